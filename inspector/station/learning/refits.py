"""The fits that are due, and how many of them one round may do."""

import math
from collections.abc import Callable

A_ROUND = 4
"""Over all of a daemon's lines. The others wait for the next round, and their parts are decided by the old fit."""


class Refits:
    """With no `allowance`, each is done as it falls due."""

    def __init__(self, allowance: float = math.inf) -> None:
        self.waiting: dict[object, Callable[[], None]] = {}
        self._allowance = self._left = allowance

    def ask(self, key: object, refit: Callable[[], None]) -> None:
        self.waiting.setdefault(key, refit)
        self._work()

    def next_round(self) -> None:
        self._left = self._allowance
        self._work()

    def _work(self) -> None:
        while self.waiting and self._left > 0:
            self._left -= 1
            self.waiting.pop(next(iter(self.waiting)))()
