"""The live session, for all that means something only at the moment when it is sent.

It is clean and everything on it is QoS 0, so no broker queues or repeats a message. That leaves the ones held up on a
working connection, as when the daemon is frozen. For those it sends itself a pulse: a message that comes after a
pulse's echo reached the broker after that pulse was sent.
"""

import math
from collections.abc import Callable

import structlog

from inspector.formats import topics
from inspector.service.mqtt.edge.durable import DurableSession
from inspector.service.mqtt.edge.line import MqttLine
from inspector.service.mqtt.edge.primary_host import PrimaryHost
from inspector.service.mqtt.edge.rebirths import Rebirths
from inspector.service.mqtt.traffic import Delivery, Publication, Transport

PULSES_PER_DEADLINE = 5
STALL_S = 5.0
"""After a silence this much longer than a line's deadline, the broker may have dropped messages for us."""

log = structlog.get_logger()


class LiveSession:
    """For each connection: `opening`, `connected` once subscribed, `beat` every `beat_s`, and `disconnected`."""

    def __init__(self, durable: DurableSession, wall_ms: Callable[[], int]) -> None:
        self.pulse_topic = topics.pulse_topic(durable.engine.config.mqtt.prefix, durable.engine.config.mqtt.node)
        self.engine = durable.engine
        self.filters: list[str] = []
        self.refused: list[str] = []
        """The filters that the broker does not grant."""
        self.deadline_s: float | None = None
        self._durable = durable
        self._wall_ms = wall_ms
        self._lines: list[MqttLine] = []
        self._link: Transport | None = None
        self._pulses: dict[bytes, float] = {}
        self._host: PrimaryHost | None = None
        self._death: Callable[[int], Publication] | None = None
        self._rebirths: dict[str, Rebirths] = {}
        """By the topic of the node's commands."""
        self._unborn: dict[MqttLine, None] = {}

    @property
    def beat_s(self) -> float:
        return min((self.deadline_s or math.inf) / PULSES_PER_DEADLINE, 0.5)

    def deafness(self, now_s: float) -> str:
        """What shows that the broker's ACL denies in silence."""
        if self._link is not None and len(self._pulses) > 3 * PULSES_PER_DEADLINE:
            topic, harm = self.pulse_topic, "messages without a part id count as late"
        elif self._host and self._host.unechoed:
            topic, harm = self._host.topic, "edge nodes that wait for their primary host send nothing"
        elif topic := next((topic for topic, node in self._rebirths.items() if node.unechoed(now_s)), ""):
            harm = "that edge node's messages may not reach us either"
        else:
            return ""
        return f"nothing comes back on {topic}, so {harm}; the broker must let this user read and write that topic"

    def refresh(self) -> bool:
        """Take up the durable session's lines. True if they need another connection."""
        lines = [line for name in self._durable.engine.lines if (line := self._durable.lines[name]).live_filters]
        if lines == self._lines:
            return False
        self._lines = lines
        self._routes = topics.Routes((each, line) for line in lines for each in line.live_filters)
        self.deadline_s = min((line.wiring.late_after_s for line in lines if line.wiring.is_timed), default=None)
        host_id = self.engine.config.mqtt.sparkplug_host if any(line.wiring.devices for line in lines) else None
        self._host = (self._host or PrimaryHost(host_id)) if host_id else None
        own = ([self.pulse_topic] if self.deadline_s else []) + ([self._host.topic] if self._host else [])
        self.filters = topics.cover([*self._routes.filters, *own])
        self._date(-math.inf)
        return True

    def opening(self, now_s: float) -> Publication | None:
        """Gives the last will."""
        self._pulses.clear()
        self._rebirths.clear()
        self._date(now_s)
        self._death = self._host.death if self._host else None
        return self._host.will(self._wall_ms()) if self._host else None

    def connected(self, link: Transport, now_s: float) -> None:
        self._link = link
        for line in self._lines:
            line.connected(link, now_s)
        self._unborn = dict.fromkeys(self._lines)

    def disconnected(self, now_s: float) -> None:
        if self._link is not None and self._death:
            # If it is we who leave, the broker does not publish the will.
            self._link.send([self._death(self._wall_ms())], [])
        self._link = None
        for line in self._lines:
            line.disconnected(now_s)

    def beat(self, now_s: float) -> None:
        self._say_state(now_s)
        for line in self._lines:
            nodes = (self._rebirths.get(each.device.node_command_topic) for each in line.translator.sessions)
            # An ACL that kept the last request from coming back may have been mended.
            if line.give_up_gaps(now_s) or any(node and node.unechoed(now_s) for node in nodes):
                self._unborn[line] = None
        self._ask_for_births(now_s)
        if self.deadline_s is not None:
            if len(self._pulses) > 20 * PULSES_PER_DEADLINE:
                del self._pulses[next(iter(self._pulses))]
            payload = repr(now_s).encode()
            self._pulses[payload] = now_s
            self._send(self.pulse_topic, payload)

    def hear(self, deliveries: list[Delivery]) -> None:
        # A retained message is old news, replayed because we subscribed.
        for delivery in (each for each in deliveries if not each.retained):
            if delivery.topic == self.pulse_topic:
                self._echo(delivery)
                continue
            if self._host and delivery.topic == self._host.topic:
                self._host.hear(delivery.payload)
                self._say_state(delivery.arrived_s)
                continue
            for line in self._routes.find(delivery.topic):
                try:
                    line.hear_live(delivery)
                except Exception:
                    log.exception("a message could not be handled", topic=delivery.topic[:256])
                    line.lose_sight(delivery.arrived_s)
                if line.translator.sessions:
                    self._hear_node(line, delivery.topic)
        self._ask_for_births(deliveries[-1].arrived_s)

    def _hear_node(self, line: MqttLine, topic: str) -> None:
        levels = topic.split("/")
        if node := self._rebirths.get("/".join((*levels[:2], "NCMD", *levels[3:4]))):
            node.heard = True
        # Our own request comes back too, and must not be taken for a sign of life.
        if levels[2:3] not in (["NCMD"], ["DCMD"]):
            self._unborn[line] = None

    def _say_state(self, now_s: float) -> None:
        if self._host and self._link is not None:
            self._link.send(self._host.due(now_s), [])

    def _date(self, since_s: float) -> None:
        for line in self._lines:
            line.since_s = since_s

    def _echo(self, echo: Delivery) -> None:
        if (sent_s := self._pulses.get(echo.payload)) is None:
            return
        self._pulses = {each: at_s for each, at_s in self._pulses.items() if at_s > sent_s}
        for line in self._lines:
            if echo.arrived_s - line.since_s > line.wiring.late_after_s + STALL_S:
                line.lose_sight(echo.arrived_s)
                self._unborn[line] = None
        self._date(sent_s)

    def _ask_for_births(self, now_s: float) -> None:
        """Once for each sign that a birth is missing."""
        lines, self._unborn, asked = self._unborn, {}, set[str]()
        for line in lines:
            for session in line.translator.sessions:
                topic = session.device.node_command_topic
                if not session.needs_birth or topic in asked:
                    continue
                node = self._rebirths.setdefault(topic, Rebirths())
                # We would not hear the birth, and a broker that refuses the filter may hang up on the request.
                unheard = self._link is None or any(topics.matches(each, topic) for each in self.refused)
                if unheard or not node.may_ask(now_s):
                    self._unborn[line] = None
                    continue
                asked.add(topic)
                self._send(*session.rebirth(self._wall_ms()))

    def _send(self, topic: str, payload: bytes) -> None:
        if self._link is not None:
            self._link.send([Publication(topic, payload, qos=0, vital=True)], [])
