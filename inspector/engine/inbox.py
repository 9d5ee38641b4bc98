"""Messages that wait to be decided: one queue a line, served in turns, and acknowledged in order of arrival."""

from array import array
from collections import deque

from inspector.engine.traffic import Delivery

LINE_LIMIT_BYTES = 8 << 20
"""Past this a line's QoS 0 messages are dropped and counted."""
LIMIT_BYTES = 32 << 20
"""Past this we stop reading, and QoS 1 messages wait at the broker."""
_OVERHEAD_BYTES = 256
_PACKET_IDS = 1 << 16


def weight(delivery: Delivery) -> int:
    return len(delivery.payload) + len(delivery.topic) + _OVERHEAD_BYTES


class Inbox:
    def __init__(self) -> None:
        self.queues: dict[str, deque[Delivery]] = {}
        """Only lines with something waiting, the next to be served first."""
        self._bytes: dict[str, int] = {}
        self._total_bytes = 0
        self._unacknowledged: deque[Delivery] = deque()
        self._owed = bytearray(_PACKET_IDS)
        """By packet id, whether we have yet to acknowledge it."""
        self._latest = array("q", bytes(8 * _PACKET_IDS))
        """By packet id, the hash of the last message that had it on this connection."""

    @property
    def full(self) -> bool:
        return self._total_bytes + _OVERHEAD_BYTES * len(self._unacknowledged) > LIMIT_BYTES

    def is_copy(self, delivery: Delivery) -> bool:
        """Whether a redelivered message has already come on this connection. If so, it is dealt with.

        NATS sends again whatever is not acknowledged in time. Answering each copy would slow it further, and a second
        acknowledgement could fall on the next message to get that id.
        """
        mid = delivery.mid
        if not mid or self._latest[mid] != hash(delivery.payload) ^ hash(delivery.topic):
            return False
        if not self._owed[mid]:
            self._owed[mid] = 1
            self._unacknowledged.append(Delivery("", b"", mid, stored=True))
        return True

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
        if mid := delivery.mid:
            self._unacknowledged.append(delivery)
            if mid > 0:
                self._owed[mid] = 1
                self._latest[mid] = hash(delivery.payload) ^ hash(delivery.topic)
        return True

    def take(self, room: int) -> list[tuple[str, Delivery]]:
        """Messages and their lines, up to about this weight.

        A turn is a share of the weight, not a message, or a line of large messages would starve one of small ones.
        """
        queues, taken = self.queues, []
        turn = room // max(len(queues), 1) + 1
        while queues and room > 0:
            queue, size = queues.pop(line := next(iter(queues))), 0
            while queue and size < turn:
                taken.append((line, delivery := queue.popleft()))
                size += weight(delivery)
            room -= size
            self._bytes[line] -= size
            self._total_bytes -= size
            if queue:
                queues[line] = queue
        return taken

    def put_back(self, taken: list[tuple[str, Delivery]]) -> None:
        """They are again the first of their lines."""
        for line, delivery in reversed(taken):
            self.queues.setdefault(line, deque()).appendleft(delivery)
            self._bytes[line] += weight(delivery)
            self._total_bytes += weight(delivery)

    def acknowledgements(self) -> list[int]:
        """The stored messages that no unstored one arrived before."""
        waiting, mids = self._unacknowledged, []
        while waiting and waiting[0].stored:
            if (mid := waiting.popleft().mid) > 0:
                self._owed[mid] = 0
                mids.append(mid)
        return mids

    def disconnected(self) -> None:
        """What waits is still decided, since the broker may have forgotten it. Its ids mean nothing any more."""
        self._unacknowledged.clear()
        self._owed = bytearray(_PACKET_IDS)
        self._latest = array("q", bytes(8 * _PACKET_IDS))
