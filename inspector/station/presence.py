"""Which part is at the gauge: where a reading with no part id belongs, and whom an answer with none would reach.

In any doubt there is no part at the gauge. Readings are then refused and nothing is said, and silence passes nothing.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import count, islice
from typing import Literal

import msgspec
from msgspec import Struct

from inspector.station.inspection import Inspection
from inspector.station.messages import Answer, Now, Reading, Refusal, Request, Verdict
from inspector.station.station import Station

NO_ID = ""
"""Stands for the part in a reading that names none."""
STAMPS_REMEMBERED = 256

Origin = Literal["scanner", "signal", "reading"]
Stamp = str | int | float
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


class Signal(Struct, frozen=True):
    """A scan or a part-present signal. `doubt` is one that could not be read, or a sign that some were missed."""

    kind: Literal["on", "off", "doubt"]
    part: str | None = None
    ts: Stamp | None = None
    tags: dict[str, str] | None = None


class Outcome(Struct):
    answers: list[Answer]
    """For those who can tell parts apart."""
    at_gauge: list[Request | Verdict] = []
    """New, and about the part at the gauge: all that may be said without a part id."""


class _Saved(Struct):
    number: int = 0
    part: str | None = None
    stamps: dict[str, tuple[Stamp, float | str]] = {}


class Presence:
    """Stands before one station. With no `arrivals`, every reading names its part, and the newest is at the gauge."""

    def __init__(
        self,
        station: Station,
        past: Callable[[str], Sequence[Inspection]],
        arrivals: Arrivals | None,
        saved: bytes | None = None,
    ) -> None:
        state = msgspec.json.decode(saved, type=_Saved) if saved else _Saved()
        self.arrivals = arrivals
        self.by_hand = arrivals is not None and arrivals.origin == "reading"
        self.restored = saved is not None
        self.part = state.part
        self.visit = 0
        """Changes whenever another part, or none, is at the gauge."""
        self._station = station
        self._past = past
        self._number = state.number
        # A restored part has surely been out of sight. It takes no reading, and waits for `lose_sight` to end it.
        self._closed = True
        self._tags: dict[str, str] | None = None
        self._arrived_s = self._signalled_s = 0.0
        self._level: tuple[str, str | None] | None = None
        self._newest = state.stamps
        self._stamps = dict.fromkeys((name, *stamp) for name, stamp in state.stamps.items())
        self._unread: set[str] = set()
        self._left: set[str] = set()

    def save(self) -> bytes:
        return msgspec.json.encode(_Saved(self._number, self.part if self.arrivals else None, self._newest))

    def parts_at_stake(self, events: Sequence[object]) -> list[str]:
        """The parts whose past these events may need, for a caller that must fetch those before anything changes."""
        parts = [event.part for event in events if isinstance(event, (Reading, Signal)) and event.part]
        if (arrivals := self.arrivals) is not None:
            numbered = islice(self._next_ids(), len(events) * (arrivals.origin != "scanner"))
            parts += filter(None, (self.part, *(part for _, part in numbered)))
        return parts

    def lose_sight(self, now: Now) -> Outcome:
        """Messages may have been missed, so any part may be at the gauge by now."""
        self._level = None
        return Outcome(self._leave(now))

    def signal(self, signal: Signal, now: Now) -> Outcome:
        arrivals = self.arrivals
        if signal.kind == "doubt" or arrivals is None:
            return self.lose_sight(now)
        level, self._signalled_s = (signal.kind, signal.part), now.clock_s
        if self._seen_before(_SIGNALS, signal.ts, repr(level)) or (arrivals.on_change and level == self._level):
            return Outcome([])
        self._level = level
        if signal.kind == "off":
            return Outcome(self._leave(now) if arrivals.ends_at_off else [])
        if signal.part is not None and signal.part == self.part and not self._closed:
            return Outcome([])
        answers = self._leave(now)
        part = self._arrive(signal.part, now, signal.tags)
        if not arrivals.ask_first:
            return Outcome(answers)
        first = Request(part, self._attempt(part), 1, self._station.recipe.names)
        return Outcome([*answers, first], [first])

    def receive(self, reading: Reading, now: Now, late: bool = False) -> Outcome:
        """`late` says that the reading was held up on its way, so that an answer would come too late."""
        if reading.part != NO_ID:
            return self._receive_named(reading, now, late)
        arrivals = self.arrivals
        assert arrivals is not None
        values = {
            name: value for name, value in reading.values.items() if not self._seen_before(name, reading.ts, value)
        }
        if not values:
            self._station.counts.duplicates += 1
            return Outcome([])
        # Nobody was asked in time, so the operator may have gone on to the next part.
        answers = self._leave(now) if self.by_hand and (late or self._closed) else []
        refusal = self._start_by_hand(reading, now) if self.by_hand else self._misplaced(arrivals, now)
        if refusal is not None or self.part is None:
            return Outcome([*answers, refusal] if refusal else answers)
        placed = msgspec.structs.replace(reading, part=self.part, values=values, attempt=self._attempt(self.part))
        decided, news = self._decide(placed, now)
        at_gauge = self._about_the_part(decided) if news else []
        unheard = late and (self.by_hand or any(isinstance(answer, Request) for answer in decided))
        return Outcome(answers + decided + (self._leave(now) if unheard else []), [] if late else at_gauge)

    def follow(self, answers: list[Answer]) -> Outcome:
        """Take note of what the station said by itself. Its requests are reminders, so they stay off the gauge."""
        return Outcome(answers, [answer for answer in self._about_the_part(answers) if isinstance(answer, Verdict)])

    def _receive_named(self, reading: Reading, now: Now, late: bool) -> Outcome:
        part = reading.part
        answers, news = self._decide(reading, now)
        follows = news and self.arrivals is None
        if follows and part not in self._left and (part != self.part or self._closed):
            # A part that another has followed does not come back: what is still heard of it was held up.
            if self.part is not None and self.part != part and self.part in self._station.open:
                self._left.add(self.part)
            self._arrive(part, now)
        at_gauge = self._about_the_part(answers) if news else []
        return Outcome(answers + self._leave(now) if late and follows else answers, [] if late else at_gauge)

    def _decide(self, reading: Reading, now: Now) -> tuple[list[Answer], bool]:
        """The station's answers, and whether the reading was news: neither a duplicate nor late."""
        if self._tags and reading.part == self.part:
            reading = msgspec.structs.replace(reading, tags=self._tags | (reading.tags or {}))
        counts = self._station.counts
        before = counts.duplicates + counts.late
        answers = self._station.receive(reading, now, self._past(reading.part))
        return answers, counts.duplicates + counts.late == before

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
        return found

    def _close(self, verdict: Verdict) -> None:
        self._closed = True
        if self.by_hand:
            findings = verdict.characteristics if verdict.readings else {}
            self._unread = {name for name, finding in findings.items() if not finding.readings}

    def _misplaced(self, arrivals: Arrivals, now: Now) -> Refusal | None:
        cue = "a scan" if arrivals.origin == "scanner" else "the part-present signal"
        if self.part is None:
            problem = f"no part is known to be at the gauge; {cue} must come first"
        elif self._closed:
            problem = f"the part at the gauge has its verdict; {cue} must come before the next reading"
        elif now.clock_s - self._arrived_s < arrivals.settle_s:
            problem = f"the reading came within settle_s of {cue}, so it may be of the part before"
        elif now.clock_s - self._signalled_s > arrivals.valid_s and self.part not in self._station.open:
            problem = f"{cue} was more than {arrivals.valid_s:g} s ago (valid_s)"
        else:
            return None
        return Refusal("no_part", problem)

    def _start_by_hand(self, reading: Reading, now: Now) -> Refusal | None:
        if self.part is not None:
            return None
        if reading.values.keys() <= self._unread:
            # Starting a part with it would pass the next part on this one's measurement.
            self._unread -= reading.values.keys()
            return Refusal("no_part", "the last part ended without this reading; for a new part, measure again")
        self._arrive(None, now)
        return None

    def _arrive(self, part: str | None, now: Now, tags: dict[str, str] | None = None) -> str:
        if part is None:
            self._number, part = next(self._next_ids())
        self.part, self._closed, self._arrived_s, self._tags = part, False, now.clock_s, tags
        self.visit += 1
        return part

    def _leave(self, now: Now) -> list[Answer]:
        part, self.part, self._closed = self.part, None, True
        self.visit += 1
        # A part whose readings name it can still be finished from wherever it is.
        answers = self._station.abandon(part, "no_more_readings", now) if part and self.arrivals else []
        for answer in answers:
            if isinstance(answer, Verdict):
                self._close(answer)
        return answers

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

    def _seen_before(self, name: str, ts: Stamp | None, value: float | str) -> bool:
        """A gateway that repeats a tag's last value must not measure the next part with it."""
        if ts is None:
            return False
        key = (name, ts, value)
        seen = key in self._stamps
        # Moved to the end, so that a value that is repeated for ever is never forgotten.
        self._stamps.pop(key, None)
        self._stamps[key] = None
        if len(self._stamps) > STAMPS_REMEMBERED:
            del self._stamps[next(iter(self._stamps))]
        self._newest[name] = (ts, value)
        return seen
