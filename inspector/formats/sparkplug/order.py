"""Put an edge node's messages back in the order of their `seq`. A broker need not keep it across topics."""

from typing import NamedTuple

SEQ_LIMIT = 256
HELD_BYTES = 4 << 20
MESSAGES_REMEMBERED = 1024


class Sent(NamedTuple):
    kind: str
    device: str | None
    seq: int | None
    time_ms: int
    """By the node's clock."""
    data: bytes
    """Empty where only its place matters."""
    heard_ms: int


class Order:
    def __init__(self, wait_s: float) -> None:
        self.due: int | None = None
        """The next seq. None before the node's birth."""
        self.held: dict[int, Sent] = {}
        self._wait_ms = wait_s * 1000
        self._heard: dict[tuple[int | None, int], None] = {}
        self._last_ms = 0

    def came_before(self, sent: Sent) -> bool:
        """Whether it is old data, sent again. A birth starts the count afresh, so its seq may well fit once more."""
        key = sent.seq, sent.time_ms
        # A node whose clock stands still gives new messages the same seq and time as old ones.
        if sent.kind.endswith("DATA") and key in self._heard and sent.time_ms < self._last_ms:
            return True
        self._heard[key], self._last_ms = None, sent.time_ms
        if len(self._heard) > MESSAGES_REMEMBERED:
            del self._heard[next(iter(self._heard))]
        return False

    def forget(self) -> None:
        self.due, self.held = None, {}

    def overdue(self, wall_ms: int) -> Sent | None:
        """The message that has waited too long for an earlier one."""
        first = next(iter(self.held.values()), None)
        return first if first and abs(wall_ms - first.heard_ms) > self._wait_ms else None

    def place(self, sent: Sent) -> list[Sent] | None:
        """The messages whose turn it now is. None if this one can have no turn."""
        if sent.kind == "NBIRTH":
            # Data from before a birth must never pass for data after it. A device's birth is no reading.
            births = ((seq, each) for seq, each in self.held.items() if each.kind == "DBIRTH")
            self.held = {seq: each for seq, each in births if each.time_ms >= sent.time_ms}
        elif sent.seq is None or sent.seq in self.held:
            return None
        elif sent.seq != self.due:
            # A device's birth may have overtaken its node's, which starts the count afresh.
            early = sent.kind == "DBIRTH" or (self.due is not None and (sent.seq - self.due) % SEQ_LIMIT < 128)
            room = sum(len(each.data) for each in (sent, *self.held.values())) <= HELD_BYTES
            if not (early and room and self._wait_ms and sent.seq < SEQ_LIMIT):
                return None
            self.held[sent.seq] = sent
            return []
        turn = [sent]
        while (due := ((turn[-1].seq or 0) + 1) % SEQ_LIMIT) in self.held:
            turn.append(self.held.pop(due))
        self.due = due
        return turn
