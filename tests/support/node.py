"""The real engine, journal and MQTT edge in virtual time, with no socket."""

import json

from inspector.engine.engine import Engine
from inspector.engine.ids import id_maker
from inspector.journal.writer import Journal
from inspector.service.mqtt.edge.durable import DurableSession
from inspector.service.mqtt.edge.live import LiveSession
from inspector.service.mqtt.traffic import Delivery
from tests.support.wired import WALL_MS


class Node:
    """It stands in for the broker and the daemon's loop. `published` is what left at QoS 1, and `sent` at QoS 0."""

    def __init__(self, config, wall_ms=WALL_MS):
        self.now_s, self.wall_ms = 100.0, wall_ms
        self.sent, self.published = [], []
        self.engine = Engine(config, Journal(config.journal), id_maker(), self.now_s, wall_ms)
        self.durable = DurableSession(self.engine, lambda: self.wall_ms)
        self.live = LiveSession(self.durable, lambda: self.wall_ms)
        self.live.refresh()
        self.connect()

    def connect(self):
        self.engine.connected(self.now_s)
        self.live.opening(self.now_s)
        self.live.connected(self, self.now_s)
        self.round()

    def disconnect(self):
        self.durable.disconnected()
        self.live.disconnected(self.now_s)

    def send(self, publications, _acknowledged):
        for each in publications:
            if each.topic == self.live.pulse_topic:
                self.live.hear([Delivery(each.topic, each.payload, arrived_s=self.now_s)])
            else:
                (self.published if each.qos else self.sent).append(each)
                self.engine.outbox.settled(each.numbers, True)

    def hear(self, topic, payload, **flags):
        text = payload if isinstance(payload, str) else json.dumps(payload)
        delivery = Delivery(topic, text.encode(), arrived_s=self.now_s, **flags)
        self.live.hear([delivery])
        if self.durable.routes.find(topic):
            self.durable.accept([delivery])

    def decide(self):
        self.engine.decide(self.now_s, self.wall_ms, self.now_s)

    def round(self, during_commit=lambda: None):
        self.decide()
        during_commit()
        self.engine.commit()
        self.engine.release(self.now_s)
        self.durable.flush(self)

    def elapse(self, seconds):
        """With no round."""
        self.now_s += seconds
        self.wall_ms += round(seconds * 1000)
        self.live.beat(self.now_s)

    def wait(self, seconds):
        while seconds > 0:
            self.elapse(min(seconds, 0.5))
            self.round()
            seconds -= 0.5

    def close(self):
        self.engine.journal.close()
