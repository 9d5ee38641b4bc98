"""A broker's two sessions for the daemon, the durable and the live one, and the connections to them."""

import itertools
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from inspector.service.mqtt.traffic import Delivery, Publication
from sim_line.faults.rig.timeline import Timeline

ACK_WAIT_S = 2.0

Packet = Delivery | tuple[Publication, bool] | None
"""To the daemon: a message, the answer to a publication, or the answer to a ping."""


@dataclass
class Message:
    topic: str
    payload: bytes
    on_acknowledged: Callable[[], None] | None = None
    """Called when the broker lets go of it."""


@dataclass
class _Sent:
    message: Message
    at_s: float


class Broker:
    """`on_published` hears of each publication, and whether the broker took it."""

    def __init__(
        self, timeline: Timeline, on_published: Callable[[Publication, bool], None], retained: Sequence[Message] = ()
    ) -> None:
        self.wire: Wire | None = None
        self.live: Wire | None = None
        self.keeps: Callable[[str], object] = bool
        """Whether the durable session has subscribed to a topic."""
        self._passes_on: Callable[[str], object] = bool
        self._refusing_until_s = 0.0
        self._retained = retained
        self._time = timeline
        self._on_published = on_published
        self._window = timeline.rng.choice((2, 20, 1000))
        self._impatient = timeline.chance(0.5)
        """It sends again on a live connection what is not acknowledged in time, as NATS does."""
        self._reuses_ids = timeline.chance(0.5)
        self._queue: deque[Message] = deque()
        self._in_flight: dict[int, _Sent] = {}
        self._mids = itertools.count(1)

    @property
    def drained(self) -> bool:
        return not self._queue and not self._in_flight

    def put(self, message: Message) -> None:
        self._time.note("in", message.topic, message.payload)
        if self.live and self._passes_on(message.topic):
            self.live.write(Delivery(message.topic, message.payload))
        if self.keeps(message.topic):
            self._queue.append(message)
            self._pump()

    def refuse(self, for_s: float) -> None:
        self._time.fault("refused publishes", f"for {for_s:.1f} s")
        self._refusing_until_s = self._time.now_s + for_s

    def connect_live(self, wants: Callable[[str], object], on_readable: Callable[[], None]) -> "Wire":
        self.live, self._passes_on = Wire(self, self._time, on_readable), wants
        self._replay_retained(self.live, wants)
        return self.live

    def connect(self, on_readable: Callable[[], None]) -> "Wire":
        wire = self.wire = Wire(self, self._time, on_readable)
        for mid in self._in_flight:
            self._deliver(mid, again=True)
        self._replay_retained(wire, self.keeps)
        self._pump()
        return wire

    def acknowledge(self, mid: int) -> None:
        if sent := self._in_flight.pop(mid, None):
            if sent.message.on_acknowledged:
                sent.message.on_acknowledged()
            self._pump()

    def take(self, publication: Publication) -> None:
        taken = self._time.now_s >= self._refusing_until_s
        self._time.note("out" if taken else "refused", publication.topic, publication.payload)
        self._on_published(publication, taken)
        if self.wire and publication.qos:
            self.wire.write((publication, taken))

    def _replay_retained(self, wire: "Wire", wants: Callable[[str], object]) -> None:
        for each in self._retained:
            if wants(each.topic):
                wire.write(Delivery(each.topic, each.payload, retained=True))

    def _pump(self) -> None:
        while self.wire and self._queue and len(self._in_flight) < self._window:
            mid = next(n for n in (itertools.count(1) if self._reuses_ids else self._mids) if n not in self._in_flight)
            self._in_flight[mid] = _Sent(self._queue.popleft(), 0.0)
            self._deliver(mid, again=False)

    def _deliver(self, mid: int, again: bool) -> None:
        assert self.wire is not None
        sent = self._in_flight[mid]
        sent.at_s = self._time.now_s
        self.wire.write(Delivery(sent.message.topic, sent.message.payload, mid, redelivered=again))
        if self._impatient:
            self._time.after(ACK_WAIT_S, partial(self._remind, mid, sent, sent.at_s))

    def _remind(self, mid: int, sent: _Sent, at_s: float) -> None:
        # No client can tell whether the id of a copy that crossed its acknowledgement has been given out again.
        if self.wire is None or (self._reuses_ids and not self.wire.clear):
            return
        if self._in_flight.get(mid) is sent and sent.at_s == at_s:
            self._time.fault("redelivered", sent.message.payload)
            self._deliver(mid, again=True)


class Wire:
    """One connection. While it is stalled nothing moves either way, and neither end is told."""

    def __init__(self, broker: Broker, timeline: Timeline, on_readable: Callable[[], None]) -> None:
        self.readable: deque[Packet] = deque()
        self.stalled = False
        self.one_way = False
        """The stall holds up only what the broker sends."""
        self._cut = False
        self._broker = broker
        self._time = timeline
        self._on_readable = on_readable
        self._stuck: list[Callable[[], None]] = []

    @property
    def clear(self) -> bool:
        return not self.stalled and not self.readable

    def write(self, packet: Packet) -> None:
        self.readable.append(packet)
        if len(self.readable) == 1:
            self._time.after(0.001, self._on_readable)

    def to_broker(self, arrival: Callable[[], None]) -> None:
        if self.stalled and not self.one_way:
            self._stuck.append(arrival)
        else:
            arrival()

    def cut(self) -> None:
        """It never recovers."""
        self._cut = True

    def recover(self) -> None:
        if self in (self._broker.wire, self._broker.live) and not self._cut:
            stuck, self._stuck, self.stalled, self.one_way = self._stuck, [], False, False
            for arrival in stuck:
                arrival()
            self._on_readable()
