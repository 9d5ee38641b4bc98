"""One line's watchdogs: is the process on its model, and can each gauge be trusted?"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import msgspec
from msgspec import Struct

from inspector.station.learning.line import Learning
from inspector.station.recipe import Characteristic, Gauge, Recipe
from inspector.station.watch import copies
from inspector.station.watch.calendar import channels_with_own_value
from inspector.station.watch.checks import Moment, Suspicion
from inspector.station.watch.frozen import LEAST_EQUAL_READINGS, Habit, Run, stuck_after
from inspector.station.watch.memory import Channel, GaugeRecord, Stop, load
from inspector.station.watch.noise import NoiseTest
from inspector.station.watch.process import ModelTest, ProcessRecord, reading_variance
from inspector.station.watch.report import (
    GAUGE_FAULTS,
    GaugeFault,
    WatchReport,
    WatchState,
    describe_fault,
    describe_gauge,
    describe_process,
    stops_gauge,
)
from inspector.station.watch.watched import Watched

MOST_PROCESSES = 4096
"""Characteristics remembered over all of a line's recipes. The one longest out of use is forgotten first."""
MOST_CHANNELS = 4096
"""Of one gauge, likewise. A stuck one is never forgotten."""
MOST_RECIPES_BOUND = 32
MOST_MARKS = 256
BEYOND_CONFIRMING = frozenset({"no_recipe"})
"""Stops of the line that no person's word lifts."""

_LARGEST = 1e100

Share = tuple[int, tuple[float, ...]]
"""A characteristic's position, and one part's readings of it with the newest last."""


class _Used(Struct):
    """One gauge, as a recipe uses it."""

    gauge: Gauge
    record: GaugeRecord
    watched: list[Watched]
    checked_apart: list[str]
    """The channels that each need a check within the interval."""


class _Bound(Struct):
    """One recipe's characteristics, and the present answers for it."""

    watched: list[Watched]
    gauges: dict[str, _Used]
    faults: dict[str, tuple[GaugeFault, ...]] = {}
    off_model: bool = False
    stuck: bool = False
    stops_accepts: bool = False


class Watch:
    """Gauges are known by name, so their state survives a changeover. A process belongs to its recipe.

    `last_verdict` gives the journal's number of the latest verdict, by which suspect parts are found.
    """

    def __init__(
        self, saved: bytes | None = None, last_verdict: Callable[[], int] = int, learning: Learning | None = None
    ) -> None:
        self.learning = learning or Learning()
        self._memory = load(saved)
        self._last_verdict = last_verdict
        self._bound: dict[str, _Bound] = {}
        self.changed = False
        """Set when a state in the report changed, or something happened that must be saved. The caller clears it."""
        self._doubts: tuple[Stop, ...] = ()
        self._new_suspicions = [each for each in self.suspicions() if each.end is None]

    @property
    def clearings(self) -> int:
        """How many stops have been lifted. Readings from before one must not earn an accept."""
        return self._memory.clearings

    def save(self) -> bytes:
        return msgspec.json.encode(self._memory)

    def observe(self, recipe: Recipe, position: int, values: Sequence[float]) -> bool:
        """Take in the newest, and last, of one part's readings of one characteristic. False if it is a copy."""
        return not self.copies_among(recipe, [(position, tuple(values))])

    def copies_among(self, recipe: Recipe, shares: list[Share], streamed: bool = False) -> tuple[int, ...]:
        """Take in the newest reading of each. Gives the positions of those that are copies.

        `streamed` readings have no seq, as a poller's, so the first may still be the last part's.
        """
        bound = self._bound.get(recipe.version) or self._bind(recipe)
        if recipe.name != self._memory.recipe and any(len(values) == 1 for _, values in shares):
            self._cut_runs(recipe, bound)
        watched, changed = bound.watched, False
        found: tuple[int, ...] = ()
        for position, values in shares:
            if len(values) == 1:
                changed = watched[position].first(values[0]) or changed
                if streamed and watched[position].is_copy(values):
                    found += (position,)
            else:
                changed = watched[position].repeat(values) or changed
                if watched[position].is_copy(values):
                    found += (position,)
        if changed:
            self._review(changed=True)
        return found

    def check_reference(self, gauge: Gauge, part: str, value: float, wall_ms: int, channel: str = "") -> bool | None:
        """Take in a reading of one of the gauge's reference parts. Whether it now stands passed; None for a copy."""
        record, reference = self._gauge_record(gauge), gauge.references[part]
        known = reference.on(channel)
        assert known is not None
        error = (value if abs(value) <= _LARGEST else _LARGEST) - known[0]
        series = record.checks.find(part, channel, not record.several and not isinstance(reference.value, dict))
        copying = record.copying.raised or (channel in record.channels and record.channels[channel].copying.raised)
        if copying and series is not None and series.needed and error in series.errors:
            return None
        before = record.checks.suspicion
        passed = record.checks.add(gauge, part, channel, error, known[1], Moment(self._last_verdict(), wall_ms))
        if passed:
            record.calendar.check_passed(gauge, channel, wall_ms)
        self._note_suspicion(gauge, record, before)
        self._review(changed=True)
        return passed

    def take_up(self, recipe: Recipe) -> None:
        """Learn which channels the recipe gives its gauges, if no part of it has come yet."""
        self._of(recipe)

    def has_checked(self, gauge: Gauge, part: str, channel: str) -> bool:
        return channel in self._gauge_record(gauge).checks.series.get(part, ())

    def suspicions(self) -> list[Suspicion]:
        """The latest of each gauge that has ever failed a check."""
        return [each for record in self._memory.gauges.values() if (each := record.checks.suspicion)]

    def take_new_suspicions(self) -> list[Suspicion]:
        """Those that began, grew or ended since the last call, for the journal."""
        new, self._new_suspicions = self._new_suspicions, []
        return new

    def last_seen(self, mark: str, clock_s: float, *, force: bool = False) -> float | None:
        """When this mark of a reference reading was recorded. It is recorded now if it was not, or if `force`.

        A reading that failed among others can pass alone, so one that is delivered again must not be judged again.
        """
        marks = self._memory.marks
        seen_s = marks.get(mark)
        if seen_s is None or force:
            marks.pop(mark, None)
            marks[mark] = clock_s
            if len(marks) > MOST_MARKS:
                del marks[next(iter(marks))]
            self.changed = True
        return seen_s

    def tick(self, recipe: Recipe, wall_ms: int) -> None:
        """Look at the calendar."""
        self._memory.wall_ms = wall_ms
        for used in self._of(recipe).gauges.values():
            self.changed |= used.record.calendar.look(used.gauge, used.checked_apart, wall_ms)
        self._review(changed=False)

    def stop(self, kind: str, why: str, lifted_by: str) -> None:
        """Stop the whole line's accepts. `why` and `lifted_by` are whole sentences, for the page."""
        stop = Stop(kind, why, lifted_by)
        if self._memory.stops.get(kind) != stop:
            self._memory.stops[kind] = stop
            self._review(changed=True)

    def lift(self, kind: str) -> bool:
        """True if that stop of the line stood."""
        stood = self._memory.stops.pop(kind, None) is not None
        if stood:
            # With no recipe, a reading ends its part at once.
            self._memory.clearings += kind != "no_recipe"
            self._review(changed=True)
        return stood

    def pass_on(self, doubts: tuple[Stop, ...]) -> None:
        """Report the node's doubts, which stop nothing."""
        self.changed |= doubts != self._doubts
        self._doubts = doubts

    def stands(self, kind: str) -> bool:
        """Whether the line has a stop of this kind."""
        return kind in self._memory.stops

    def confirm(self, recipe: Recipe, wall_ms: int) -> list[Stop]:
        """A person's word that the line, and the gauges of its recipe, are right. Returns what that lifted."""
        self.tick(recipe, wall_ms)
        self._memory.clearings += self.stops_accepts(recipe)
        lifted = [stop for kind, stop in self._memory.stops.items() if kind not in BEYOND_CONFIRMING]
        for stop in lifted:
            del self._memory.stops[stop.kind]
        bound = self._of(recipe)
        for name, used in bound.gauges.items():
            gauge, record, before = used.gauge, used.record, used.record.checks.suspicion
            lifted += [describe_fault(gauge, record, fault) for fault in bound.faults[name] if fault != "noisy"]
            record.checks.confirm(gauge, Moment(self._last_verdict(), wall_ms))
            self._note_suspicion(gauge, record, before)
            record.calendar.confirm(gauge, wall_ms)
            for channel in record.channels.values():
                if channel.stuck:
                    channel.stuck, channel.readings, channel.parts, record.run = False, 0, 0, Run()
                # The evidence is kept, so that the very next copy raises it again.
                channel.copying.raised = record.copying.raised = False
        self._cut_runs(recipe, bound)
        self._review(changed=True)
        return lifted

    def off_model(self, recipe: Recipe) -> bool:
        return (self._bound.get(recipe.version) or self._bind(recipe)).off_model

    def lacks_model(self, recipe: Recipe) -> bool:
        """A process is off its stated model, or not yet learned."""
        return self.off_model(recipe) or not self.learning.ready(recipe)

    def stuck(self, recipe: Recipe) -> bool:
        return (self._bound.get(recipe.version) or self._bind(recipe)).stuck

    def stops_accepts(self, recipe: Recipe) -> bool:
        """The line has a stop, or a gauge has a fault that stops it."""
        return (self._bound.get(recipe.version) or self._bind(recipe)).stops_accepts

    def report(self, recipe: Recipe) -> WatchReport:
        bound = self._of(recipe)
        learners = self.learning.of(recipe) if recipe.learned else {}
        process = {
            watched.characteristic.name: describe_process(watched.characteristic, watched.process, learners.get(at))
            for at, watched in enumerate(bound.watched)
        }
        gauges, stops = {}, list(self._memory.stops.values())
        for name, used in bound.gauges.items():
            limits = [stuck_after(used.gauge), *(w.habit.limit() for w in used.watched if w.habit is not None)]
            soonest = min(filter(None, limits), default=None)
            gauges[name], its_stops = describe_gauge(used.gauge, used.record, bound.faults[name], soonest)
            stops += its_stops
        warning = bound.off_model or any(bound.faults.values()) or self._doubts
        rule = "sequential" if recipe.policy.rule == "optimal" and self.lacks_model(recipe) else recipe.policy.rule
        state: WatchState = "stopped" if bound.stops_accepts else "warning" if warning else "ok"
        return WatchReport(state, recipe.name, rule, process, gauges, tuple(stops), self._doubts)

    def _of(self, recipe: Recipe) -> _Bound:
        return self._bound.get(recipe.version) or self._bind(recipe)

    def _gauge_record(self, gauge: Gauge) -> GaugeRecord:
        if gauge.name not in self._memory.gauges:
            self._memory.gauges[gauge.name] = GaugeRecord()
        return self._memory.gauges[gauge.name]

    def _process_record(self, recipe: Recipe, characteristic: Characteristic) -> ProcessRecord:
        # Evidence against one model is none against the next, so a restated process starts afresh.
        gauge = characteristic.gauge
        identity = (recipe.name, characteristic.name, gauge.name, gauge.unit, characteristic.process)
        key = msgspec.json.encode(identity).decode()
        processes = self._memory.processes
        record = processes[key] = processes.pop(key, ProcessRecord())
        if len(processes) > MOST_PROCESSES:
            del processes[next(iter(processes))]
        return record

    def _watch(self, recipe: Recipe, characteristic: Characteristic, modelled: int) -> Watched:
        gauge, process = characteristic.gauge, characteristic.process
        record, its_process = self._gauge_record(gauge), self._process_record(recipe, characteristic)
        channels = record.channels
        channel = channels[characteristic.name] = channels.pop(characteristic.name, Channel())
        if len(channels) > MOST_CHANNELS:
            del channels[next((name for name, each in channels.items() if not each.stuck), characteristic.name)]
        limit = stuck_after(gauge)
        if limit != LEAST_EQUAL_READINGS and its_process.habit is None:
            its_process.habit = Habit()
        return Watched(
            characteristic,
            its_process,
            None if process is None else ModelTest(characteristic, process, modelled),
            NoiseTest(gauge, process),
            record,
            channel,
            limit,
            its_process.habit,
            reading_variance(gauge),
            # False alarms are counted by the line, so its channels share one allowance.
            copies.THRESHOLD + math.log(len(recipe.characteristics)),
        )

    def _bind(self, recipe: Recipe) -> _Bound:
        modelled = sum(characteristic.process is not None for characteristic in recipe.characteristics)
        watched = [self._watch(recipe, characteristic, modelled) for characteristic in recipe.characteristics]
        by_gauge = defaultdict(list)
        for each in watched:
            by_gauge[each.characteristic.gauge.name].append(each)
        gauges = {}
        for name, its in by_gauge.items():
            gauge, record = its[0].characteristic.gauge, its[0].gauge
            record.several |= len(its) > 1
            apart = channels_with_own_value(gauge, (each.characteristic.name for each in its))
            gauges[name] = _Used(gauge, record, its, apart)
        if len(self._bound) >= MOST_RECIPES_BOUND:
            del self._bound[next(iter(self._bound))]
        bound = self._bound[recipe.version] = _Bound(watched, gauges)
        self._answer(bound)
        self.changed |= bound.off_model or any(bound.faults.values())
        return bound

    def _cut_runs(self, recipe: Recipe, bound: _Bound) -> None:
        """A run of equal parts that ends now does not end by itself."""
        self._memory.recipe = recipe.name
        for watched in bound.watched:
            if watched.habit is not None:
                watched.habit.cut = True

    def _note_suspicion(self, gauge: Gauge, record: GaugeRecord, before: Suspicion | None) -> None:
        if (suspicion := record.checks.suspicion) is not None and suspicion is not before:
            self._new_suspicions.append(suspicion)
            self._memory.clearings += suspicion.end is not None and gauge.on_failed_check == "stop"

    def _review(self, *, changed: bool) -> None:
        """Work out every recipe's answers again: parts may still be open under an earlier one."""
        for bound in self._bound.values():
            before = bound.faults
            self._answer(bound)
            changed |= bound.faults != before
        self.changed |= changed

    def _answer(self, bound: _Bound) -> None:
        bound.faults = {name: self._faults(used) for name, used in bound.gauges.items()}
        bound.off_model = any(watched.process.departure() for watched in bound.watched)
        bound.stuck = any("stuck" in faults for faults in bound.faults.values())
        stopped = any(stops_gauge(bound.gauges[name].gauge, f) for name, its in bound.faults.items() for f in its)
        bound.stops_accepts = stopped or bool(self._memory.stops)

    def _faults(self, used: _Used) -> tuple[GaugeFault, ...]:
        gauge, record = used.gauge, used.record
        present = {
            "stuck": bool(record.stuck_channels()),
            "check_failed": any(record.checks.failed(gauge)),
            "calibration_overdue": record.calendar.calibration_overdue(gauge, self._memory.wall_ms),
            "check_overdue": bool(record.calendar.overdue_checks(gauge)),
            "copying": record.copying.raised or any(watched.channel.copying.raised for watched in used.watched),
            "noisy": record.noise.raised,
        }
        return tuple(fault for fault in GAUGE_FAULTS if present[fault])
