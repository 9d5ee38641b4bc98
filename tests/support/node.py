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
        journal = Journal(config.journal)
        journal.connection.execute("PRAGMA synchronous = OFF")
        self.engine = Engine(config, journal, id_maker(), self.now_s, wall_ms)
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
        if self.live.filters:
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
        before = len(self.published)
        while seconds > 0:
            self.elapse(min(seconds, 0.5))
            self.round()
            seconds -= 0.5
        return self.gist(before)

    def say(self, topic, payload, **flags):
        """One message and its round. Gives the verdicts, requests and errors that it caused, in few words."""
        before = len(self.published)
        self.hear("inspect/line1/reading" if topic == "reading" else topic, payload, **flags)
        self.round()
        return self.gist(before)

    def read(self, part, seq, value, **more):
        reading = {"part": part, "seq": seq, "values" if isinstance(value, dict) else "value": value}
        return self.say("reading", reading | more)

    def gist(self, start=0):
        words = {
            "verdict": lambda said: f"{said['part']} {said['verdict']} {said['reason']}",
            "request": lambda said: f"{said['part']} ask {said['seq']}",
            "error": lambda said: said["cause"],
        }
        leaves = ((each.topic.removeprefix("inspect/line1/"), each.payload) for each in self.published[start:])
        return [words[leaf](json.loads(payload)) for leaf, payload in leaves if leaf in words]

    def last(self, leaf):
        return json.loads(next(each for each in reversed(self.published) if each.topic.endswith(f"/{leaf}")).payload)

    def command(self, command):
        replies = []
        self.engine.command(command, replies.append)
        self.round()
        return replies[0]

    def restarted(self, after_s=5.0, config=None):
        """As after `kill -9`."""
        self.close()
        return Node(config or self.engine.config, self.wall_ms + round(after_s * 1000))

    def close(self):
        self.engine.journal.close()
