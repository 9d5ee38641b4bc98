"""When to ask a Sparkplug edge node for its birth. A birth is costly for the node and for every other host."""

import math
from dataclasses import dataclass

WAITS_S = (1.0, 30.0)
"""The first and the longest wait between two requests."""
CALM_S = 5.0
"""A birth that held for this long was not itself the trouble."""
ECHO_S = 3.0


@dataclass
class Rebirths:
    """Of one node, on one connection."""

    heard: bool = False
    """Something came on the node's topics, if only our own request."""
    _first_s: float = math.inf
    _asked_s: float = -math.inf
    _needed_s: float = -math.inf
    _wait_s: float = 0.0

    def may_ask(self, now_s: float) -> bool:
        """Call it whenever a birth is needed."""
        if now_s - self._needed_s > CALM_S:
            self._wait_s = 0.0
        self._needed_s = now_s
        if now_s - self._asked_s < self._wait_s:
            return False
        self._first_s, self._asked_s = min(self._first_s, now_s), now_s
        self._wait_s = min(max(2 * self._wait_s, WAITS_S[0]), WAITS_S[1])
        return True

    def unechoed(self, now_s: float) -> bool:
        return not self.heard and now_s - self._first_s > ECHO_S
