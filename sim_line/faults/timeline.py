"""Virtual time, and the one source of chance of a run."""

import heapq
import itertools
import random
from collections import Counter
from collections.abc import Callable


class Timeline:
    def __init__(self, seed: int, trace: Callable[[str], None] | None = None) -> None:
        self.now_s = 0.0
        self.rng = random.Random(seed)
        self.faults: Counter[str] = Counter()
        self._trace = trace
        self._events: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()

    def after(self, delay_s: float, action: Callable[[], object]) -> None:
        """Actions that are due together run in the order given."""
        heapq.heappush(self._events, (self.now_s + delay_s, next(self._order), action))

    def run_until(self, end_s: float) -> None:
        while self._events and self._events[0][0] <= end_s:
            self.now_s, _, action = heapq.heappop(self._events)
            action()
        self.now_s = end_s

    def chance(self, share: float) -> bool:
        return self.rng.random() < share

    def fault(self, kind: str, *details: object) -> None:
        self.faults[kind] += 1
        self.note(kind.upper(), *details)

    def note(self, *words: object) -> None:
        if self._trace:
            self._trace(" ".join([f"{self.now_s:8.3f}", *(str(word)[:400] for word in words)]))
