"""The journal's SQLite connection, on a disk that fails and in a process that dies."""

import sqlite3
from collections.abc import Callable, Iterable
from typing import Any

from sim_line.faults.rig.timeline import Timeline

_READS = ("SELECT", "PRAGMA")


class Disk:
    def __init__(self, timeline: Timeline) -> None:
        self._time = timeline
        self._until_s = 0.0
        self._way = ""

    def fail(self, for_s: float) -> None:
        self._until_s = self._time.now_s + for_s
        self._way = self._time.rng.choice(("full", "locked", "flaky", "unsure"))
        self._time.fault(f"{self._way} disk", f"for {for_s:.1f} s")

    def before(self, verb: str) -> None:
        if self._time.now_s >= self._until_s:
            return
        if self._way == "full" and verb == "COMMIT":
            raise _error(sqlite3.SQLITE_FULL, "database or disk is full")
        if self._way == "locked" and verb == "BEGIN":
            raise _error(sqlite3.SQLITE_BUSY, "database is locked")
        if self._way == "flaky" and self._time.chance(0.2):
            raise _error(sqlite3.SQLITE_IOERR, "disk I/O error")

    def after_commit(self) -> None:
        """A failed fsync may leave the data on the disk all the same."""
        if self._time.now_s < self._until_s and self._way == "unsure":
            raise _error(sqlite3.SQLITE_IOERR, "disk I/O error")


class MortalConnection:
    """`step` is called around every statement, and may end the process there."""

    def __init__(self, real: sqlite3.Connection, disk: Disk, step: Callable[[str], None]) -> None:
        self._real = real
        self._disk = disk
        self._step = step

    def execute(self, statement: str, values: Any = ()) -> sqlite3.Cursor:
        verb = self._begin(statement)
        cursor = self._real.execute(statement, values)
        if verb == "COMMIT":
            self._step("after the commit")
            self._disk.after_commit()
        return cursor

    def executemany(self, statement: str, rows: Iterable[Any]) -> sqlite3.Cursor:
        self._begin(statement)
        return self._real.executemany(statement, rows)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def _begin(self, statement: str) -> str:
        verb = statement.split(None, 1)[0]
        place = {"BEGIN": "between rounds", "COMMIT": "before the commit"}.get(verb)
        self._step(place or ("while deciding" if verb in _READS else "while writing"))
        self._disk.before(verb)
        return verb


def _error(code: int, words: str) -> sqlite3.OperationalError:
    error = sqlite3.OperationalError(words)
    error.sqlite_errorcode = code
    return error
