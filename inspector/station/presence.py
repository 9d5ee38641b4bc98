"""Which part is at the gauge: where a reading with no part id belongs, and whom an answer with none would reach.

In any doubt there is no part at the gauge. Readings are then refused and nothing is said, and silence passes nothing.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import count, islice
from typing import Literal

import msgspec
from msgspec import UNSET, Struct, UnsetType, field

from inspector.rules.terms import Reason
from inspector.station.inspection import Inspection
from inspector.station.messages import Answer, Now, Reading, Refusal, Request, Verdict
from inspector.station.openers import Openers
from inspector.station.order import STOP, Order
from inspector.station.progress import Progress
from inspector.station.stamps import Stamp as Stamp
from inspector.station.stamps import Stamps, instant_s, too_coarse, unix_ms
from inspector.station.station import Station
from inspector.station.turns import TYPED

NO_ID = ""
"""Stands for the part in a reading that names none."""
NEWEST_SCAN_S = 60.0
"""For this long a scan that is timed before the newest is taken as held up. After that, its clock was set back."""

Origin = Literal["scanner", "signal", "reading", "each"]
_SIGNALS = "\0"


class Arrivals(Struct, frozen=True):
    """How a line learns of a new part, where its readings do not say."""

    origin: Origin
    prefix: str = ""
    on_change: bool = False
    ends_at_off: bool = True
    ask_first: bool = False
    settle_s: float = 0.0
    valid_s: float = 600.0
    shared_clock: bool = False

    @property
    def announced(self) -> bool:
        """A part is at the gauge before its reading comes. Otherwise the reading begins it."""
        return self.origin in ("scanner", "signal")


class Signal(Struct, frozen=True):
    """A scan or a part-present signal. `doubt` is one that could not be read, or a sign that some were missed."""

    kind: Literal["on", "off", "doubt"]
    part: str | None = None
    ts: Stamp | None = None
    tags: dict[str, str] | None = None
    rework: bool = False


class Outcome(Struct):
    answers: list[Answer]
    """For those who can tell parts apart."""
    at_gauge: list[Request | Verdict] = []
    """New, and about the part at the gauge: all that may be said without a part id."""


class _Saved(Struct):
    number: int = 0
    part: str | None = None
    stamps: dict[str, tuple[Stamp, float | str]] = {}
    owed: bool = False
    decided: str | None = None
    on: bool | UnsetType = UNSET
    openers: list[str] = []
    # A line that ran before its order was watched is not suspected until its pace is known.
    order: Order = field(default_factory=lambda: Order(share=1.0))


class Presence:
    """Stands before one station. With no `arrivals`, every reading names its part, and the newest is at the gauge."""

    def __init__(
        self,
        station: Station,
        past: Callable[[str], Sequence[Inspection]],
        arrivals: Arrivals | None,
        saved: bytes | None = None,
    ) -> None:
        state = msgspec.json.decode(saved, type=_Saved) if saved else _Saved(order=Order())
        self.arrivals = arrivals
        self.by_hand = arrivals is not None and arrivals.origin == "reading"
        self.restored = saved is not None
        self.part = state.part
        self.order = state.order
        self.visit = 0
        """Changes whenever another part, or none, is at the gauge."""
        self._station = station
        self._past = past
        self._number = state.number
        # A restored part has surely been out of sight. It takes no reading, and waits for `lose_sight` to end it.
        self._closed = True
        self._owed = state.owed
        """The part at the gauge gets a verdict even if no reading comes."""
        self._decided = state.decided
        self._arrival = Signal("on")
        self._arrived_s = self._signalled_s = 0.0
        scans = arrivals is not None and arrivals.origin == "scanner"
        was_on = not scans and state.part is not None if state.on is UNSET else state.on
        self._level: tuple[str, str | None] | None = ("on", state.decided if scans else None) if was_on else None
        self._stamps = Stamps(state.stamps)
        self._newest_scan = -math.inf, -math.inf
        """Its own time, and ours."""
        self._last_reading = -math.inf, False
        """Its own time, and whether a part took it."""
        self._unread: Counter[str] = Counter()
        """By hand, the readings that the last part ended without, under the names that they would come by."""
        self._asked_of: Progress | None = None
        """The part at the gauge, as far as it had come when it ended."""
        self._openers = Openers(state.openers)
        self._left: set[str] = set()

    @property
    def due_s(self) -> float:
        """When the part at the gauge has waited long enough for its first reading."""
        arrivals = self.arrivals
        if arrivals is None or self._closed or not self._owed:
            return math.inf
        asked_s = self._arrived_s + self._station.recipe.timeout_s if arrivals.ask_first else math.inf
        return min(self._signalled_s + arrivals.valid_s, asked_s)

    @property
    def open_part(self) -> str | None:
        """The part at the gauge, while it takes readings."""
        return None if self._closed else self.part

    @property
    def _may_still_be_there(self) -> bool:
        """A present bit that is on, or the id of a decided part. Polled again, it must not win another chance."""
        return self._level == ("on", None) or (self._closed and self._level == ("on", self._decided))

    def save(self) -> bytes:
        on = self._may_still_be_there
        newest = self._stamps.newest
        state = _Saved(self._number, self.part, newest, self._owed, self._decided, on, self._openers.names, self.order)
        return msgspec.json.encode(state)

    def parts_at_stake(self, events: Sequence[object]) -> list[str]:
        """The parts whose past these events may need, for a caller that must fetch those before anything changes."""
        parts = [event.part for event in events if isinstance(event, (Reading, Signal)) and event.part]
        if (arrivals := self.arrivals) is not None:
            numbered = islice(self._next_ids(), len(events) * (arrivals.origin != "scanner"))
            parts += filter(None, (self.part, *(part for _, part in numbered)))
        return parts

    def lose_sight(self, now: Now) -> Outcome:
        """Messages may have been missed, so any part may be at the gauge by now."""
        if not self._may_still_be_there:
            self._level = None
        self.order.forget()
        self._openers.in_step &= not self._openers.names
        return Outcome(self._leave(now))

    def signal(self, signal: Signal, now: Now) -> Outcome:
        arrivals = self.arrivals
        if signal.kind == "doubt" or arrivals is None:
            return self.lose_sight(now)
        level, self._signalled_s = (signal.kind, signal.part), now.clock_s
        if self._stamps.seen(_SIGNALS, signal.ts, repr(level)) or (arrivals.on_change and level == self._level):
            return Outcome([])
        self._level = level
        if signal.kind == "off":
            return Outcome(self._leave(now) if arrivals.ends_at_off else [])
        # A reference part gets no verdict that would close it, and each scan of it is to bring a new reading.
        asked_anew = arrivals.ask_first and signal.part in self._station.recipe.reference_ids
        if signal.part is not None and signal.part == self.part and not (self._closed or asked_anew):
            # Its second scan may be the one that declares it reworked.
            self._arrival = msgspec.structs.replace(self._arrival, rework=self._arrival.rework or signal.rework)
            return Outcome([])
        answers = self._leave(now)
        part = self._arrive(signal, now)
        if problem := self._held_up(arrivals, signal, now):
            return Outcome([*answers, Refusal("late_scan", problem, part), *self._leave(now)])
        if not arrivals.ask_first:
            self.order.scanned(self._time_s(signal.ts, now))
            return Outcome(answers)
        first = Request(part, self._attempt(part), 1, tuple(each.name for each in self._station.due(None)))
        return Outcome([*answers, first], [first])

    def receive(self, reading: Reading, now: Now, late: bool = False) -> Outcome:
        """`late` says that the reading was held up on its way, so that an answer would come too late."""
        if reading.part != NO_ID:
            return self._receive_named(reading, now, late)
        arrivals = self.arrivals
        assert arrivals is not None
        each = arrivals.origin == "each"
        values = {n: value for n, value in reading.values.items() if not self._stamps.seen(n, reading.ts, value)}
        if not values:
            self._station.counts.duplicates += 1
            lost = (each or self.part in self._station.open) and self._stamps.first_repeat(reading.ts)
            return Outcome(too_coarse(reading.ts, None if each else self.part) if lost else [])
        # By hand: nobody was asked in time, so the operator may have gone on to the next part.
        answers = self._leave(now) if each or (self.by_hand and (late or self._closed)) else []
        if self.by_hand and self.part is not None and self._openers.begins_anew(values, now.clock_s):
            answers = self._leave(now)
            self._unread.clear()
        refusal = self._start(reading, now) if each or self.by_hand else self._misplaced(arrivals, reading, now)
        if refusal is not None or self.part is None:
            return Outcome([*answers, refusal] if refusal else answers)
        placed = msgspec.structs.replace(reading, part=self.part, values=values, attempt=self._attempt(self.part))
        decided, news = self._decide(placed, now, last=each)
        if each and self._owed:
            decided += self._end_unmeasured("no_more_readings", now)
        at_gauge = self._about_the_part(decided) if news else []
        unheard = late and (self.by_hand or any(isinstance(answer, Request) for answer in decided))
        return Outcome(answers + decided + (self._leave(now) if unheard else []), [] if late else at_gauge)

    def take_back(self, now: Now) -> Outcome:
        answers = self._station.take_back(self.open_part, now)
        return Outcome(answers, self._about_the_part(answers))

    def tick(self, now: Now) -> Outcome:
        """Deadlines. The station's requests are then reminders, so they stay off the gauge."""
        answers = self._station.tick(now)
        if now.clock_s >= self.due_s:
            answers += self._end_unmeasured("timeout", now)
        return Outcome(answers, [answer for answer in self._about_the_part(answers) if isinstance(answer, Verdict)])

    def _receive_named(self, reading: Reading, now: Now, late: bool) -> Outcome:
        part = reading.part
        answers, news = self._decide(reading, now)
        follows = news and self.arrivals is None
        own = answers
        if answers and type(first := answers[0]) is Verdict and (len(answers) > 1 or part in self._station.open):
            # That verdict ended another part of the same id.
            own = answers[1:]
            self._left.discard(first.part)
        if follows and part not in self._left and (part != self.part or self._closed):
            # A part that another has followed does not come back: what is still heard of it was held up.
            if self.part is not None and self.part != part and self.part in self._station.open:
                self._left.add(self.part)
            self.part, self._closed = part, False
            self.visit += 1
        at_gauge = self._about_the_part(own) if news else []
        return Outcome(answers + self._leave(now) if late and follows else answers, [] if late else at_gauge)

    def _decide(self, reading: Reading, now: Now, last: bool = False) -> tuple[list[Answer], bool]:
        """The station's answers, and whether the reading was news: neither a duplicate nor late."""
        station, arrival, part = self._station, self._arrival, reading.part
        if (arrival.tags or arrival.rework) and part == self.part:
            tags = (arrival.tags or {}) | (reading.tags or {}) or None
            reading = msgspec.structs.replace(reading, tags=tags, rework=reading.rework or arrival.rework)
        before = station.counts.duplicates + station.counts.late
        answers = station.receive(reading, now, self._past(part), last)
        news = station.counts.duplicates + station.counts.late == before
        if self._owed and news and part == self.part:
            self._owed = part not in station.open and not any(isinstance(answer, Verdict) for answer in answers)
        return answers, news

    def _about_the_part(self, answers: list[Answer]) -> list[Request | Verdict]:
        found: list[Request | Verdict] = []
        for answer in answers:
            if isinstance(answer, Verdict):
                self._left.discard(answer.part)
            if isinstance(answer, Refusal) or answer.part != self.part or self._closed:
                continue
            found.append(answer)
            if isinstance(answer, Verdict):
                self._close(answer)
            else:
                self._openers.in_step, self._asked_of = False, self._station.open.get(answer.part)
        return found

    def _close(self, verdict: Verdict) -> None:
        self._closed, self._owed, self._decided = True, False, verdict.part
        if self.by_hand:
            unread, progress = verdict.unread if verdict.readings else [], self._asked_of
            if not unread and progress and progress.inspection.verdict is verdict and progress.unjudged:
                # The rest of a round of repeats would put a gauge that measures in turn out of step for good.
                unread = [progress.recipe.names[position] for position in progress.awaited]
            self._unread = Counter(self._sent_as(unread))
            self._openers.in_step &= verdict.readings == 1 and not self._unread

    def _sent_as(self, names: Sequence[str]) -> list[str]:
        recipe = self._station.recipe
        turns = self._station.turns_under(recipe)
        keys = {recipe.names[at]: key for at, key in turns.key_of.items() if key != TYPED} if turns else {}
        return [keys.get(name, name) for name in names]

    def _held_up(self, arrivals: Arrivals, signal: Signal, now: Now) -> str | None:
        """Why the times show that this arrival was overtaken, so that the next reading may be another part's."""
        at_s = instant_s(signal.ts)
        # A counter may wrap, so with no shared clock only dates are compared.
        if at_s is None or not (arrivals.shared_clock or unix_ms(signal.ts)):
            return None
        newest_s, heard_s = self._newest_scan
        if at_s < newest_s and now.clock_s - heard_s < NEWEST_SCAN_S:
            return "the arrival is timed before one that came earlier, so its part has left"
        self._newest_scan = at_s, now.clock_s
        (read_s, taken), self._last_reading = self._last_reading, (-math.inf, False)
        if not arrivals.shared_clock or read_s <= at_s + arrivals.settle_s or at_s < newest_s:
            return None
        self.order.forget()
        if taken:
            self._station.watch.stop(*STOP)
        return "the arrival came after a reading that is timed later than it: scans trail the readings"

    def _misplaced(self, arrivals: Arrivals, reading: Reading, now: Now) -> Refusal | None:
        cue = "a scan" if arrivals.origin == "scanner" else "the part-present signal"
        at_s, stray = self._time_s(reading.ts, now), self.part is None or self._closed
        if self.part is None:
            problem = f"no part is known to be at the gauge; {cue} must come first"
        elif self._closed:
            problem = f"the part at the gauge has its verdict; {cue} must come before the next reading"
        elif now.clock_s - self._arrived_s < arrivals.settle_s:
            problem = f"the reading came within settle_s of {cue}, so it may be of the part before"
        elif now.clock_s - self._signalled_s > arrivals.valid_s and self.part not in self._station.open:
            problem = f"{cue} was more than {arrivals.valid_s:g} s ago (valid_s)"
        elif arrivals.shared_clock and math.isnan(after_s := at_s - self._time_s(self._arrival.ts, now)):
            problem = f"the reading's time cannot be compared with that of {cue} (shared_clock)"
        elif arrivals.shared_clock and after_s < 0:
            problem = f"the reading is timed before {cue}, so it is not of the part at the gauge (shared_clock)"
        else:
            self._last_reading = max(self._last_reading[0], at_s), True
            self._mind_order(at_s)
            return None
        if stray and not math.isnan(at_s):
            self._last_reading = max(self._last_reading, (at_s, False))
            self.order.stray(at_s)
        else:
            self.order.forget()
        return Refusal("no_part", problem)

    def _mind_order(self, at_s: float) -> None:
        self.order.read(at_s)
        if self.order.trails:
            self._station.watch.stop(*STOP)
        elif self.order.sound:
            self._station.watch.lift(STOP[0])

    def _time_s(self, ts: Stamp | None, now: Now) -> float:
        if self.arrivals is None or not self.arrivals.shared_clock:
            return now.clock_s
        at_s = instant_s(ts)
        return math.nan if at_s is None else at_s

    def _start(self, reading: Reading, now: Now) -> Refusal | None:
        """Where a reading begins its part."""
        if self.part is not None:
            return None
        if reading.values.keys() <= self._unread.keys():
            # Starting a part with it would pass the next part on this one's measurement.
            self._unread -= Counter(reading.values.keys())
            return Refusal("no_part", "the last part ended without this reading; for a new part, measure again")
        if self.by_hand:
            known = set(self._sent_as(self._station.recipe.names))
            if problem := self._openers.refusal(reading.values, known, now.clock_s):
                return Refusal("no_part", problem)
        self._arrive(Signal("on"), now)
        return None

    def _arrive(self, signal: Signal, now: Now) -> str:
        if (part := signal.part) is None:
            self._number, part = next(self._next_ids())
        self.part, self._closed, self._arrived_s, self._arrival = part, False, now.clock_s, signal
        self.visit += 1
        self._decided = self._decided if part == self._decided else None
        station = self._station
        self._owed = not (self.by_hand or self._decided or part in station.open or part in station.recipe.reference_ids)
        return part

    def _leave(self, now: Now) -> list[Answer]:
        answers: list[Answer] = []
        # A part whose readings name it can still be finished from wherever it is.
        if self.part and self.arrivals:
            self._asked_of = self._station.open.get(self.part)
            answers = self._station.abandon(self.part, "no_more_readings", now)
            answers = answers or self._end_unmeasured("no_more_readings", now)
        self.part, self._closed, self._owed = None, True, False
        self.visit += 1
        for answer in answers:
            if isinstance(answer, Verdict):
                self._close(answer)
        return answers

    def _end_unmeasured(self, reason: Reason, now: Now) -> list[Answer]:
        if self.part is None or not self._owed:
            return []
        self._owed = False
        return [self._station.end_unmeasured(self.part, self._attempt(self.part), reason, now, self._arrival.tags)]

    def _next_ids(self) -> Iterator[tuple[int, str]]:
        station, prefix = self._station, self.arrivals.prefix if self.arrivals else ""
        for number in count(self._number + 1):
            if (part := f"{prefix}{number}") not in station.recipe.reference_ids and part not in station.open:
                yield number, part

    def _attempt(self, part: str) -> int:
        """Stated outright, so that a part that is scanned again is never taken for a duplicate of its past."""
        if progress := self._station.open.get(part):
            return progress.inspection.attempt
        past = self._past(part)
        return past[0].attempt + 1 if past else 1
