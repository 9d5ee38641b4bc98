"""One line's plant messages: through its translator and presence to the station, and its answers back in shape."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import structlog

from inspector.engine.batch import Batch
from inspector.engine.figures import Figures
from inspector.engine.gate import Gate, Waiting
from inspector.engine.rate_limit import RateLimit
from inspector.engine.traffic import Delivery, Publication
from inspector.formats.payloads import decode_readings
from inspector.formats.sources.events import Event, Note
from inspector.formats.sources.records import Message
from inspector.formats.topics import LineTopics
from inspector.formats.translator import Translator
from inspector.formats.wiring import Wiring, is_native
from inspector.journal.writer import Journal
from inspector.station.inspection import Inspection
from inspector.station.messages import Answer, Now, Reading, Refusal, Request, Verdict
from inspector.station.presence import NO_ID, Outcome, Presence, Signal
from inspector.station.station import Station

MAX_WAITING_BYTES = 8 << 20
"""Of live messages that wait to be decided. Past this they are dropped, and the part at the gauge is forgotten."""
EVENTS_PER_ROUND = 500
WARY_S = 180.0
"""After an outage of the broker, devices come back for about this long, each with a burst of what it had queued."""
BURST_GAP_S = 0.05
"""Meanwhile an answer without a part id waits this long, to see whether more of a burst follows."""
_EVENT_BYTES = 512
_DOUBT = Signal("doubt")
_OVERLOADED = Refusal("overloaded", "messages come faster than they can be decided, and some were dropped")

log = structlog.get_logger()


class Host(Protocol):
    """The line that a feed belongs to."""

    name: str
    topics: LineTopics
    station: Station
    figures: Figures

    def answer(self, answers: list[Answer], now: Now, batch: Batch, cause: Delivery | None, array: bool) -> None: ...

    def refuse(self, refusal: Refusal, now: Now, batch: Batch, cause: Delivery | None = None) -> None: ...

    def note_reading(self, reading: Reading, now: Now) -> None: ...


class Live(Protocol):
    """The live connection, while there is one."""

    since_s: float

    def send(self, publications: Sequence[tuple[str, bytes]]) -> None: ...

    def later(self, delay_s: float, callback: Callable[[], None]) -> None: ...


class _Heard(NamedTuple):
    event: Reading | Signal | Refusal
    cause: Delivery | None
    since_s: float
    weight: int


class Feed:
    def __init__(self, line: Host, wiring: Wiring, prefix: str, journal: Journal) -> None:
        self.wiring = wiring
        self.translator = Translator(line.name, wiring)
        self.live: Live | None = None
        self.on_work: Callable[[], None] = lambda: None
        self._line = line
        self._prefix = prefix
        self._journal = journal
        self._saved: bytes | None = journal.state(line.name, "presence")
        self._presence = Presence(line.station, self._past, wiring.arrivals, self._saved)
        self._blind = wiring.answers_blind
        self._gate = Gate()
        self._queue: deque[_Heard] = deque()
        self._queued_bytes = self._queued_signals = 0
        self._uncommitted = 0
        self._ran_before = bool(self._saved or journal.last_number)
        self._wary_until_s = self._deaf_until_s = -math.inf
        self._complaints = RateLimit(0.2, 10)
        self._enqueue(_DOUBT)

    @property
    def has_work(self) -> bool:
        return bool(self._queue)

    @property
    def live_filters(self) -> list[str]:
        witnessed = [self._line.topics.reading, *self.wiring.kept_filters] if self._blind else []
        return self.wiring.live_filters + witnessed

    def connected(self, live: Live) -> None:
        self.live = live
        if self._ran_before:
            self._wary_until_s = time.monotonic() + WARY_S
            if self.wiring.recover_s:
                self._deaf_until_s = time.monotonic() + self.wiring.recover_s
        self._ran_before = True

    def hear(self, delivery: Delivery, since_s: float, wall_ms: int) -> None:
        """A message on the live connection, which the broker did not yet have at `since_s`."""
        native = is_native(self._prefix, delivery.topic)
        if self._blind and (
            delivery.topic == self._line.topics.reading or (not native and self.wiring.keeps(delivery.topic))
        ):
            self._gate.heard_live(delivery, since_s)
        if native:
            return
        if self._queued_bytes > MAX_WAITING_BYTES:
            self._line.figures.refuse(_OVERLOADED)
            self.lose_sight()
            return
        size = len(delivery.payload)
        # The first messages may come in the same read as the answer to our subscription.
        deaf = delivery.arrived_s < self._deaf_until_s or (self.live is None and self.wiring.recover_s > 0)
        for event in self.translator.read(Message(delivery.topic, delivery.payload, wall_ms), live=True):
            if deaf and _names_no_part(event):
                event = Refusal("no_part", "it came within recover_s of an outage, so it may have been queued")
            if not isinstance(event, Note):
                self._enqueue(event, delivery, since_s, size)
                size = 0

    def lose_sight(self) -> None:
        """Live messages may have been missed."""
        self.translator.lose_sight()
        self._gate.forget()
        self._enqueue(_DOUBT)

    def start_over(self, now: Now, batch: Batch) -> None:
        """After a start, an outage or a reload, no part is known to be at the gauge."""
        self._tell(self._presence.lose_sight(now), now, batch, None)

    def close(self) -> None:
        """Another feed takes over, or none."""
        self._queue.clear()
        self._gate.waiting.clear()
        self.live, self.on_work = None, lambda: None

    def work(self, now: Now, batch: Batch) -> None:
        """Decide what the live connection brought."""
        for _ in range(min(len(self._queue), EVENTS_PER_ROUND)):
            event, cause, since_s, weight = self._queue[0]
            self._fetch([event])
            self._queue.popleft()
            self._queued_bytes -= weight
            self._queued_signals -= isinstance(event, Signal)
            self._tell(self._apply(event, now, self._is_late(since_s)), now, batch, cause, since_s)

    def receive(self, delivery: Delivery, now: Now, batch: Batch, arrays: bool) -> None:
        """A message on the durable connection."""
        events: Sequence[Event]
        array = False
        if delivery.topic == self._line.topics.reading:
            events, array = decode_readings(delivery.payload, delivery.redelivered)
        elif is_native(self._prefix, delivery.topic):
            return
        else:
            message = Message(delivery.topic, delivery.payload, now.wall_ms, delivery.redelivered)
            events = self.translator.read(message, live=False)
        self._fetch(events)
        key = self._gate.read_kept(delivery) if self._blind else None
        answers: list[Answer] = []
        for event in events:
            if not isinstance(event, Note):
                outcome = self._apply(event, now, late=False)
                answers += outcome.answers
                self._hold(outcome.at_gauge, batch, delivery.arrived_s, key)
        self._tell(Outcome(answers), now, batch, delivery, array=array and arrays)

    def follow(self, answers: list[Answer], now: Now, batch: Batch) -> None:
        """What the station said by itself: reminders and timeouts."""
        self._tell(self._presence.follow(answers), now, batch, None, self.live.since_s if self.live else -math.inf)

    def shape(self, answer: Request | Verdict, now: Now, batch: Batch) -> None:
        """Add an answer in the shapes that name its part. Like the native one, these may be sent again."""
        self.shape_outputs(answer, now, batch)
        if self.translator.sessions:
            batch.after_commit.append(partial(self._send, answer, named=True))

    def shape_outputs(self, answer: Request | Verdict, now: Now, batch: Batch) -> None:
        for each in self.translator.outputs(answer, named=True):
            if isinstance(each, Refusal):
                self._line.refuse(each, now, batch)
            else:
                batch.publications.append(Publication(*each))

    def open_gate(self) -> None:
        """Send what is committed, in time and about the part at the gauge. Drop what never will be."""
        if not self._gate.waiting or self._uncommitted:
            return
        visit = self._presence.visit
        now_s = time.monotonic()
        oldest_s = max(now_s - self.wiring.late_after_s, self._deaf_until_s) if self.live else math.inf
        passed, dropped = self._gate.open(visit, now_s, oldest_s, unsure=self._queued_signals > 0)
        for answer in passed:
            self._send(answer, named=False)
        for each in dropped:
            self._withhold(each.answer)
        if any(each.visit == visit and isinstance(each.answer, Request) for each in dropped):
            # Nobody was asked to measure again, so the next reading may be of another part.
            self._queue.appendleft(_Heard(_DOUBT, None, 0.0, 0))
            self._queued_signals += 1
            self.on_work()

    def _is_late(self, since_s: float) -> bool:
        now_s, arrivals = time.monotonic(), self.wiring.arrivals
        wary_by_hand = now_s < self._wary_until_s and arrivals is not None and arrivals.origin == "reading"
        # A reading that comes before its request has gone out is no answer to it, but the next one of a burst.
        in_burst = wary_by_hand and self._gate.holds_request(self._presence.visit)
        return in_burst or now_s - since_s > self.wiring.late_after_s

    def _past(self, part: str) -> Sequence[Inspection]:
        return self._journal.pasts(self._line.name, [part]).get(part, [])

    def _fetch(self, events: Sequence[Event]) -> None:
        """If the journal cannot be read, this raises before anything has changed."""
        placed = (event for event in events if isinstance(event, Reading | Signal))
        self._journal.pasts(
            self._line.name, {part for event in placed for part in self._presence.parts_at_stake(event)}
        )

    def _enqueue(
        self, event: Reading | Signal | Refusal, cause: Delivery | None = None, since_s: float = 0.0, size: int = 0
    ) -> None:
        if not (event is _DOUBT and self._queue and self._queue[-1].event is _DOUBT):
            self._queue.append(_Heard(event, cause, since_s, size + _EVENT_BYTES))
            self._queued_bytes += size + _EVENT_BYTES
            self._queued_signals += isinstance(event, Signal)
            self.on_work()

    def _apply(self, event: Reading | Signal | Refusal, now: Now, late: bool) -> Outcome:
        if isinstance(event, Refusal):
            return Outcome([event])
        if isinstance(event, Signal):
            outcome = self._presence.signal(event, now)
        else:
            self._line.note_reading(event, now)
            outcome = self._presence.receive(event, now, late)
        figures = self._line.figures
        named = event.part if isinstance(event, Reading) else None
        figures.last_read_part = named or self._presence.part or figures.last_read_part
        return outcome

    def _tell(
        self,
        outcome: Outcome,
        now: Now,
        batch: Batch,
        cause: Delivery | None,
        since_s: float = 0.0,
        array: bool = False,
    ) -> None:
        self._line.answer(outcome.answers, now, batch, cause, array)
        self._hold(outcome.at_gauge, batch, since_s)
        if self.wiring.arrivals is not None and (state := self._presence.save()) != self._saved:
            self._saved = state
            self._journal.keep_state(self._line.name, "presence", state)

    def _hold(self, answers: list[Request | Verdict], batch: Batch, since_s: float, key: int | None = None) -> None:
        if self._blind and answers:
            due_s = time.monotonic()
            if due_s < self._wary_until_s and self.live is not None:
                gap_s = min(BURST_GAP_S, self.wiring.late_after_s / 4)
                due_s += gap_s
                # An event loop's timer may fire a little early.
                self.live.later(gap_s + 0.002, self.open_gate)
            self._gate.waiting += (Waiting(answer, self._presence.visit, since_s, due_s, key) for answer in answers)
            self._uncommitted += 1
            batch.after_commit.append(self._committed)

    def _committed(self) -> None:
        self._uncommitted -= 1
        self.open_gate()

    def _send(self, answer: Request | Verdict, named: bool) -> None:
        shaped = self.translator.commands(answer, named, time.time_ns() // 1_000_000)
        if not named:
            shaped += self.translator.outputs(answer, named)
        for each in shaped:
            if isinstance(each, Refusal):
                self._enqueue(each)
        if self.live is not None:
            self.live.send([each for each in shaped if not isinstance(each, Refusal)])

    def _withhold(self, answer: Request | Verdict) -> None:
        self._line.figures.refuse(Refusal("withheld", "it was late, or its part had left", answer.part))
        if self._complaints.allows(time.monotonic()):
            kind = "request" if isinstance(answer, Request) else "verdict"
            log.warning(
                f"a {kind} with no part id was not sent: it was late, or its part had left",
                line=self._line.name,
                part=answer.part,
            )


def _names_no_part(event: Event) -> bool:
    return event.kind != "doubt" if isinstance(event, Signal) else isinstance(event, Reading) and event.part == NO_ID
