"""The durable session: what the broker keeps for us until it is stored, and every answer that names its part."""

import math
from array import array
from collections import deque
from collections.abc import Callable, Iterator, Sequence

import msgspec

from inspector.engine.edge import Edge, Event, Heard, Said
from inspector.engine.engine import UNKNOWN_LINE, Engine
from inspector.engine.inbox import OVERHEAD_BYTES
from inspector.formats import topics
from inspector.formats.wiring import Wiring
from inspector.journal.writer import NODE
from inspector.service.mqtt.edge.line import MqttLine
from inspector.service.mqtt.traffic import Delivery, Publication, Transport
from inspector.station.messages import RecipeInForce, Refusal, Request, ResolutionNotice, Verdict

LIMIT_BYTES = 32 << 20
"""Of waiting messages. Past this we stop reading, and those at QoS 1 wait at the broker."""
ARRAY_BYTES = 1_000_000
"""Of a batch's answers in one message. With its topic that stays under 1 MiB, the limit of many brokers."""
_PACKET_IDS = 1 << 16

_encode = msgspec.json.Encoder().encode


class _Kept(Heard, kw_only=True, gc=False):
    """It may have waited at the broker for days. It names its part, so that makes it no less true."""

    lines: dict[str, MqttLine]
    delivery: Delivery
    array: bool = False

    def read(self, wall_ms: int) -> Sequence[Event]:
        # A retained message is old news, replayed because we subscribed.
        if self.delivery.retained:
            return ()
        if (line := self.lines.get(self.line)) is None:
            # One filter brings the lots of all lines, those of other nodes too.
            return () if self.origin.endswith("/tags/set") else (UNKNOWN_LINE,)
        events, self.array = line.read_kept(self.delivery, wall_ms)
        return events

    def dated_s(self) -> float | None:
        return self.lines[self.line].witness.dated_s(self.delivery)


class DurableSession(Edge):
    def __init__(self, engine: Engine, wall_ms: Callable[[], int]) -> None:
        self.engine = engine
        self.lines: dict[str, MqttLine] = {}
        """Also those that a reload took away, for their open parts' verdicts are yet to come."""
        self.room: Callable[[str], float] = lambda topic: math.inf
        """The largest payload that the broker is expected to take on a topic."""
        self._wall_ms = wall_ms
        self._publications: list[Publication] = []
        self.disconnected()
        self.refresh()
        engine.edges.append(self)

    @property
    def full(self) -> bool:
        return self.engine.inbox.total_bytes + OVERHEAD_BYTES * len(self._unacknowledged) > LIMIT_BYTES

    def refresh(self) -> None:
        """Take up the engine's lines, after a reload."""
        served = self.engine.lines
        for name, line in served.items():
            known = self.lines.get(name)
            if known is None or known.line is not line or known.wiring != (line.settings.wiring or Wiring()):
                self.lines[name] = MqttLine(self.engine, line, self._wall_ms)
        self.routes = topics.Routes(
            (each, name)
            for name in served
            for each in self.lines[name].kept_filters + self.lines[name].optional_filters
        )

    def accept(self, deliveries: list[Delivery]) -> None:
        for delivery in deliveries:
            topic, payload, mid = delivery.topic, delivery.payload, delivery.mid
            mark = hash(payload) ^ hash(topic)
            if mid and delivery.redelivered and self._latest[mid] == mark:
                # NATS sends again whatever is not acknowledged in time. Answering each copy would slow it further,
                # and a second acknowledgement could fall on the next message to get that id.
                if not self._owed[mid]:
                    self._owed[mid] = 1
                    self._unacknowledged.append((mid, Heard(NODE, (), 0.0, stored=True)))
                continue
            # Each line has its own copy, and the message is acknowledged once all of them are stored.
            names = self.routes.find(topic) or (NODE,)
            for name in names:
                kept = _Kept(
                    name, (), delivery.arrived_s, math.inf, topic, payload, lines=self.lines, delivery=delivery
                )
                self.engine.hear(kept, not mid)
                if mid:
                    self._unacknowledged.append((mid if name is names[-1] else 0, kept))
            self._owed[mid], self._latest[mid] = 1, mark

    def tell(self, said: Said) -> None:
        if self.engine.outbox.catching_up and not said.again:
            return  # The connection was lost meanwhile. The next one hears it all again, and in order.
        line, publish = self.lines.get(said.line), self._publications.append
        where = line.topics if line else topics.line_topics(self.engine.config.mqtt.prefix, said.line)
        again = said.again == "refused"
        shaped = line if line and line.wiring.outputs and not again else None
        gathered = line and line.line.settings.batch_answers and type(said.cause) is _Kept and said.cause.array
        places, verdicts, numbers, requests = said.places, [], [], []
        for answer in said.answers:
            if shaped and isinstance(answer, Request | Verdict):
                # Ahead of the native verdict, so that the broker's confirmation of that covers these too.
                self._publications += shaped.outputs(answer)
            if isinstance(answer, Verdict):
                number, payload = places.pop(answer.id) if answer.id in places else (0, _encode(answer))
                if gathered:
                    verdicts.append(payload)
                    numbers.append(number)
                else:
                    publish(Publication(where.verdict, payload, False, 1, (number,) if number else (), True, again))
            elif isinstance(answer, Request):
                payload = _encode(answer)
                requests.append(payload) if gathered else publish(Publication(where.request, payload, vital=True))
            elif isinstance(answer, Refusal):
                publish(Publication(where.error, _encode(answer)))
            elif isinstance(answer, ResolutionNotice):
                publish(Publication(where.resolution, _encode(answer), resolves=answer.id))
            else:
                topic = where.recipe if isinstance(answer, RecipeInForce) else where.watch
                publish(Publication(topic, _encode(answer), retain=True))
        if requests:
            self._publications += self._arrays(where.request, requests, [])
        if verdicts:
            self._publications += self._arrays(where.verdict, verdicts, numbers)

    def _arrays(self, topic: str, items: list[bytes], numbers: list[int]) -> Iterator[Publication]:
        room, start = min(ARRAY_BYTES, self.room(topic)), 0
        while start < len(items):
            end, size = start + 1, len(items[start]) + 2
            while end < len(items) and (size := size + len(items[end]) + 1) <= room:
                end += 1
            payload = b"[%b]" % b",".join(items[start:end])
            yield Publication(topic, payload, numbers=tuple(filter(None, numbers[start:end])), vital=True)
            start = end

    def flush(self, transport: Transport | None) -> None:
        """After `Engine.release`: publish, and acknowledge the stored messages that no unstored one arrived before."""
        publications, self._publications = self._publications, []
        if transport is None or not self.engine.clock.running:
            return
        waiting, mids = self._unacknowledged, []
        while waiting and waiting[0][1].stored:
            if mid := waiting.popleft()[0]:
                self._owed[mid] = 0
                mids.append(mid)
        self.engine.outbox.sending([each.numbers for each in publications if each.numbers])
        transport.send(publications, mids)

    def disconnected(self) -> None:
        """What waits is still decided, since the broker may have forgotten it. Its ids mean nothing any more."""
        self.engine.disconnected()
        self._unacknowledged: deque[tuple[int, Heard]] = deque()
        self._owed = bytearray(_PACKET_IDS)
        """By packet id, whether we have yet to acknowledge it."""
        self._latest = array("q", bytes(8 * _PACKET_IDS))
        """By packet id, the hash of the last message that had it on this connection."""
