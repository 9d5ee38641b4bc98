"""The daemon's second connection: it does for the real live session what `LiveConnection` does."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

from inspector.formats.topics import Routes
from inspector.service.mqtt.edge.live import LiveSession
from inspector.service.mqtt.traffic import Delivery, Publication
from sim_line.faults.rig.broker import Broker, Wire
from sim_line.faults.rig.timeline import Timeline


class Process(Protocol):
    live_away_until_s: float

    @property
    def monotonic_s(self) -> float: ...

    def later(self, delay_s: float, action: Callable[[], object]) -> None: ...

    def leaving(self, publication: Publication) -> None: ...

    def wake_for_work(self) -> None: ...


class LiveLink:
    """It ends with its process. `heard` is the topics and payloads that have reached it."""

    def __init__(self, session: LiveSession, process: Process, timeline: Timeline, broker: Broker) -> None:
        self.heard: set[tuple[str, bytes]] = set()
        self._session = session
        self._process = process
        self._time = timeline
        self._broker = broker
        self._wire: Wire | None = None
        self._subscribed = False
        self.refresh()

    @property
    def settled(self) -> bool:
        return not self._session.filters or (self._subscribed and self._wire is not None and not self._wire.stalled)

    def refresh(self) -> None:
        if self._session.refresh():
            self.drop() if self._wire else self._process.later(self._time.rng.uniform(0.005, 0.02), self._connect)

    def drop(self, wire: Wire | None = None) -> None:
        """That connection if it still stands, or else whichever does."""
        if self._wire is not None and wire in (None, self._wire):
            self._time.note("live disconnected")
            self._wire = self._broker.live = None
            self._subscribed = False
            self._session.disconnected(self._process.monotonic_s)
            self._process.wake_for_work()
            self._process.later(0.05, self._connect)

    def stall(self, for_s: float) -> None:
        if (wire := self._wire) is None or wire.stalled:
            return
        wire.stalled = True
        self._time.after(for_s, wire.recover)
        deadline_s = self._session.deadline_s
        if self._time.chance(0.5):
            self._time.fault("live messages held up", f"for {for_s:.1f} s")
            wire.one_way = True
        elif deadline_s is not None and for_s > deadline_s:
            # The system gives up a connection whose writes go unacknowledged so long, also for a frozen process.
            self._time.after(deadline_s, wire.cut)
            self._process.live_away_until_s = self._time.now_s + for_s
            self._process.later(deadline_s, partial(self.drop, wire))

    def send(self, publications: list[Publication], acknowledged: list[int]) -> None:
        assert self._wire is not None
        for each in publications:
            if each.topic == self._session.pulse_topic:
                self._wire.to_broker(partial(self._wire.write, Delivery(each.topic, each.payload)))
            else:
                self._process.leaving(each)
                self._wire.to_broker(partial(self._broker.take, each))

    def _connect(self) -> None:
        process = self._process
        if self._time.now_s < process.live_away_until_s:
            process.later(process.live_away_until_s - self._time.now_s + 1e-6, self._connect)
        elif self._wire is None and self._session.filters:
            self._session.opening(process.monotonic_s)
            filters = Routes((each, True) for each in self._session.filters)
            self._wire = self._broker.connect_live(filters.find, partial(process.later, 0, self._read))
            process.later(0.005, partial(self._beat, self._wire))

    def _beat(self, wire: Wire) -> None:
        if wire is self._wire:
            if not self._subscribed:
                self._subscribed = True
                self._session.connected(self, self._process.monotonic_s)
            self._session.beat(self._process.monotonic_s)
            self._process.later(self._session.beat_s, partial(self._beat, wire))

    def _read(self) -> None:
        if (wire := self._wire) is None or wire.stalled or not wire.readable:
            return
        deliveries = []
        for _ in range(min(len(wire.readable), self._time.rng.choice((1, 1000)))):
            packet = wire.readable.popleft()
            assert isinstance(packet, Delivery)
            packet.arrived_s = self._process.monotonic_s
            self.heard.add((packet.topic, packet.payload))
            deliveries.append(packet)
        self._session.hear(deliveries)
        if wire.readable:
            self._process.later(0.001, self._read)
        self._process.wake_for_work()
