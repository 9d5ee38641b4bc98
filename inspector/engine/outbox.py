"""Which verdicts the broker has yet to confirm. The journal is the queue; this only keeps the place in it."""

from collections.abc import Collection
from typing import Literal

import msgspec

from inspector.engine.edge import Said
from inspector.journal.writer import NODE, Journal
from inspector.station.messages import Verdict

SLICE = 1000
RETRY_S = 2.0
_LIST, _UNLIST = "REPLACE INTO refused_verdicts VALUES (?)", "DELETE FROM refused_verdicts WHERE number = ?"


class Outbox:
    def __init__(self, journal: Journal) -> None:
        self.refusing = bool(journal.refused_verdicts(0, 1))
        self._journal = journal
        self.saved: int = journal.state(NODE, "confirmed") or 0
        """`confirmed`, as the journal has it."""
        self._sent = self.saved
        self._in_flight: dict[int, int] = {}
        """Each publication's first number to its last, in the order sent."""
        self._marks: list[tuple[int, bool]] = []
        self._retrying: set[int] = set()
        self._retry_after = 0
        self._retry_due_s = 0.0
        self.catching_up = True
        """Older verdicts go out first, so a line that needs the broker decides nothing meanwhile."""

    @property
    def confirmed(self) -> int:
        """Every verdict up to this number was taken by the broker, or is listed in the journal as refused."""
        return next(iter(self._in_flight), self._sent + 1) - 1

    @property
    def unconfirmed(self) -> int:
        return self._journal.last_number - self.confirmed

    @property
    def in_flight(self) -> int:
        return self._sent - self.confirmed

    def disconnected(self) -> None:
        self._sent = self.confirmed
        self._in_flight.clear()
        self._retrying.clear()
        self._retry_due_s = 0.0
        self.catching_up = True

    def catch_up(self) -> list[Said]:
        """The next of the verdicts that were committed but not confirmed."""
        rows = self._journal.unconfirmed(self._sent, SLICE)
        self.catching_up = len(rows) == SLICE
        return _said(rows, "unconfirmed")

    def retry(self, now_s: float) -> list[Said]:
        """The next of the verdicts that the broker refused, if they are due."""
        if not self.refusing or self._retrying or self._marks or now_s < self._retry_due_s:
            return []
        rows = self._journal.refused_verdicts(self._retry_after, SLICE)
        self.refusing = bool(rows or self._retry_after)
        self._retry_after = rows[-1][0] if len(rows) == SLICE else 0
        self._retry_due_s = now_s + RETRY_S
        # One past `confirmed` is being sent again anyway, and its answer must not be taken for the retry's.
        rows = [row for row in rows if row[0] <= self.confirmed]
        self._retrying.update(number for number, _ in rows)
        return _said(rows, "refused")

    def sending(self, publications: list[tuple[int, ...]]) -> None:
        """Each is the places of the verdicts that go to the broker together."""
        for numbers in publications:
            if numbers[0] > self._sent:
                self._sent = self._in_flight[numbers[0]] = numbers[-1]

    def settled(self, numbers: tuple[int, ...], taken: bool) -> None:
        if not numbers:
            return
        if numbers[0] in self._retrying:
            self._retrying.discard(numbers[0])
            if taken:
                self._marks.append((numbers[0], False))
                self._retry_due_s = 0.0
            return
        if not taken:
            self.send_later(numbers)
        self._in_flight.pop(numbers[0], None)

    def send_later(self, numbers: Collection[int]) -> None:
        """List verdicts in the journal as refused, to be tried again until the broker takes them."""
        self._marks += [(number, True) for number in numbers]
        self.refusing |= bool(numbers)

    def save(self) -> None:
        """Add the place to the journal's next commit."""
        for number, refused in self._marks:
            self._journal.execute(_LIST if refused else _UNLIST, number)
        self._marks.clear()
        if self.confirmed != self.saved:
            self._journal.keep_state(NODE, "confirmed", self.confirmed)
            self.saved = self.confirmed


def _said(rows: list[tuple[int, Verdict]], again: Literal["unconfirmed", "refused"]) -> list[Said]:
    return [Said(v.line, [v], None, {v.id: (number, msgspec.json.encode(v))}, again) for number, v in rows]
