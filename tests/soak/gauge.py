"""A simulated micrometer that measures seeded shafts through a broker, and notes every verdict that it hears."""

import json
import random
import threading
import time
from collections import defaultdict

from tests.support.client import Client

STALL_S = 90


def shaft_readings(parts, seed):
    """Six readings of each part. The process is wide, so that repeats and every kind of verdict are common."""
    draw = random.Random(seed).gauss
    trues = [draw(10, 0.025) for _ in range(parts)]
    return {f"S{n}": [round(draw(true, 0.0125), 5) for _ in range(6)] for n, true in enumerate(trues)}


class Gauge:
    """It sends a first reading once and a repeat only when asked, with no `ts`: it makes up for no loss."""

    def __init__(self, port, readings, window=200):
        self.verdicts = defaultdict(set)
        """By part, each distinct payload."""
        self.heard = 0
        self._readings = readings
        self._unsent = iter(readings)
        self._lock = threading.Lock()
        self._window = window
        filters = ["inspect/line1/request", "inspect/line1/verdict"]
        self._client = Client(port, filters, durable=True, on_message=self._hear)

    def wait_for_verdicts(self, count):
        decided, since_s = 0, time.monotonic()
        while len(self.verdicts) < count:
            if len(self.verdicts) > decided:
                decided, since_s = len(self.verdicts), time.monotonic()
            assert time.monotonic() - since_s < STALL_S, f"the line stalled at {decided} verdicts"
            time.sleep(0.002)

    def _hear(self, topic, payload):
        message = json.loads(payload)
        if topic.endswith("request"):
            self._send(message["part"], message["seq"])
            return
        self.heard += 1
        if message["part"] not in self.verdicts:
            self._next_part()
        self.verdicts[message["part"]].add(payload)

    def _next_part(self):
        with self._lock:
            part = next(self._unsent, None)
        if part:
            self._send(part, 1)

    def _send(self, part, seq):
        reading = {"part": part, "seq": seq, "value": self._readings[part][seq - 1]}
        self._client.publish("inspect/line1/reading", reading, wait=False)

    def __enter__(self):
        for _ in range(self._window):
            self._next_part()
        return self

    def __exit__(self, *_):
        self._client.close()
