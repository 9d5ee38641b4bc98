"""One line as MQTT sees it: its messages to events, and its answers to the plant's shapes."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial

from inspector.engine.edge import DOUBT, Edge, Event, Heard, Said
from inspector.engine.engine import Engine
from inspector.engine.line import Line
from inspector.formats.sources.events import Note
from inspector.formats.sources.records import Message
from inspector.formats.sources.shapes import kind_of
from inspector.formats.topics import matches
from inspector.formats.translator import Translator
from inspector.formats.wiring import Wiring, is_native
from inspector.service.mqtt.edge.witness import Witness
from inspector.service.mqtt.traffic import Delivery, Publication, Transport
from inspector.station.messages import Reading, Refusal, Request, Verdict
from inspector.station.presence import NO_ID, Signal

WARY_S = 180.0
"""After an outage of the broker, devices come back for about this long, each with a burst of what it had queued."""
_BY_FIELD = re.compile(r"[^/]*\{\w+\}[^/]*")
_QUEUED = Refusal("no_part", "it came within recover_s of an outage, so it may have been queued")
_OVERTAKEN = Refusal(
    "no_part", "a changeover was sent before it, and has not yet reached the daemon. If this lasts, send that again"
)


class _AfterChangeover(Heard, kw_only=True, gc=False):
    """A live message that followed a changeover, and may have overtaken it."""

    edge: "MqttLine"

    def read(self, wall_ms: int) -> Sequence[Event]:
        overtaken = self.edge.awaited_changeover is not None and any(type(each) is Reading for each in self.events)
        return (_OVERTAKEN, *DOUBT) if overtaken else self.events


class MqttLine(Edge):
    def __init__(self, engine: Engine, line: Line, wall_ms: Callable[[], int]) -> None:
        self.line = line
        self.wiring = wiring = line.settings.wiring or Wiring()
        self.translator = Translator(line.name, wiring, engine.config.mqtt.prefix)
        self.topics = self.translator.topics
        self.witness = Witness()
        self.blind = wiring.answers_blind
        self.kept_filters = [self.topics.reading, self.topics.set_recipe, *wiring.kept_filters]
        self.optional_filters = [self.topics.set_tags]
        """Like `kept_filters`, but the line works without them, so a broker that refuses them stops nothing."""
        self.live_filters = wiring.live_filters + ([self.topics.reading, *wiring.kept_filters] if self.blind else [])
        self.live_filters += [self.topics.set_recipe] if wiring.live_filters else []
        self.awaited_changeover: bytes | None = None
        """One that the live session has heard, and the durable one has yet to bring."""
        self._last_changeover: bytes | None = None
        self._routes_by_part = [_BY_FIELD.sub("+", each.topic) for each in wiring.outputs if "{part}" in each.topic]
        self._engine = engine
        self._wall_ms = wall_ms
        self._held_since_s = math.inf
        """What a Sparkplug session is holding back was sent after this."""
        self._live: Transport | None = None
        self._ran_before = bool(engine.journal.last_number or line.presence.restored)
        line.edges[:] = (each for each in line.edges if not isinstance(each, MqttLine))
        self._vital = not wiring.needs_no_broker
        """Otherwise it only passes answers on, and an outage must hold back nothing from the line's devices."""
        if self.live_filters:
            self.trusted_from_s = math.inf if self._vital else -math.inf
            line.edges.append(self)

    def read_kept(self, delivery: Delivery, wall_ms: int) -> tuple[Sequence[Event], bool]:
        """The events of a message on the durable session, and whether it was a native batch."""
        topic, payload = delivery.topic, delivery.payload
        if topic == self.topics.set_recipe:
            self._last_changeover = payload
            self.awaited_changeover = None if payload == self.awaited_changeover else self.awaited_changeover
        elif self.blind and topic != self.topics.set_tags:
            self.witness.read_kept(delivery)
        if native := self.translator.read_native(topic, payload, delivery.redelivered):
            return native
        return self._translate(Message(topic, payload, wall_ms, delivery.redelivered), live=False), False

    def hear_live(self, delivery: Delivery) -> None:
        topic, arrived_s = delivery.topic, delivery.arrived_s
        if topic == self.topics.set_recipe:
            self.awaited_changeover = None if delivery.payload == self._last_changeover else delivery.payload
        since_s = self.since_s if self.wiring.is_timed else arrived_s
        native = is_native(self._engine.config.mqtt.prefix, topic)
        if self.blind and (topic == self.topics.reading or (not native and self.wiring.keeps(topic))):
            self.witness.heard_live(delivery, since_s)
        if self.translator.sessions:
            holding = self.wiring.is_timed and any(each.holding for each in self.translator.sessions)
            since_s = self._held_since_s = self._held_since_s if holding else since_s
        events = [] if native else self._translate(Message(topic, delivery.payload, self._wall_ms()), live=True)
        # The first messages may come in the same read as the answer to our subscription.
        if self.wiring.recover_s and arrived_s < self.trusted_from_s:
            events = [_QUEUED if _names_no_part(event) else event for event in events]
        heard = Heard if self.awaited_changeover is None else partial(_AfterChangeover, edge=self)
        if events and not self._engine.hear(heard(self.line.name, events, arrived_s, since_s, topic, delivery.payload)):
            self.lose_sight(arrived_s)

    def give_up_gaps(self, now_s: float) -> bool:
        """Whether a Sparkplug message has now been missing for too long."""
        overdue = (event for session in self.translator.sessions for event in session.overdue(self._wall_ms()))
        if events := [event for event in overdue if not isinstance(event, Note)]:
            self._engine.hear(Heard(self.line.name, events, now_s), may_drop=False)
        return bool(events)

    def connected(self, live: Transport, now_s: float) -> None:
        self._live, self.trusted_from_s = live, -math.inf
        if self._ran_before and self._vital:
            self.wary_until_s = now_s + WARY_S
            self.trusted_from_s = now_s + self.wiring.recover_s if self.wiring.recover_s else -math.inf
        self._ran_before = True

    def disconnected(self, now_s: float) -> None:
        self._live, self.trusted_from_s = None, math.inf if self._vital else -math.inf
        self.lose_sight(now_s)

    def lose_sight(self, now_s: float) -> None:
        """Live messages may have been missed."""
        self.translator.lose_sight()
        self.witness.forget()
        waiting = self._engine.inbox.queues.get(self.line.name)
        if self._vital and self.line.name in self._engine.lines and not (waiting and waiting[-1].events is DOUBT):
            self._engine.hear(Heard(self.line.name, DOUBT, now_s), may_drop=False)

    def outputs(self, answer: Request | Verdict) -> list[Publication]:
        """The answer in the shapes that name its part. Like the native one, these may be sent again."""
        return self._sendable(self.translator.outputs(answer, named=True), qos=1)

    def takes_blind(self, answer: Request | Verdict) -> bool:
        return self.blind and self.wiring.answers(kind_of(answer), named=False)

    def tell(self, said: Said) -> None:
        for answer in said.answers if self.translator.sessions else ():
            if isinstance(answer, Request | Verdict):
                self._send_live(self.translator.commands(answer, True, self._wall_ms()))

    def tell_gauge(self, answer: Request | Verdict) -> None:
        commands = self.translator.commands(answer, False, self._wall_ms())
        self._send_live(commands + self.translator.outputs(answer, named=False))

    def _translate(self, message: Message, live: bool) -> list[Event]:
        return [event for event in self.translator.read(message, live) if not isinstance(event, Note)]

    def _send_live(self, shaped: list[tuple[str, bytes] | Refusal]) -> None:
        if (publications := self._sendable(shaped, qos=0)) and self._live is not None:
            self._live.send(publications, [])

    def _sendable(self, shaped: list[tuple[str, bytes] | Refusal], qos: int) -> list[Publication]:
        if refusals := [each for each in shaped if isinstance(each, Refusal)]:
            self._engine.submit(lambda now, batch: self.line.say([*refusals], now, batch))
        return [self._publication(*each, qos) for each in shaped if not isinstance(each, Refusal)]

    def _publication(self, topic: str, payload: bytes, qos: int) -> Publication:
        route = next((each for each in self._routes_by_part if matches(each, topic)), "")
        return Publication(topic, payload, qos=qos, vital=True, line=self.line.name, route=route)


def _names_no_part(event: Event) -> bool:
    return event.kind != "doubt" if isinstance(event, Signal) else isinstance(event, Reading) and event.part == NO_ID
