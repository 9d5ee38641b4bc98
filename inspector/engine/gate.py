"""The last check on an answer that carries no part id: is it still in time, and is its part still at the gauge?"""

from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from inspector.engine.edge import Edge, Heard
from inspector.station.messages import Request, Verdict

BURST_GAP_S = 0.05
"""While an edge is wary, an answer waits this long to see whether more of a burst follows."""


class Waiting(NamedTuple):
    answer: Request | Verdict
    visit: int
    cause: Heard | None
    since_s: float
    """Monotonic time from which its age is counted."""
    not_before_s: float


class Gate:
    """It is held in memory only, so nothing that was in it survives a crash."""

    def __init__(self, edges: Sequence[Edge], late_after_s: float) -> None:
        self.waiting: deque[Waiting] = deque()
        self._edges = edges
        self._late_after_s = late_after_s

    def is_late(self, heard: Heard, visit: int, now_s: float, by_hand: bool) -> bool:
        """Of a message that is dated."""
        # A reading that comes before its request has gone out is no answer to it, but the next one of a burst.
        if by_hand and self._wary(now_s) and _ask(self.waiting, visit):
            return True
        return now_s - heard.since_s > self._late_after_s

    def hold(self, answers: Iterable[Request | Verdict], visit: int, cause: Heard | None, now_s: float) -> None:
        if blind := [answer for answer in answers if any(edge.takes_blind(answer) for edge in self._edges)]:
            since_s = min(cause.since_s, cause.arrived_s) if cause else min(now_s, *(e.since_s for e in self._edges))
            due_s = now_s + min(BURST_GAP_S, self._late_after_s / 4) if self._wary(now_s) else now_s
            self.waiting += (Waiting(answer, visit, cause, since_s, due_s) for answer in blind)

    def open(self, visit: int, now_s: float, unsure: bool) -> tuple[list[Request | Verdict], bool]:
        """Send what may go. While `unsure`, news of another part may be waiting.

        Gives the answers that never will go, and whether the part at the gauge has thus missed a request.
        """
        oldest_s = max([now_s - self._late_after_s, *(edge.trusted_from_s for edge in self._edges)])
        dropped: list[Waiting] = []
        while self.waiting:
            first = self.waiting[0]
            dated_s = first.cause.dated_s() if first.cause else first.since_s
            too_old = first.since_s < oldest_s or (dated_s is not None and dated_s < oldest_s)
            if first.visit != visit or too_old or _ask(dropped, visit):
                dropped.append(first)
            elif unsure or dated_s is None or now_s < first.not_before_s:
                break
            else:
                for edge in self._edges:
                    edge.tell_gauge(first.answer)
            self.waiting.popleft()
        return [each.answer for each in dropped], _ask(dropped, visit)

    def _wary(self, now_s: float) -> bool:
        return any(now_s < edge.wary_until_s for edge in self._edges)


def _ask(answers: Sequence[Waiting], visit: int) -> bool:
    return any(each.visit == visit and isinstance(each.answer, Request) for each in answers)
