"""Parts that were accepted on a gauge between its last good check and the end of a failed one."""

import math
import sqlite3
from bisect import bisect_left
from collections import defaultdict
from contextlib import closing
from pathlib import Path

import msgspec

from inspector.journal.records import stored_recipe
from inspector.journal.schema import open_to_read, translated
from inspector.station.instants import iso_time
from inspector.station.messages import Verdict
from inspector.station.recipe import Recipe
from inspector.station.watch.checks import Suspicion

EVENT = "suspects"
"""The kind of event that holds a `Suspicion`. It is written again when that grows or ends."""

_ACCEPTED = """
SELECT part FROM inspections WHERE number > ? AND number <= ? AND decided_ms >= ? AND line = ?
AND json_extract(verdict, '$.verdict') = 'accept'
AND json_extract(verdict, '$.recipe_version') IN (SELECT value FROM json_each(?))
ORDER BY number DESC LIMIT ?"""


class Suspects:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._stretches: dict[str, dict[str, list[Suspicion]]] = defaultdict(lambda: defaultdict(list))
        """By line and gauge. None lies within another, so their starts and their ends are both in order."""
        for line, text in connection.execute("SELECT line, detail FROM events WHERE kind = ? ORDER BY number", [EVENT]):
            new = msgspec.json.decode(text, type=Suspicion)
            kept = self._stretches[line][new.gauge]
            while kept and not kept[-1].starts_before(new):
                kept.pop()
            kept.append(new)

    def of(self, verdict: Verdict, number: int, recipe: Recipe) -> Suspicion | None:
        """Why the verdict with this number is in doubt, if it is."""
        if verdict.verdict != "accept":
            return None
        for gauge, kept in self._stretches.get(verdict.line, {}).items():
            place = bisect_left(kept, float(number), key=_last_number)
            if place < len(kept) and _began_by(kept[place], number, verdict) and _uses(recipe, gauge):
                return kept[place]
        return None


def suspect_parts(path: Path, line: str, suspicion: Suspicion, limit: int) -> list[str]:
    """The ids of the newest, newest first."""
    start = suspicion.start
    after = (start and start.verdicts) or 0
    since_ms = start.at_ms if start is not None and start.verdicts is None else -math.inf
    with closing(open_to_read(path)) as connection, translated(path):
        stored = [version for (version,) in connection.execute("SELECT version FROM recipes")]
        versions = [each for each in stored if _uses(stored_recipe(connection, path, each), suspicion.gauge)]
        wanted = after, _last_number(suspicion), since_ms, line, msgspec.json.encode(versions).decode(), limit
        return [part for (part,) in connection.execute(_ACCEPTED, wanted)]


def _last_number(suspicion: Suspicion) -> float:
    return math.inf if suspicion.end is None else suspicion.end.verdicts or 0


def _began_by(suspicion: Suspicion, number: int, verdict: Verdict) -> bool:
    if (start := suspicion.start) is None:
        return True
    return verdict.decided_at >= iso_time(start.at_ms) if start.verdicts is None else number > start.verdicts


def _uses(recipe: Recipe, gauge: str) -> bool:
    return any(each.gauge.name == gauge for each in recipe.characteristics)
