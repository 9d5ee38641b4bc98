"""Prune what is older than the retention time, a little with each commit."""

from inspector.journal.records import decode_verdict
from inspector.journal.schema import translated
from inspector.journal.writer import Journal

SLICE = 200
"""Rows looked at in one commit, so that pruning never holds up a reading for long."""

_OLDEST = """
SELECT number, decided_ms, verdict, number IN (SELECT number FROM refused_verdicts)
FROM inspections WHERE number > ? AND number <= ? ORDER BY number LIMIT ?"""


class Pruner:
    """It spares open parts, verdicts that the broker has not confirmed, and held parts that nobody has resolved."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._after = 0

    def prune(self, before_ms: int, confirmed: int) -> bool:
        """Add a slice of deletions to the next commit. True if there is more to do."""
        journal = self._journal
        with translated(journal.path):
            query = journal.connection.execute
            rows = query(_OLDEST, (self._after, confirmed, SLICE)).fetchall()
            old = [row for row in rows if row[1] < before_ms]
            for number, _, text, refused in old:
                verdict = decode_verdict(text)
                held = verdict.verdict == "hold"
                if refused or (held and not query("SELECT 1 FROM resolutions WHERE id = ?", (verdict.id,)).fetchone()):
                    continue
                journal.execute("DELETE FROM inspections WHERE number = ?", number)
                if held:
                    journal.execute("DELETE FROM resolutions WHERE id = ?", verdict.id)
            events = query("SELECT number, at_ms FROM events ORDER BY number LIMIT ?", (SLICE,)).fetchall()
        for number, at_ms in events:
            if at_ms < before_ms:
                journal.execute("DELETE FROM events WHERE number = ?", number)
        more = bool(old) and len(rows) == SLICE
        self._after = rows[-1][0] if more else 0
        return more
