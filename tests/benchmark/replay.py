"""Time `inspector replay` on a simulated table."""

import os
import random
import subprocess
import sys
import time
from pathlib import Path

from tests.benchmark import shafts
from tests.benchmark.programs import ROOT
from tests.benchmark.wire import BenchmarkError

ROWS_A_PART = 4


def time_replay(folder: Path, rows: int) -> tuple[float, float]:
    """Seconds from start to exit, and the peak resident MB."""
    table, verdicts = folder / "table.csv", folder / "verdicts.jsonl"
    draw = random.Random(1).gauss
    with table.open("w") as out:
        out.write("part,value\n")
        for part in range(rows // ROWS_A_PART):
            true_value = draw(shafts.PROCESS_MEAN, shafts.PROCESS_SD)
            out.writelines(f"P{part},{draw(true_value, shafts.REPEATABILITY):.4f}\n" for _ in range(ROWS_A_PART))
    command = [sys.executable, "-m", "inspector", "replay", "config/shaft.toml", str(table), "--json"]
    start = time.perf_counter()
    with verdicts.open("w") as out, subprocess.Popen(command, cwd=ROOT, stdout=out) as process:
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    with verdicts.open("rb") as lines:
        if status or sum(1 for _ in lines) != rows // ROWS_A_PART:
            raise BenchmarkError("replay did not give one verdict for each part")
    return seconds, usage.ru_maxrss * 1024 / 1e6
