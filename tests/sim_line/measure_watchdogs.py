"""Print the figures of docs/watchdogs.md: python -m tests.sim_line.measure_watchdogs [HEALTHY_PARTS]"""

import statistics
import sys

import numpy as np

from inspector.rules.terms import Policy
from sim_line.array_line import ArrayLine
from sim_line.outcomes import ACCEPT, REJECT, Outcomes
from sim_line.parts import Production
from sim_line.scenario import Course, ProcessChange, Scenario
from sim_line.trial import run_trial
from tests.sim_line.lines import COSTS, HEALTHY, copies_used, median_alarm, shaft

RUNS = 101
CYCLE, SHIFTED = 600, 200


def alarms(healthy_parts: int) -> None:
    print(f"| Line | False alarms in {healthy_parts:,} parts | Shift | Noise | Frozen | Copies |")
    for line, (recipes, scenario) in HEALTHY.items():
        false = run_trial(Production(recipes, scenario, healthy_parts, 1), engine="arrays", rivals=()).episodes
        delays = [median_alarm(line, fault, RUNS) for fault in ("off_model", "noisy")]
        delays.append(median_alarm(line, "stuck", 11))
        delays.append(statistics.median(copies_used(line, seed) for seed in range(11)))
        cells = " | ".join(f"{delay:g}" for delay in delays)
        print(f"| {line} | {false.count} | {cells} |", *{episode.state for episode in false.kept}, flush=True)


def during_a_shift(cycles: int) -> None:
    recipe, onset = shaft(Policy("optimal", costs=COSTS)), 1 - SHIFTED / CYCLE
    scenario = Scenario(process=ProcessChange(shift=Course(0, 1.5, onset, onset, CYCLE)))
    line = ArrayLine()
    wrong: dict[str, np.ndarray] = {}
    for batch in Production([recipe], scenario, cycles * CYCLE, 1).batches():
        place = np.arange(batch.first, batch.first + len(batch)) % CYCLE
        for name, outcomes in {
            "optimal": line.inspect(batch).outcomes,
            "optimal, no watchdog": Outcomes.under(recipe.rule, batch),
            "sequential": Outcomes.under(recipe.fallback, batch),
        }.items():
            kinds = (outcomes.verdict == ACCEPT) & ~batch.good, (outcomes.verdict == REJECT) & batch.good
            wrong[name] = wrong.get(name, 0) + np.array([np.bincount(place, kind, CYCLE) for kind in kinds])
    start = CYCLE - SHIFTED
    print("| Rule | false accepts, then false rejects: before | shifted parts 1-20 | 1-50 | 51-200 |")
    for name, counts in wrong.items():
        for kind in counts:
            spans = kind[200:start], kind[start : start + 20], kind[start : start + 50], kind[start + 50 :]
            print(f"| {name} |", " | ".join(f"{span.mean() / cycles:.3%}" for span in spans), "|")


if __name__ == "__main__":
    healthy = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    alarms(healthy)
    during_a_shift(5000)
