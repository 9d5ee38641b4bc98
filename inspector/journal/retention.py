"""Prune what is older than the retention time, a little with each commit."""

from collections.abc import Callable
from contextlib import closing
from itertools import takewhile
from typing import Any

from inspector.journal.records import decode_verdict
from inspector.journal.schema import translated
from inspector.journal.writer import Journal

SLICE = 200
"""Rows looked at in one go, so that pruning never holds up a reading for long."""
SLICE_BYTES = 1 << 19

_VERDICTS = """
SELECT number, decided_ms, CASE WHEN decided_ms < :before THEN verdict ELSE '' END,
    number IN (SELECT number FROM refused_verdicts)
FROM inspections WHERE number > :after AND number <= :confirmed ORDER BY number LIMIT :slice"""
_EVENTS = "SELECT number, at_ms, '' FROM events WHERE number > :after ORDER BY number LIMIT :slice"


class Pruner:
    """It spares open parts, verdicts that the broker has not confirmed, and held parts that nobody has resolved."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._walks = _Walk(journal, _VERDICTS, self._drop_verdict), _Walk(journal, _EVENTS, self._drop_event)

    def prune(self, before_ms: int, confirmed: int) -> bool:
        """Add a slice of deletions to the next commit. True if there is more to do at once."""
        with translated(self._journal.path):
            more = [walk.step({"before": before_ms, "confirmed": confirmed, "slice": SLICE}) for walk in self._walks]
        return any(more)

    def _drop_verdict(self, number: int, text: str, refused: bool) -> bool:
        journal, verdict = self._journal, decode_verdict(text)
        if refused:
            return False
        if verdict.verdict == "hold":
            if not journal.connection.execute("SELECT 1 FROM resolutions WHERE id = ?", (verdict.id,)).fetchone():
                return False
            journal.execute("DELETE FROM resolutions WHERE id = ?", verdict.id)
        journal.execute("DELETE FROM inspections WHERE number = ?", number)
        return True

    def _drop_event(self, number: int, _: str) -> bool:
        self._journal.execute("DELETE FROM events WHERE number = ?", number)
        return True


class _Walk:
    """Two places in one table.

    The front passes each row once, and waits at the first that is too young, though not at one from the future. The
    sweep goes round the whole table, a slice at each call, for rows that were spared and for those that a wrong clock
    has put out of order.
    """

    def __init__(self, journal: Journal, query: str, drop: Callable[..., bool]) -> None:
        self._journal = journal
        self._query = query
        self._drop = drop
        self._front = self._sweep = 0

    def step(self, terms: dict[str, int]) -> bool:
        rows, more = self._slice(terms, self._front)
        passed = list(takewhile(lambda row: not terms["before"] <= row[1] <= self._journal.wall_ms, rows))
        self._drop_old(passed, terms)
        if passed:
            self._front = passed[-1][0]
        if more and len(passed) == len(rows):
            return True
        rows, more = self._slice(terms, self._sweep)
        self._sweep = rows[-1][0] if more else 0
        numbers = {row[0] for row in passed}
        return self._drop_old([row for row in rows if row[0] not in numbers], terms) > 0 and more

    def _drop_old(self, rows: list[Any], terms: dict[str, int]) -> int:
        return sum(self._drop(number, *rest) for number, at_ms, *rest in rows if at_ms < terms["before"])

    def _slice(self, terms: dict[str, int], after: int) -> tuple[list[Any], bool]:
        """And whether more may follow."""
        rows, size = [], 0
        with closing(self._journal.connection.execute(self._query, terms | {"after": after})) as found:
            for row in found:
                rows.append(row)
                if (size := size + len(row[2])) > SLICE_BYTES:
                    return rows, True
        return rows, len(rows) == SLICE
