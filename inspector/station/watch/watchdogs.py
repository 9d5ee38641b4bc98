"""One line's watchdogs: is the process on its model, and can each gauge be trusted?"""

from collections import Counter
from collections.abc import Sequence

import msgspec
from msgspec import Struct, field

from inspector.errors import InspectorError
from inspector.station.recipe import Characteristic, Gauge, Recipe
from inspector.station.watch.alarm import Alarm
from inspector.station.watch.checks import Checks, calibration_passed
from inspector.station.watch.gauge import NoiseTest, Run, stuck_after
from inspector.station.watch.process import LEAST_PARTS, ModelTest, ProcessRecord, reading_variance
from inspector.station.watch.report import (
    GAUGE_FAULTS,
    GaugeFault,
    Stop,
    WatchReport,
    WatchState,
    describe_gauge,
    describe_process,
)

MOST_PROCESSES = 4096
"""Characteristics remembered over all of a line's recipes. The one longest out of use is forgotten first."""
MOST_RECIPES_BOUND = 32
MOST_MARKS = 64

BEYOND_CONFIRMING = frozenset({"no_recipe"})
"""Stops of the line that no person's word lifts."""

_LARGEST = 1e100


class _GaugeRecord(Struct):
    noise: Alarm = field(default_factory=Alarm)
    run: Run = field(default_factory=Run)
    channels: dict[str, Run] = {}
    """By characteristic, where the gauge measures several: one channel can freeze while the others move."""
    checks: Checks = field(default_factory=Checks)


class _Memory(Struct):
    """All that outlives a restart."""

    wall_ms: int = 0
    gauges: dict[str, _GaugeRecord] = {}
    processes: dict[str, ProcessRecord] = {}
    marks: dict[str, float] = {}
    stops: dict[str, Stop] = {}
    """Those of the whole line, by kind."""


class _Watched(Struct):
    """One characteristic with its records and constants, so that a reading needs no look-up by name."""

    characteristic: Characteristic
    process: ProcessRecord
    model: ModelTest | None
    noise: NoiseTest
    gauge: _GaugeRecord
    channel: Run | None
    stuck_after: int | None
    gauge_variance: float


class _Bound(Struct):
    """One recipe's characteristics, and the present answers for it."""

    watched: list[_Watched]
    gauges: dict[str, Gauge]
    faults: dict[str, tuple[GaugeFault, ...]] = {}
    off_model: bool = False
    stuck: bool = False
    stops_accepts: bool = False


class Watch:
    """Gauges are known by name, so their state survives a changeover. A process belongs to its recipe."""

    def __init__(self, saved: bytes | None = None) -> None:
        try:
            self._memory = msgspec.json.decode(saved, type=_Memory) if saved else _Memory()
        except msgspec.DecodeError as error:
            # Starting afresh would quietly forget a failed check.
            raise InspectorError(f"the saved state of the watchdogs is damaged: {error}") from None
        self._bound: dict[str, _Bound] = {}
        self.changed = False
        """Set when a state in the report changed, or something happened that must be saved. The caller clears it."""

    def save(self) -> bytes:
        return msgspec.json.encode(self._memory)

    def observe(self, recipe: Recipe, position: int, values: Sequence[float]) -> None:
        """Take in the newest, and last, of one part's readings of one characteristic."""
        watched = (self._bound.get(recipe.version) or self._bind(recipe)).watched[position]
        value = values[-1]
        first = len(values) == 1
        gauge = watched.gauge
        changed = gauge.run.add(value, first, watched.stuck_after)
        frozen = gauge.run.stuck
        if watched.channel is not None:
            changed |= watched.channel.add(value, first, watched.stuck_after)
            frozen |= watched.channel.stuck
        process = watched.process
        if frozen or not -_LARGEST <= value <= _LARGEST:
            pass  # It says nothing of the process or of noise.
        elif first:
            if watched.model is not None and watched.model.weigh(process, value):
                # The process is now another, so the estimates let go of the old one.
                process.estimate.parts = min(process.estimate.parts, LEAST_PARTS)
                changed = True
            process.estimate.add(value, watched.gauge_variance)
        else:
            changed |= watched.noise.weigh(gauge.noise, values, process)
        if changed:
            self._review(changed=True)

    def check_reference(self, gauge: Gauge, part: str, value: float, wall_ms: int) -> bool:
        """Take in a reading of one of the gauge's reference parts. True if it passed."""
        self._memory.wall_ms = wall_ms
        value = value if abs(value) <= _LARGEST else _LARGEST
        passed = self._gauge_record(gauge).checks.add(gauge, part, value, wall_ms)
        self._review(changed=True)
        return passed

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
        for gauge in self._of(recipe).gauges.values():
            self.changed |= self._gauge_record(gauge).checks.start_interval(gauge, wall_ms)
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
            self._review(changed=True)
        return stood

    def stands(self, kind: str) -> bool:
        """Whether the line has a stop of this kind."""
        return kind in self._memory.stops

    def confirm(self, recipe: Recipe, wall_ms: int) -> list[Stop]:
        """A person's word that the line and its gauges are right. Returns what that lifted."""
        lifted = [stop for kind, stop in self._memory.stops.items() if kind not in BEYOND_CONFIRMING]
        for stop in lifted:
            self.lift(stop.kind)
        self.tick(recipe, wall_ms)
        return lifted

    def off_model(self, recipe: Recipe) -> bool:
        return (self._bound.get(recipe.version) or self._bind(recipe)).off_model

    def stuck(self, recipe: Recipe) -> bool:
        return (self._bound.get(recipe.version) or self._bind(recipe)).stuck

    def stops_accepts(self, recipe: Recipe) -> bool:
        """The line has a stop, or a gauge has a fault that stops it."""
        return (self._bound.get(recipe.version) or self._bind(recipe)).stops_accepts

    def report(self, recipe: Recipe) -> WatchReport:
        bound = self._of(recipe)
        process = {w.characteristic.name: describe_process(w.characteristic, w.process) for w in bound.watched}
        gauges = {}
        for name, gauge in bound.gauges.items():
            faults = bound.faults[name]
            gauges[name] = describe_gauge(gauge, faults, _stops(gauge, faults), self._gauge_record(gauge).checks)
        warning = bound.off_model or any(bound.faults.values())
        rule = "sequential" if bound.off_model and recipe.policy.rule == "optimal" else recipe.policy.rule
        state: WatchState = "stopped" if bound.stops_accepts else "warning" if warning else "ok"
        return WatchReport(state, recipe.name, rule, process, gauges, tuple(self._memory.stops.values()))

    def _of(self, recipe: Recipe) -> _Bound:
        return self._bound.get(recipe.version) or self._bind(recipe)

    def _gauge_record(self, gauge: Gauge) -> _GaugeRecord:
        if gauge.name not in self._memory.gauges:
            self._memory.gauges[gauge.name] = _GaugeRecord()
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

    def _bind(self, recipe: Recipe) -> _Bound:
        uses = Counter(characteristic.gauge.name for characteristic in recipe.characteristics)
        modelled = sum(characteristic.process is not None for characteristic in recipe.characteristics)
        watched = []
        for characteristic in recipe.characteristics:
            gauge, process = characteristic.gauge, characteristic.process
            record = self._gauge_record(gauge)
            watched.append(
                _Watched(
                    characteristic,
                    self._process_record(recipe, characteristic),
                    None if process is None else ModelTest(characteristic, process, modelled),
                    NoiseTest(gauge, process),
                    record,
                    record.channels.setdefault(characteristic.name, Run()) if uses[gauge.name] > 1 else None,
                    stuck_after(gauge),
                    reading_variance(gauge),
                )
            )
        if len(self._bound) >= MOST_RECIPES_BOUND:
            del self._bound[next(iter(self._bound))]
        bound = self._bound[recipe.version] = _Bound(watched, {c.gauge.name: c.gauge for c in recipe.characteristics})
        self._answer(bound)
        self.changed |= bound.off_model or any(bound.faults.values())
        return bound

    def _review(self, *, changed: bool) -> None:
        """Work out every recipe's answers again: parts may still be open under an earlier one."""
        for bound in self._bound.values():
            before = bound.faults
            self._answer(bound)
            changed |= bound.faults != before
        self.changed |= changed

    def _answer(self, bound: _Bound) -> None:
        frozen = {w.characteristic.gauge.name for w in bound.watched if w.channel is not None and w.channel.stuck}
        bound.faults = {name: self._faults(gauge, name in frozen) for name, gauge in bound.gauges.items()}
        bound.off_model = any(watched.process.departure() for watched in bound.watched)
        bound.stuck = any("stuck" in faults for faults in bound.faults.values())
        stopped = any(_stops(bound.gauges[name], faults) for name, faults in bound.faults.items())
        bound.stops_accepts = stopped or bool(self._memory.stops)

    def _faults(self, gauge: Gauge, channel_stuck: bool) -> tuple[GaugeFault, ...]:
        record, wall_ms = self._gauge_record(gauge), self._memory.wall_ms
        present = {
            "stuck": record.run.stuck or channel_stuck,
            "check_failed": bool(record.checks.failed(gauge)),
            "calibration_overdue": calibration_passed(gauge, wall_ms),
            "check_overdue": record.checks.overdue(gauge, wall_ms),
            "noisy": record.noise.raised,
        }
        return tuple(fault for fault in GAUGE_FAULTS if present[fault])


def _stops(gauge: Gauge, faults: tuple[GaugeFault, ...]) -> bool:
    return "stuck" in faults or (gauge.on_failed_check == "stop" and any(fault != "noisy" for fault in faults))
