"""The journal as the audit commands see it, beside a running daemon or without one."""

import contextlib
import os
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec

from inspector.errors import InputError, InspectorError
from inspector.journal.records import (
    INSPECTION_COLUMNS,
    Resolution,
    decode_open,
    decode_verdict,
    inspection_from,
    stored_recipe,
)
from inspector.journal.restore import MARK
from inspector.journal.schema import check_pages, open_to_read, translated
from inspector.journal.suspects import Suspects
from inspector.station.inspection import Inspection
from inspector.station.messages import Verdict
from inspector.station.recipe import Recipe

_CHUNK = 1000
"""Rows read at a time. A read that stayed open while a slow pipe drains would make the daemon's log grow."""
_CHUNK_BYTES = 8 << 20


@dataclass(frozen=True)
class Selection:
    line: str | None = None
    recipe: str | None = None
    recipe_version: str | None = None
    verdict: str | None = None
    tags: dict[str, str] = field(default_factory=dict)
    since_ms: int | None = None
    until_ms: int | None = None

    def conditions(self, time_column: str) -> tuple[str, list[object]]:
        wanted = {
            "line = ?": self.line,
            "json_extract(verdict, '$.recipe') = ?": self.recipe,
            "json_extract(verdict, '$.recipe_version') = ?": self.recipe_version,
            "json_extract(verdict, '$.verdict') = ?": self.verdict,
            f"{time_column} >= ?": self.since_ms,
            f"{time_column} < ?": self.until_ms,
        }
        clauses = [clause for clause, value in wanted.items() if value is not None]
        clauses += ["EXISTS (SELECT 1 FROM json_each(verdict, '$.tags') WHERE key = ? AND value = ?)"] * len(self.tags)
        values: list[object] = [value for value in wanted.values() if value is not None]
        return " AND ".join(["1", *clauses]), values + [text for tag in self.tags.items() for text in tag]


class Archive(contextlib.AbstractContextManager["Archive"]):
    def __init__(self, path: Path) -> None:
        self.path = path
        self._connection = open_to_read(path)
        self._recipes: dict[str, Recipe] = {}

    def __exit__(self, *_: object) -> None:
        self._connection.close()

    def check_pages(self) -> None:
        check_pages(self._connection, self.path, "integrity_check")

    def numbers(self, table: str = "inspections") -> range:
        """From the first row's number to the last one's."""
        ((first, last),) = self._all(f"SELECT (SELECT min(number) FROM {table}), (SELECT max(number) FROM {table})")
        return range(first or 0, last + 1 if last else 0)

    def recipe(self, version: str) -> Recipe:
        if version not in self._recipes:
            with translated(self.path):
                self._recipes[version] = stored_recipe(self._connection, self.path, version)
        return self._recipes[version]

    def recipes(self) -> list[Recipe]:
        return [self.recipe(version) for (version,) in self._all("SELECT version FROM recipes")]

    def lines(self) -> list[str]:
        """Every line that has run on this journal."""
        return [line for (line,) in self._all("SELECT line FROM state WHERE key = 'recipe'")]

    def rows(self, selection: Selection) -> Iterator[tuple[Any, ...]]:
        """Undecoded, for `inspection_from`, so that one unreadable record need not hide the rest."""
        return self._stream("inspections", INSPECTION_COLUMNS, *selection.conditions("decided_ms"))

    def timed_rows(self, selection: Selection) -> Iterator[tuple[Any, ...]]:
        """As `rows`, each after its verdict's Unix milliseconds."""
        return self._stream("inspections", f"decided_ms, {INSPECTION_COLUMNS}", *selection.conditions("decided_ms"))

    def inspections(self, selection: Selection) -> Iterator[Inspection]:
        """The decided ones, in the order of their verdicts, up to the last that exists when it starts."""
        with translated(self.path):
            yield from map(inspection_from, self.rows(selection))

    def of_part(self, part: str) -> list[tuple[str, Inspection]]:
        """Each inspection of a part with its line, oldest first, open ones included."""
        with translated(self.path):
            self._connection.execute("BEGIN")
            try:
                query = f"SELECT line, {INSPECTION_COLUMNS} FROM inspections WHERE part = ? ORDER BY number"
                decided = [(row[0], inspection_from(row[1:])) for row in self._all(query, part)]
                still_open = self._all("SELECT line, inspection FROM open_parts WHERE part = ?", part)
            finally:
                self._connection.rollback()
            return decided + [(line, decode_open(text)) for line, text in still_open]

    def verdict(self, verdict_id: str) -> Verdict | None:
        # Held parts are resolved soon, so looking from the newest is quick, and spares every commit an index.
        start = msgspec.json.encode({"id": verdict_id.lower()}).decode().removesuffix("}")
        query = "SELECT verdict FROM inspections WHERE substr(verdict, 1, ?) = ? ORDER BY number DESC LIMIT 1"
        with translated(self.path):
            return next((decode_verdict(text) for (text,) in self._all(query, len(start), start)), None)

    def resolution(self, verdict: Verdict) -> Resolution | None:
        if verdict.verdict != "hold":
            return None
        with translated(self.path):
            rows = self._all("SELECT resolution FROM resolutions WHERE id = ?", verdict.id)
            return msgspec.json.decode(rows[0][0], type=Resolution) if rows else None

    def suspects(self) -> Suspects:
        with translated(self.path):
            return Suspects(self._connection)

    def events(self, selection: Selection) -> Iterator[tuple[Any, ...]]:
        """Line, time, kind and JSON detail of each changeover, watchdog state and reference reading."""
        return self._stream("events", "line, at_ms, kind, detail", *selection.conditions("at_ms"))

    def refused_messages(self, selection: Selection) -> Iterator[tuple[Any, ...]]:
        """Line, time, topic, cause, message and payload."""
        condition, values = selection.conditions("at_ms")
        query = f"SELECT line, at_ms, topic, cause, message, payload FROM refused_messages WHERE {condition}"
        for (line,) in self._all("SELECT DISTINCT line FROM refused_messages"):
            yield from self._all(f"{query} AND line = ? ORDER BY number", *values, line)

    def copy_to(self, target: Path) -> None:
        """One consistent state of the journal, in a file that appears only once it is whole."""
        if target.exists():
            raise InputError(f"{target}: it exists already, and a backup never overwrites")
        partial = target.with_name(target.name + ".partial")
        try:
            partial.write_bytes(b"")
        except OSError as error:
            raise InputError(f"{target}: {error.strerror}") from None
        try:
            with translated(self.path), contextlib.closing(sqlite3.connect(partial)) as copy:
                try:
                    self._connection.backup(copy)
                    with copy:
                        copy.execute("REPLACE INTO state SELECT line, ?, 1 FROM state WHERE key = 'recipe'", (MARK,))
                except sqlite3.OperationalError as error:
                    raise InspectorError(f"{target}: the backup failed: {error}") from None
                check_pages(copy, self.path, "quick_check")
            partial.rename(target)
        finally:
            partial.unlink(missing_ok=True)
        folder = os.open(target.absolute().parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def _stream(self, table: str, columns: str, condition: str, values: list[object]) -> Iterator[tuple[Any, ...]]:
        query = f"SELECT {columns} FROM {table} WHERE number >= ? AND number < ? AND {condition} ORDER BY number"
        numbers = self.numbers(table)
        # A row is about as long as its recipe.
        ((longest,),) = self._all("SELECT max(length(recipe)) FROM recipes")
        chunk = min(_CHUNK, 1 + _CHUNK_BYTES // (longest or 1))
        for start in numbers[::chunk]:
            yield from self._all(query, start, min(start + chunk, numbers.stop), *values)

    def _all(self, query: str, *values: object) -> list[Any]:
        with translated(self.path):
            try:
                return self._connection.execute(query, values).fetchall()
            except UnicodeEncodeError as error:
                raise InputError(f"{error.object!a} is not UTF-8 text") from None
