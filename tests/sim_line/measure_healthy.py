"""How often the stops disturb a healthy line, for docs/own-evidence.md: python -m tests.sim_line.measure_healthy [RUNS]

Each run is a new line, since most false stops come while a recipe's runs of equal parts are still being learned.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from inspector.service.logs import configure_logging
from sim_line.parts import Production
from tests.sim_line.lines import HEALTHY, TIGHT_LOTS, configured, disturbance, tight_lots
from tests.sim_line.wired_lines import READINGS, wired_disturbance

RUN_PARTS, LONG_RUN_PARTS = 50_000, 1_000_000


def show(line: str, runs: list[tuple[int, ...]], parts: int = RUN_PARTS) -> None:
    cells = (len(runs) * parts, *np.sum(runs, axis=0), max(runs)[0])
    print(f"| {line} |", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 4)
    configure_logging("error")
    print("| Line | Parts | Stops | Parts refused | Alarms of copying | Other verdicts changed | Most stops in a run |")
    for lots in TIGHT_LOTS:
        show(f"lots {lots}", [disturbance(tight_lots(*lots, RUN_PARTS, seed)) for seed in seeds])
        show(f"lots {lots}, one long run", [disturbance(tight_lots(*lots, LONG_RUN_PARTS, 0))], LONG_RUN_PARTS)
    for line, (recipes, scenario) in (HEALTHY | configured()).items():
        show(line, [disturbance(Production(recipes, scenario, RUN_PARTS, seed).batches()) for seed in seeds])
    for name in READINGS:
        with tempfile.TemporaryDirectory() as folder:
            show(f"{name}.toml, as wired", [wired_disturbance(name, Path(folder), RUN_PARTS, 0)])
