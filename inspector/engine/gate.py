"""The last check on an answer that carries no part id: is it still in time, and is its part still at the gauge?"""

from collections import deque
from typing import NamedTuple

from inspector.engine.traffic import Delivery
from inspector.station.messages import Request, Verdict

MESSAGES_REMEMBERED = 1024


class Waiting(NamedTuple):
    answer: Request | Verdict
    visit: int
    since_s: float
    """Monotonic time from which its age is counted."""
    not_before_s: float
    key: int | None = None
    """Of its cause, where that came on the durable connection."""


class Gate:
    """It is held in memory only, so nothing that was in it survives a crash.

    A message on the durable connection may have waited for days. So the live connection listens to the same topics, and
    an answer is in time only if its cause was heard there too.
    """

    def __init__(self) -> None:
        self.waiting: deque[Waiting] = deque()
        self._heard: dict[int, float] = {}
        self._read: dict[int, None] = {}
        self._newest: int | None = None

    def heard_live(self, delivery: Delivery, since_s: float) -> None:
        key = self._newest = _key(delivery)
        self._heard.pop(key, None)
        self._heard[key] = since_s
        if len(self._heard) > MESSAGES_REMEMBERED:
            del self._heard[next(iter(self._heard))]

    def read_kept(self, delivery: Delivery) -> int:
        key = _key(delivery)
        self._read.pop(key, None)
        self._read[key] = None
        if len(self._read) > MESSAGES_REMEMBERED:
            del self._read[next(iter(self._read))]
        return key

    def holds_request(self, visit: int) -> bool:
        return any(each.visit == visit and isinstance(each.answer, Request) for each in self.waiting)

    def forget(self) -> None:
        self._heard.clear()
        self._newest = None

    def open(
        self, visit: int, now_s: float, oldest_s: float, unsure: bool
    ) -> tuple[list[Request | Verdict], list[Waiting]]:
        """The answers to send now, and those never to be sent. While `unsure`, news of another part may be waiting."""
        passed, dropped = [], []
        while self.waiting:
            first = self.waiting[0]
            since_s = first.since_s if first.key is None else self._heard.get(first.key)
            if first.visit != visit or first.since_s < oldest_s or (since_s is not None and since_s < oldest_s):
                dropped.append(first)
            elif unsure or since_s is None or now_s < first.not_before_s:
                break
            elif first.key is not None and self._newest not in self._read:
                # The live connection has heard a reading that the durable one has yet to bring.
                break
            else:
                passed.append(first.answer)
            self.waiting.popleft()
        return passed, dropped


def _key(delivery: Delivery) -> int:
    return hash((delivery.topic, delivery.payload))
