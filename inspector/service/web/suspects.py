"""The parts that a failed check has put in doubt, for the station view. They are looked up in a thread."""

import asyncio
import time
from concurrent.futures import Executor
from dataclasses import dataclass, field
from pathlib import Path

from msgspec import Struct

from inspector.engine.line import Line
from inspector.errors import InspectorError
from inspector.journal.suspects import suspect_parts
from inspector.station.instants import iso_time
from inspector.station.watch.checks import Suspicion

MAX_LISTED = 100
SHOWN_MS = 86_400_000
"""After the check was cleared. The parts are still out there, and `export` marks them for good."""
FRESH_S = 2.0
REST = 10
"""A list is kept for at least this many times as long as it took to make."""
PATIENCE_S = 0.2


class SuspectList(Struct, frozen=True):
    text: str
    parts: list[str]
    """Newest first."""
    rest: str | None


@dataclass
class _Lookup:
    suspicions: list[Suspicion]
    running: "asyncio.Future[tuple[list[SuspectList], float]]"
    lists: list[SuspectList] = field(default_factory=list)


def recent_suspicions(line: Line) -> list[Suspicion]:
    now_ms = time.time() * 1000
    return [each for each in line.station.watch.suspicions() if not each.end or now_ms - each.end.at_ms < SHOWN_MS]


def in_words(suspicion: Suspicion) -> str:
    since = f"since its last good check, at {_time(suspicion.start.at_ms)}," if suspicion.start else "before that"
    return (
        f"Gauge {suspicion.gauge} failed a check at {_time(suspicion.failed_ms)}. "
        f"Parts that it accepted {since} are suspect."
    )


class SuspectLists:
    def __init__(self, reader: Executor) -> None:
        self._reader = reader
        self._lookups: dict[str, _Lookup] = {}

    async def of(self, line: Line, journal: Path) -> list[SuspectList]:
        """A slow journal makes the lists late, and never the sign."""
        if not (suspicions := recent_suspicions(line)):
            self._lookups.pop(line.name, None)
            return []
        last = self._lookups.get(line.name)
        if last is None or (
            last.running.done() and (last.suspicions != suspicions or time.monotonic() >= last.running.result()[1])
        ):
            lists = last.running.result()[0] if last else []
            running = asyncio.get_running_loop().run_in_executor(self._reader, _look_up, journal, line.name, suspicions)
            last = self._lookups[line.name] = _Lookup(suspicions, running, lists)
            await asyncio.wait([running], timeout=PATIENCE_S)
        return last.running.result()[0] if last.running.done() else last.lists


def _time(wall_ms: int) -> str:
    return f"{iso_time(wall_ms)[:19].replace('T', ' ')} UTC"


def _look_up(journal: Path, line: str, suspicions: list[Suspicion]) -> tuple[list[SuspectList], float]:
    """With the time up to which the lists are kept."""
    began_s, lists = time.monotonic(), []
    for suspicion in suspicions:
        try:
            parts = suspect_parts(journal, line, suspicion, MAX_LISTED + 1)
            rest = None if parts else "There are none."
        except InspectorError as error:
            parts, rest = [], f"The journal cannot be read: {error}."
        if len(parts) > MAX_LISTED:
            rest = f"These are the newest {MAX_LISTED}. For all of them, run inspector export --suspect."
        lists.append(SuspectList(in_words(suspicion), parts[:MAX_LISTED], rest))
    ended_s = time.monotonic()
    return lists, ended_s + max(FRESH_S, REST * (ended_s - began_s))
