"""Messages that wait to be decided: one queue a line, served in turns."""

from collections import Counter, deque
from collections.abc import Container

from inspector.engine.edge import Heard
from inspector.station.presence import Signal

LINE_LIMIT_BYTES = 8 << 20
"""Past this a line drops and counts what its sender does not keep."""
OVERHEAD_BYTES = 256


class Inbox:
    def __init__(self) -> None:
        self.queues: dict[str, deque[Heard]] = {}
        """Only lines with something waiting, the next to be served first."""
        self.total_bytes = 0
        self._bytes: Counter[str] = Counter()

    def put(self, heard: Heard, may_drop: bool) -> bool:
        """False if it was dropped."""
        line = heard.line
        heard.weight = size = len(heard.payload) + len(heard.origin) + OVERHEAD_BYTES * (1 + len(heard.events))
        waiting = self._bytes[line]
        if may_drop and waiting + size > LINE_LIMIT_BYTES:
            return False
        if not waiting:
            self.queues[line] = deque()
        self.queues[line].append(heard)
        self._bytes[line] = waiting + size
        self.total_bytes += size
        return True

    def take(self, room: int, only: Container[str] | None = None) -> list[Heard]:
        """Up to about this weight, from all lines or only from these.

        A turn is a share of the weight, not a message, or a line of large messages would starve one of small ones.
        """
        queues, taken = self.queues, []
        lines = deque(queues if only is None else (line for line in queues if line in only))
        turn = room // max(len(lines), 1) + 1
        while lines and room > 0:
            queue, size = queues.pop(line := lines.popleft()), 0
            while queue and size < turn:
                taken.append(heard := queue.popleft())
                size += heard.weight
            room -= size
            self._bytes[line] -= size
            self.total_bytes -= size
            if queue:
                queues[line] = queue
                lines.append(line)
        return taken

    def put_back(self, taken: list[Heard]) -> None:
        """They are again the first of their lines."""
        for heard in reversed(taken):
            self.queues.setdefault(heard.line, deque()).appendleft(heard)
            self._bytes[heard.line] += heard.weight
            self.total_bytes += heard.weight

    def holds_signal(self, line: str) -> bool:
        return any(isinstance(event, Signal) for heard in self.queues.get(line, ()) for event in heard.events)

    def drop_decoded(self, line: str) -> None:
        """The line's wiring has changed, and with it what those events meant."""
        self.total_bytes -= self._bytes.pop(line, 0)
        self.put_back([heard for heard in self.queues.pop(line, ()) if not heard.events])
