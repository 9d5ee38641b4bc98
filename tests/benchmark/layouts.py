"""The CPU time of `replay` and `study` on simulated tables in each layout, and on ten times the rows.

Start-up is left out, since it would flatter the ratio. Example: python -m tests.benchmark.layouts --parts 600
"""

import argparse
import contextlib
import csv
import itertools
import os
import random
import tempfile
import time
from pathlib import Path

import openpyxl

from inspector.cli.main import main as inspector
from tests.benchmark.programs import ROOT

CELLS = list(itertools.product("ABC", (1, 2)))
ALLOWED = 12
ROUNDS = 3


def tables(parts):
    """By layout, the rows of one study: six readings of each part."""
    rng = random.Random(1)
    sizes = {f"P{n}": rng.gauss(10, 0.017) for n in range(parts)}
    at = {(p, o, t): round(rng.gauss(size, 0.0125), 4) for p, size in sizes.items() for o, t in CELLS}
    long = [[*key, value] for key, value in at.items()]
    by_operator = [[p, o, at[p, o, 1], at[p, o, 2]] for p in sizes for o in "ABC"]
    by_trial = [[p, t, *(at[p, o, t] for o in "ABC")] for p in sizes for t in (1, 2)]
    by_part = [[p, *(at[p, o, t] for o, t in CELLS)] for p in sizes]
    values = list(at.values())
    across = [["A", n // 10, *values[n : n + 10]] for n in range(0, len(values) - 9, 10)]
    header = ["part", "operator", "trial"]
    return {
        "long": [[*header, "value"], *long],
        "shuffled": [[*header, "value"], *rng.sample(long, len(long))],
        "unread": [[*header, "value", "nest", "time"], *([*row, f"n{len(row[0])}", "06:00"] for row in long)],
        "characteristic": [[*header, "value", "characteristic"], *([*row, "diameter"] for row in long)],
        "named": [[*header, "diameter"], *long],
        "trials": [["part", "operator", "trial 1", "trial 2"], *by_operator],
        "operators": [["part", "trial", *(f"Operator {o}" for o in "ABC")], *by_trial],
        "form": [["", *(f"Operator {o}" for o, _ in CELLS)], ["part", *(t for _, t in CELLS)], *by_part],
        "parts across": [["operator", "trial", *(f"Part {n}" for n in range(1, 11))], *across],
        "xlsx": [[*header, "value"], *long],
        "dfq": [["K0100 1"], ["K2002/1 diameter"]]
        + [[line] for p, _, _, value in long for line in (f"K0001/1 {value}", f"K0014/1 {p}")],
    }


def save(path, layout, rows):
    if layout == "xlsx":
        sheet = (book := openpyxl.Workbook(write_only=True)).create_sheet()
        for row in rows:
            sheet.append(row)
        book.save(path)
    else:
        with path.open("w", newline="") as out:
            csv.writer(out).writerows(rows)


def seconds(*words):
    with open(os.devnull, "w") as null, contextlib.redirect_stdout(null), contextlib.redirect_stderr(null):
        start = time.process_time()
        status = inspector([*map(str, words), "--json"])
        taken = time.process_time() - start
    if status:
        raise SystemExit(f"inspector {words[0]} refused {words[-1]}")
    return taken


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", type=int, default=600, help="in the smaller table (default 600)")
    parts, worst = parser.parse_args().parts, 0.0
    small, large = tables(parts), tables(10 * parts)
    with tempfile.TemporaryDirectory() as folder:
        for layout in small:
            paths = [Path(folder, f"{layout} {size}") for size in ("small", "large")]
            for path, rows in zip(paths, (small[layout], large[layout]), strict=True):
                save(path, layout, rows)
            for command in (("replay", ROOT / "config/shaft.toml"), ("study",)):
                rounds = [[seconds(*command, path) for path in paths] for _ in range(ROUNDS)]
                short, long = map(min, zip(*rounds, strict=True))
                worst = max(worst, long / short)
                print(f"{layout:15}{command[0]:7}{short:7.3f} s{long:7.3f} s{long / short:6.1f} times", flush=True)
    return worst > ALLOWED


if __name__ == "__main__":
    raise SystemExit(main())
