"""Virtual time, and the one source of chance of a run."""

import heapq
import itertools
import random
from collections import Counter
from collections.abc import Callable, Iterator

Script = Iterator[float]
"""A generator that yields how long it waits."""


class Timeline:
    def __init__(self, seed: int, trace: Callable[[str], None] | None = None) -> None:
        self.seed = seed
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


class Actor:
    """Follows a script on a timeline."""

    def __init__(self, timeline: Timeline, script: Script) -> None:
        self.done = False
        self._time = timeline
        self._script = script
        self._turn = 0
        self.wake()

    def wake(self, delay_s: float = 0.0) -> None:
        """End its wait then, and not when it meant to."""
        turn = self._turn = self._turn + 1
        self._time.after(delay_s, lambda: self._go_on() if turn == self._turn else None)

    def _go_on(self) -> None:
        if (delay_s := next(self._script, None)) is None:
            self.done = True
        else:
            self.wake(delay_s)
