"""Held parts that nobody has released or scrapped."""

from contextlib import closing
from pathlib import Path

from inspector.errors import InputError
from inspector.journal.records import decode_verdict, stored_recipe
from inspector.journal.schema import open_to_read, translated
from inspector.station.messages import Verdict
from inspector.station.recipe import Recipe

RECENT_VERDICTS = 50_000
"""Of the node. No index knows the holds, so without a part id the search goes no further back."""

_UNRESOLVED = """
SELECT verdict FROM inspections WHERE {} AND (?2 IS NULL OR line = ?2) AND json_extract(verdict, '$.verdict') = 'hold'
AND json_extract(verdict, '$.id') NOT IN (SELECT id FROM resolutions) ORDER BY number DESC LIMIT ?3"""
_OF_PART = _UNRESOLVED.format("part = ?1")
_RECENT = _UNRESOLVED.format("number > (SELECT max(number) FROM inspections) - ?1")


def unresolved_holds(path: Path, part: str | None, line: str | None, most: int) -> list[tuple[Verdict, Recipe]]:
    """Newest first."""
    query, among = (_RECENT, RECENT_VERDICTS) if part is None else (_OF_PART, part)
    with closing(open_to_read(path)) as connection, translated(path):
        try:
            verdicts = [decode_verdict(text) for (text,) in connection.execute(query, (among, line, most))]
        except UnicodeEncodeError as error:
            raise InputError(f"{error.object!a} is not UTF-8 text") from None
        recipes = {each: stored_recipe(connection, path, each) for each in {v.recipe_version for v in verdicts}}
    return [(verdict, recipes[verdict.recipe_version]) for verdict in verdicts]
