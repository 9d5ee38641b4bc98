"""Gather each part's rows from anywhere in a table, in a temporary file, so that memory does not grow with it."""

import sqlite3
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter

import msgspec

from inspector.errors import InspectorError
from inspector.formats.tables.readings import Cell, Facts, PartRow
from inspector.station.recipe import Recipe
from inspector.station.recorded import RecordedPart
from inspector.station.station import RETRIES

_CELLS_A_RUN = 1000
_decode_run = msgspec.msgpack.Decoder(tuple[list[Cell], Facts]).decode


class PartSpool:
    """Filled once, then iterated for the parts in the order of their first rows."""

    def __init__(self, recipe: Recipe) -> None:
        self.readings = 0
        self.longest_id = 0
        self._recipe = recipe
        self._runs = self._runs_read = 0
        # SQLite takes an empty name for a file of its own, which goes when the process does.
        self._db = sqlite3.connect("")
        self._db.executescript("PRAGMA journal_mode = OFF; CREATE TABLE runs (part TEXT, visit TEXT, cells BLOB)")

    def fill(self, rows: Iterable[PartRow]) -> None:
        try:
            self._db.executemany("INSERT INTO runs VALUES (?, ?, ?)", self._join(rows))
        except sqlite3.OperationalError as error:
            raise _no_room(error) from None

    def __iter__(self) -> Iterator[tuple[RecordedPart, Facts]]:
        most = self._recipe.policy.max_readings * (RETRIES + 1)
        order = "min(rowid) OVER (PARTITION BY part, visit), rowid"
        try:
            runs = self._db.execute(f"SELECT part, visit, cells FROM runs ORDER BY {order}")
            for (part, _), group in groupby(runs, itemgetter(0, 1)):
                recorded = RecordedPart(part, [deque() for _ in self._recipe.names])
                first = None
                for run in group:
                    self._runs_read += 1
                    cells, facts = _decode_run(run[2])
                    first = first or facts
                    for row, position, value in cells:
                        if len(queue := recorded.readings[position]) < most:
                            queue.append((row, value))
                yield recorded, first or Facts()
        except sqlite3.OperationalError as error:
            raise _no_room(error) from None

    def progress(self) -> float:
        return self._runs_read / max(1, self._runs)

    def close(self) -> None:
        self._db.close()

    def _join(self, rows: Iterable[PartRow]) -> Iterator[tuple[str, str, bytes]]:
        references = self._recipe.reference_ids
        # Each row of a reference part is a check of its own, which bears only on the parts after it.
        for (part, visit), group in groupby(
            rows, lambda row: (row.part, str(row.row) if row.part in references else row.inspection)
        ):
            self.longest_id = max(self.longest_id, len(part))
            run: list[Cell] = []
            first = None
            for row in group:
                first = first or row.facts
                if row.cell:
                    run.append(row.cell)
                if len(run) >= _CELLS_A_RUN:
                    yield part, visit, self._pack(run, first)
                    run = []
            yield part, visit, self._pack(run, first or Facts())

    def _pack(self, run: list[Cell], facts: Facts) -> bytes:
        self._runs += 1
        self.readings += len(run)
        return msgspec.msgpack.encode((run, facts))


def _no_room(error: sqlite3.Error) -> InspectorError:
    return InspectorError(f"cannot keep the table in a temporary file ({error}); set TMPDIR to a folder with room")
