"""The daemon's side of the journal. Changes gather in memory, and reach the disk together or not at all."""

import contextlib
import sqlite3
from collections import defaultdict, deque
from collections.abc import Collection, Iterator
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any, Literal

import msgspec

from inspector.errors import InputError
from inspector.journal.records import (
    INSPECTION_COLUMNS,
    Resolution,
    decode_open,
    decode_verdict,
    inspection_from,
    stored_recipe,
)
from inspector.journal.restore import CHANGES, MARK, ChangeCounts
from inspector.journal.schema import open_to_write, translated
from inspector.station.fate import ATTEMPTS_REMEMBERED
from inspector.station.inspection import Inspection
from inspector.station.messages import Refusal, Verdict
from inspector.station.recipe import Recipe

REFUSED_KEPT = 1000
"""Refused messages kept for each line: the latest."""
REFUSED_BYTES_KEPT = 2048

_LOG_PAGES, _LOG_PAGES_IN_A_RUSH = 1000, 4000
"""The log is copied into the main file at this length. Longer saves work, and shorter keeps each pause brief."""
_RUSH_ROWS = 16

NODE = ""
"""In place of a line's name, for state that belongs to the whole node."""

_encode = msgspec.json.Encoder().encode
_PUT_LATE = "UPDATE inspections SET entries = CAST(? AS TEXT) WHERE number = ?"
_SCRAPPED = (
    "EXISTS (SELECT 1 FROM resolutions WHERE id = json_extract(verdict, '$.id')"
    " AND json_extract(resolution, '$.decision') = 'reject')"
)
_PAST = (
    f"SELECT {INSPECTION_COLUMNS}, {_SCRAPPED} FROM inspections WHERE part = ? AND line = ?"
    " ORDER BY number DESC LIMIT ?"
)
_HELD = """
SELECT verdict, (SELECT resolution FROM resolutions WHERE id = ?3) FROM inspections
WHERE part = ?2 AND line = ?1 AND json_extract(verdict, '$.id') = ?3"""
_STORED = "SELECT value FROM json_each(CAST(? AS TEXT)) WHERE EXISTS (SELECT 1 FROM inspections WHERE part = value)"


@cache
def _replacing(table: str, columns: int, rows: int) -> str:
    return f"REPLACE INTO {table} VALUES " + ", ".join([f"({', '.join('?' * columns)})"] * rows)


class Journal:
    """Use it as changes, `write`, `commit`. After a failure the changes are still held: write again."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.connection = open_to_write(path)
        self.wall_ms = 0
        """Stamps what is recorded from now on."""
        self.new_verdicts: dict[str, tuple[int, bytes]] = {}
        """The place and the JSON of this batch's verdicts, by id."""
        self._absent: set[str] = set()
        """Part ids that no line has on disk."""
        self._past: defaultdict[str, dict[str, list[Inspection]]] = defaultdict(dict)
        self._ahead_of_past: dict[tuple[str, str], Inspection] = {}
        """Decided in this batch, as by a timeout, while the part's earlier attempts were not loaded."""
        self._open: dict[tuple[str, str], Inspection | None] = {}
        self._open_on_disk: set[tuple[str, str]] = set()
        self._decided: list[object] = []
        """Rows of `inspections`, end to end."""
        self._late: dict[int, Inspection] = {}
        self._state: dict[tuple[str, str], object] = {}
        self._refused: defaultdict[str, deque[tuple[object, ...]]] = defaultdict(lambda: deque(maxlen=REFUSED_KEPT))
        self._statements: list[tuple[str, tuple[object, ...]]] = []
        self._recipes: dict[str, Recipe] = {}
        self._resolved: dict[str, Resolution] = {}
        self._changes = ChangeCounts(path)
        self._log_pages = _LOG_PAGES
        with translated(path):
            # Waiting for another writer would hold up the event loop, so the caller tries again instead.
            self.connection.execute("PRAGMA busy_timeout = 20")
            (last,) = self.connection.execute("SELECT max(number) FROM inspections").fetchone()
            self._page_bytes: int = self.connection.execute("PRAGMA page_size").fetchone()[0]
            self._count_free_pages()
        self.last_number: int = max(last or 0, self.state(NODE, "confirmed") or 0)

    @property
    def changed(self) -> bool:
        return bool(self._decided or self._open or self._late or self._state or self._refused or self._statements)

    def state(self, line: str, key: str) -> Any:
        if (line, key) in self._state:
            return self._state[line, key]
        with translated(self.path):
            row = self.connection.execute("SELECT value FROM state WHERE line = ? AND key = ?", (line, key)).fetchone()
        return row and row[0]

    def recipe(self, version: str) -> Recipe:
        if version not in self._recipes:
            with translated(self.path):
                self._recipes[version] = stored_recipe(self.connection, self.path, version)
        return self._recipes[version]

    def open_parts(self) -> dict[str, list[Inspection]]:
        """By line. Read once, at the start."""
        found = defaultdict(list)
        with translated(self.path):
            for line, part, text in self.connection.execute("SELECT line, part, inspection FROM open_parts"):
                found[line].append(decode_open(text))
                self._open_on_disk.add((line, part))
        return found

    def pasts(self, line: str, parts: Collection[str], most: int = ATTEMPTS_REMEMBERED) -> dict[str, list[Inspection]]:
        """Decided inspections by part, newest first, this batch's included. It stays true until the commit.

        A part with none may be left out.
        """
        known = self._past[line]
        if self._absent.issuperset(parts):
            return known
        wanted = {part for part in parts if part not in known} - self._absent
        if len(wanted) > 2:
            self.look_for(wanted)
            wanted -= self._absent
        for part in wanted:
            with translated(self.path):
                known[part] = [self._past_from(*row) for row in self.connection.execute(_PAST, (part, line, most))]
            if latest := self._ahead_of_past.pop((line, part), None):
                known[part].insert(0, latest)
        return known

    def look_for(self, parts: set[str]) -> None:
        """Most parts are new. One query finds which of these are, and `pasts` then needs none for them."""
        if parts:
            with translated(self.path):
                stored = [part for (part,) in self.connection.execute(_STORED, (_encode(parts),))]
            self._absent |= parts.difference(stored, (part for _, part in self._ahead_of_past))

    def held(self, line: str, part: str, verdict_id: str) -> tuple[Verdict | None, Resolution | None]:
        with translated(self.path):
            text, stored = self.connection.execute(_HELD, (line, part, verdict_id)).fetchone() or (None, None)
            resolution = msgspec.json.decode(stored, type=Resolution) if stored else self._resolved.get(verdict_id)
            return decode_verdict(text) if text else None, resolution

    def newest_ms(self) -> int | None:
        with translated(self.path):
            row = self.connection.execute("SELECT decided_ms FROM inspections ORDER BY number DESC LIMIT 1").fetchone()
        return row[0] if row else None

    def take_restored(self, line: str) -> Literal["backup", "outdated", None]:
        """Whether the line's state comes from an older copy, and if that is known to lack a change. It tells once."""
        marked, ours, seen = self.state(line, MARK), self.state(line, CHANGES) or 0, self._changes.by_line.get(line, 0)
        outdated = ours < seen and self.state(line, "recipe") is not None
        if marked:
            self.keep_state(line, MARK, 0)
        if ours < seen:
            self.keep_state(line, CHANGES, seen)
        self._changes.by_line[line] = max(ours, seen)
        return "outdated" if outdated else "backup" if marked else None

    def count_change(self, line: str) -> None:
        """The line was changed over or stopped, which an older copy would not know."""
        self._changes.set(line, count := self._changes.by_line.get(line, 0) + 1)
        self.keep_state(line, CHANGES, count)

    def unconfirmed(self, after: int, limit: int) -> list[tuple[int, Verdict]]:
        return self._verdicts("number > ?", after, limit)

    def refused_verdicts(self, after: int, limit: int) -> list[tuple[int, Verdict]]:
        return self._verdicts("number IN (SELECT number FROM refused_verdicts WHERE number > ?)", after, limit)

    def keep(self, line: str, inspection: Inspection) -> None:
        part, verdict = inspection.part, inspection.verdict
        key = line, part
        if verdict is None:
            self._open[key] = inspection
        elif inspection.number:
            self._late[inspection.number] = inspection
        else:
            payload = _encode(verdict)
            # sqlite3 binds str and int directly, but first looks for an adapter for bytes and bool.
            text, entries, asked_first = payload.decode(), _encode(inspection.entries).decode(), +inspection.asked_first
            inspection.number = self.last_number = number = self.last_number + 1
            self.new_verdicts[verdict.id] = number, payload
            self._decided += number, line, part, self.wall_ms, inspection.decided_s, asked_first, text, entries
            if key in self._open_on_disk:
                self._open[key] = None
            else:
                self._open.pop(key, None)
            known = self._past[line]
            if inspection.attempt == 1:
                known[part] = [inspection]
            elif part in known or part in self._absent:
                known[part] = [inspection, *known.get(part, ())]
            else:
                self._ahead_of_past[key] = inspection

    def keep_recipe(self, recipe: Recipe) -> None:
        with translated(self.path):
            stored = self.connection.execute("SELECT 1 FROM recipes WHERE version = ?", (recipe.version,)).fetchone()
        if stored and self.recipe(recipe.version) != recipe:
            problem = f"another recipe in the journal has the version {recipe.version}; change any setting a little"
            raise InputError(f"recipes.{recipe.name}: {problem}")
        if not stored:
            self.execute("INSERT OR IGNORE INTO recipes VALUES (?, CAST(? AS TEXT))", recipe.version, recipe.to_json())
        self._recipes[recipe.version] = recipe

    def keep_resolution(self, verdict_id: str, resolution: Resolution) -> None:
        self._resolved[verdict_id] = resolution
        self.execute("REPLACE INTO resolutions VALUES (?, CAST(? AS TEXT))", verdict_id, _encode(resolution))

    def keep_state(self, line: str, key: str, value: bytes | str | float) -> None:
        self._state[line, key] = value

    def keep_event(self, line: str, kind: str, detail: object) -> None:
        statement = "INSERT INTO events VALUES (NULL, ?, ?, ?, CAST(? AS TEXT))"
        self.execute(statement, line, self.wall_ms, kind, _encode(detail))

    def keep_refused(self, line: str, topic: str, payload: bytes, refusal: Refusal) -> None:
        row = (self.wall_ms, topic[:256], refusal.cause, refusal.message, payload[:REFUSED_BYTES_KEPT])
        self._refused[line].append(row)

    def execute(self, statement: str, *values: object) -> None:
        """Run a statement as part of the next commit."""
        self._statements.append((statement, values))

    def write(self) -> None:
        """Hand the changes to SQLite, which holds them in memory."""
        with self._rolled_back_on_failure():
            log_pages = _LOG_PAGES_IN_A_RUSH if len(self._decided) >= 8 * _RUSH_ROWS else _LOG_PAGES
            if log_pages != self._log_pages and self._decided:
                self.connection.execute(f"PRAGMA wal_autocheckpoint = {log_pages}")
                self._log_pages = log_pages
            self.connection.execute("BEGIN IMMEDIATE")
            many = self.connection.executemany
            self._put("inspections", 8, self._decided)
            if self._late:
                many(_PUT_LATE, [(_encode(each.entries), number) for number, each in self._late.items()])
            if self._open:
                opened = [(*key, _encode(each).decode()) for key, each in self._open.items() if each]
                self._put("open_parts", 3, list(chain.from_iterable(opened)))
                many("DELETE FROM open_parts WHERE line = ? AND part = ?", [k for k, v in self._open.items() if not v])
            many("REPLACE INTO state VALUES (?, ?, ?)", [(*key, value) for key, value in self._state.items()])
            for line, refused in self._refused.items():
                self._write_refused(line, refused)
            for statement, values in self._statements:
                self.connection.execute(statement, values)
            self._count_free_pages()

    def commit(self) -> None:
        """Return once the changes are on disk. This is the one call that waits for it, and may run in a thread."""
        if self.changed:
            with self._rolled_back_on_failure():
                self.connection.execute("COMMIT")
        for key, inspection in self._open.items():
            (self._open_on_disk.add if inspection else self._open_on_disk.discard)(key)
        for held in (self._past, self._open, self._decided, self._late, self._state, self._refused, self._statements):
            held.clear()
        self._ahead_of_past.clear()
        self._absent.clear()
        self._resolved.clear()
        self._changes.write()
        self.new_verdicts.clear()

    def close(self) -> None:
        with contextlib.suppress(sqlite3.Error):
            self.connection.close()

    def _count_free_pages(self) -> None:
        self.reusable_bytes: int = self._page_bytes * self.connection.execute("PRAGMA freelist_count").fetchone()[0]
        """What pruning has freed inside the file, which never shrinks."""

    def _past_from(self, *row: Any) -> Inspection:
        inspection = inspection_from(row[:-1])
        unwritten = inspection.verdict and self._resolved.get(inspection.verdict.id)
        inspection.scrapped = unwritten.decision == "reject" if unwritten else bool(row[-1])
        return inspection

    def _put(self, table: str, columns: int, cells: list[object]) -> None:
        """Rows go many to a statement, which takes half the time for each."""
        done = 0
        for rows in (64, 8, 1):
            while (end := done + rows * columns) <= len(cells):
                self.connection.execute(_replacing(table, columns, rows), cells[done:end])
                done = end

    def _write_refused(self, line: str, refused: deque[tuple[object, ...]]) -> None:
        (last,) = self.connection.execute("SELECT max(number) FROM refused_messages WHERE line = ?", (line,)).fetchone()
        rows = [(line, number, *row) for number, row in enumerate(refused, (last or 0) + 1)]
        self.connection.executemany("INSERT INTO refused_messages VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
        oldest = (last or 0) + len(rows) - REFUSED_KEPT
        self.connection.execute("DELETE FROM refused_messages WHERE line = ? AND number <= ?", (line, oldest))

    def _verdicts(self, condition: str, after: int, limit: int) -> list[tuple[int, Verdict]]:
        query = f"SELECT number, verdict FROM inspections WHERE {condition} ORDER BY number LIMIT ?"
        with translated(self.path):
            return [(number, decode_verdict(text)) for number, text in self.connection.execute(query, (after, limit))]

    @contextlib.contextmanager
    def _rolled_back_on_failure(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error:
            with contextlib.suppress(sqlite3.Error):
                self.connection.rollback()
            with translated(self.path):
                raise
