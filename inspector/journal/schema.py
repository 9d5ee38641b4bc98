"""The journal's format, and the checks that a file passes before anything is written to it."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from inspector.errors import InputError, InspectorError

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"INSP")
CHECKED_AT_START_BYTES = 16 << 20
"""A larger journal is checked page by page only by `inspector verify`, so that starting stays quick."""

_ACCESS_HINT = (
    ". Check this user's rights to the file and its folder: even a reader needs to make -wal and -shm files beside"
    " it while no daemon runs. Run this as the daemon's user, or read a copy in a folder of your own"
)

_SCHEMA = f"""
BEGIN;
CREATE TABLE recipes (version TEXT PRIMARY KEY, recipe TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE open_parts (line TEXT, part TEXT, inspection TEXT NOT NULL, PRIMARY KEY (line, part)) WITHOUT ROWID;
CREATE TABLE inspections (
    number INTEGER PRIMARY KEY,
    line TEXT NOT NULL,
    part TEXT NOT NULL,
    decided_ms INTEGER NOT NULL,
    decided_s REAL NOT NULL,
    asked_first INTEGER NOT NULL,
    verdict TEXT NOT NULL,
    entries TEXT NOT NULL
);
CREATE INDEX inspections_by_part ON inspections (part, line);
CREATE TABLE refused_verdicts (number INTEGER PRIMARY KEY);
CREATE TABLE resolutions (id TEXT PRIMARY KEY, resolution TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE events (number INTEGER PRIMARY KEY, line TEXT NOT NULL, at_ms INTEGER NOT NULL, kind TEXT NOT NULL,
    detail TEXT NOT NULL);
CREATE TABLE refused_messages (line TEXT, number INTEGER, at_ms INTEGER NOT NULL, topic TEXT NOT NULL,
    cause TEXT NOT NULL, message TEXT NOT NULL, payload BLOB NOT NULL, PRIMARY KEY (line, number));
CREATE TABLE state (line TEXT, key TEXT, value NOT NULL, PRIMARY KEY (line, key)) WITHOUT ROWID;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class JournalUnavailable(InspectorError):
    """The disk is full, failing or busy. That may pass."""


class JournalDamaged(InspectorError):
    def __init__(self, path: Path, problem: object) -> None:
        advice = "It was left as it is: move it aside with its -wal and -shm files, and restore a backup"
        super().__init__(f"{path}: the journal is damaged ({problem}). {advice}")


@contextmanager
def translated(path: Path) -> Iterator[None]:
    """Turn SQLite's and msgspec's errors into ours, naming the file."""
    try:
        yield
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
            raise JournalDamaged(path, error) from None
        hint = _ACCESS_HINT if code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN) else ""
        raise JournalUnavailable(f"{path}: {error}{hint}") from None
    except InspectorError:
        raise
    except ValueError as error:
        raise JournalDamaged(path, f"a record cannot be read: {error}") from None


def open_to_read(path: Path) -> sqlite3.Connection:
    if not path.is_file():
        raise InputError(f"{path}: there is no journal here yet; `inspector run` makes it")
    with translated(path):
        connection = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, check_same_thread=False)
        try:
            _check_format(connection, path)
        except BaseException:
            connection.close()
            raise
    return connection


def open_to_write(path: Path) -> sqlite3.Connection:
    """Open a journal that passes the checks, or make a new one."""
    log = path.with_name(path.name + "-wal")
    with translated(path):
        if path.exists() and path.stat().st_size:
            if path.is_dir():
                raise InputError(f"{path}: the journal must be a file, and this is a folder")
            fresh = _check_existing(path)
        elif log.exists() and log.stat().st_size:
            raise JournalDamaged(path, "the file is empty or gone, but its write-ahead log is there")
        else:
            fresh = True
        connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        if fresh:
            # Rollback journals need a writer to undo them, and the checks above only read.
            connection.execute("PRAGMA journal_mode = MEMORY")
        if connection.execute("PRAGMA journal_mode = WAL").fetchone()[0] != "wal":
            raise InspectorError(f"{path}: this file system cannot hold a write-ahead log; use a local disk")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")
        connection.execute(f"PRAGMA journal_size_limit = {24 << 20}")
        # A statement of many rows notes how to undo each, and would otherwise do so in a temporary file.
        connection.execute("PRAGMA temp_store = MEMORY")
        if fresh:
            connection.executescript(_SCHEMA)
    return connection


def check_pages(connection: sqlite3.Connection, path: Path, pragma: str) -> None:
    with translated(path):
        (finding,) = connection.execute(f"PRAGMA {pragma}(1)").fetchone()
    if finding != "ok":
        raise JournalDamaged(path, " ".join(finding.split()))


def _check_existing(path: Path) -> bool:
    """True if a first start was cut short before it made the tables."""
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as connection:
        marks = [connection.execute(f"PRAGMA {name}").fetchone()[0] for name in ("schema_version", "user_version")]
        if marks == [0, 0]:
            return True
        _check_format(connection, path)
        if path.stat().st_size <= CHECKED_AT_START_BYTES:
            check_pages(connection, path, "quick_check")
    return False


def _check_format(connection: sqlite3.Connection, path: Path) -> None:
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if application != APPLICATION_ID:
        raise InspectorError(f"{path}: this database is not an inspector journal. It was left as it is")
    if version > FORMAT_VERSION:
        raise InspectorError(
            f"{path}: the journal has format {version}, from a newer inspector; this one reads up to {FORMAT_VERSION}."
            " It was left as it is: upgrade inspector"
        )
    if version < 1:
        raise JournalDamaged(path, f"there is no format {version}")
