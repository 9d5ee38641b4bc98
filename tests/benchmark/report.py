"""Time `inspector report` on simulated parts, and have the page make one."""

import json
import os
import random
import select
import sqlite3
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

from tests.benchmark import figures as f
from tests.benchmark import shafts
from tests.benchmark.programs import ROOT
from tests.benchmark.wire import BenchmarkError

_COPY = """
INSERT INTO inspections SELECT number + ?1, line, ?1 || part, decided_ms, decided_s, asked_first, verdict, entries
FROM inspections WHERE number <= ?2"""
_CLOSE = 0.029
"""A first reading further than this from the middle is in doubt."""


def grow_journal(path: Path, parts: int) -> None:
    """With copies of the rows that the daemon wrote, which is far quicker than deciding so many parts."""
    with closing(sqlite3.connect(path)) as connection, connection:
        (own,) = connection.execute("SELECT max(number) FROM inspections").fetchone()
        for had in range(own, parts, own):
            connection.execute(_COPY, (had, min(own, parts - had)))
        connection.execute("UPDATE state SET value = ? WHERE key = 'confirmed'", (parts,))


def write_table(path: Path, parts: int) -> None:
    """One row a part, and two more for a part in doubt."""
    draw = random.Random(1).gauss
    with path.open("w") as out:
        out.write("part,value\n")
        for part in range(parts):
            true_value = draw(shafts.PROCESS_MEAN, shafts.PROCESS_SD)
            values = [draw(true_value, shafts.REPEATABILITY) for _ in range(3)]
            rows = 3 if abs(values[0] - shafts.PROCESS_MEAN) > _CLOSE else 1
            out.writelines(f"P{part},{value:.4f}\n" for value in values[:rows])


def time_report(folder: Path, parts: int, *words: str | Path) -> dict[str, float]:
    """Of the JSON and the HTML page together."""
    command = [sys.executable, "-m", "inspector", "report", *words, "--json", "--report", folder / "report.html"]
    start = time.perf_counter()
    with (folder / "report.json").open("w") as out, subprocess.Popen(command, cwd=ROOT, stdout=out) as process:
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status or json.loads((folder / "report.json").read_text())["parts"] != parts:
        raise BenchmarkError("the report did not count every part")
    return {f.ELAPSED: seconds, f.CPU_S: usage.ru_utime + usage.ru_stime, f.PEAK: usage.ru_maxrss * 1024 / 1e6}


@contextmanager
def asking_for_reports(port: int) -> Iterator[None]:
    """Two, so that one is still under way at the end even if the first is quick."""
    connections = [HTTPConnection("127.0.0.1", port) for _ in range(2)]
    try:
        for each in connections:
            each.request("GET", "/report")
        yield
        if len(select.select([each.sock for each in connections], [], [], 0)[0]) == len(connections):
            raise BenchmarkError("the page's reports ended before the measurement did; give fewer --seconds")
    finally:
        for each in connections:
            each.close()
