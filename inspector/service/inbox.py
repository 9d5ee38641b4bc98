"""Messages that wait to be decided: one queue a line, served in turns, and acknowledged in order of arrival."""

from collections import deque

from inspector.service.traffic import Delivery

LINE_LIMIT_BYTES = 8 << 20
"""Past this a line's QoS 0 messages are dropped and counted."""
LIMIT_BYTES = 32 << 20
"""Past this we stop reading, and QoS 1 messages wait at the broker."""
_OVERHEAD_BYTES = 256


def weight(delivery: Delivery) -> int:
    return len(delivery.payload) + len(delivery.topic) + _OVERHEAD_BYTES


class Inbox:
    def __init__(self) -> None:
        self.queues: dict[str, deque[Delivery]] = {}
        """Only lines with something waiting, the next to be served first."""
        self._bytes: dict[str, int] = {}
        self._total_bytes = 0
        self._unacknowledged: deque[Delivery] = deque()

    @property
    def full(self) -> bool:
        return self._total_bytes + _OVERHEAD_BYTES * len(self._unacknowledged) > LIMIT_BYTES

    def put(self, line: str, delivery: Delivery) -> bool:
        """False if it was dropped."""
        size = weight(delivery)
        waiting = self._bytes.get(line, 0)
        if not delivery.mid and waiting + size > LINE_LIMIT_BYTES:
            return False
        if not waiting:
            self.queues[line] = deque()
        self.queues[line].append(delivery)
        self._bytes[line] = waiting + size
        self._total_bytes += size
        if delivery.mid:
            self._unacknowledged.append(delivery)
        return True

    def remove_first(self, line: str) -> int:
        """Take out the line's oldest message, and send the line to the back. Returns the message's weight."""
        queue = self.queues.pop(line)
        size = weight(queue.popleft())
        self._bytes[line] -= size
        self._total_bytes -= size
        if queue:
            self.queues[line] = queue
        return size

    def acknowledgements(self) -> list[int]:
        """The stored messages that no unstored one arrived before."""
        waiting, mids = self._unacknowledged, []
        while waiting and waiting[0].stored:
            mids.append(waiting.popleft().mid)
        return mids

    def disconnected(self) -> None:
        """What waits is still decided, since the broker may have forgotten it. Its ids mean nothing any more."""
        self._unacknowledged.clear()
