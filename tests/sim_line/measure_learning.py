"""The simulated figures of docs/learning.md, through the real station. All of them take about 15 minutes.

Example:
  python -m tests.sim_line.measure_learning processes shifts
"""

import argparse
import os
from pathlib import Path
from random import Random

import numpy as np
from msgspec.structs import replace

from inspector.rules.terms import Costs, Process
from inspector.station.recipe import Recipe
from sim_line.outcomes import ACCEPT, Outcomes
from sim_line.parts import Batch, Production
from sim_line.scenario import Floats, Scenario
from sim_line.scenario_file import read_scenario
from sim_line.station_line import StationLine
from sim_line.trial import run_trial
from tests.support.learning import GAUGE, LEARNED, inspect, learning, run
from tests.support.rig import Rig

PROCESSES = Path(__file__).parents[2] / "config" / "scenarios" / "processes"
QUIET_SD, BAD_VALUE = 0.3, 3.1


def with_gauge(**gauge: object) -> Recipe:
    return learning(replace(LEARNED, gauge=replace(GAUGE, **gauge)))


def compare(label: str, recipe: Recipe, process: str, parts: int) -> None:
    scenario = read_scenario(PROCESSES / f"{process}.toml")
    if any(each.lower is None for each in recipe.characteristics):
        scenario = replace(scenario, true_processes=dict.fromkeys(recipe.names, Process(0, 1)))
    show(label, Production([recipe], scenario, parts, 1))


def show(label: str, production: Production) -> None:
    trial = run_trial(production, rivals=["sequential"])
    own, rival = trial.own.figures(), trial.rivals["sequential"].figures()
    counted, stated = own.counts["false_accept"], trial.own.expected_false_accepts
    print(
        f"| {label} | {rival.cost:.4f} | {own.cost:.4f} | {rival.counts['false_accept']} | {counted} | {stated:.0f} |",
        f"{stated / max(counted, 1):.1f} |",
        flush=True,
    )


def processes(parts: int) -> None:
    for name in ("steady", "off-centre", "wear", "lots", "wandering", "skewed", "cavities", "strays"):
        compare(name, learning(), name, parts)


def gauges(parts: int) -> None:
    for label, recipe in {
        "repeatability 1.5": with_gauge(repeatability=1.5),
        "repeatability 0.25": with_gauge(repeatability=0.25),
        "systematic 0.75": with_gauge(systematic=0.75),
        "step 1": with_gauge(resolution=1.0),
        "uniform": with_gauge(law="uniform"),
        "upper limit only": learning(replace(LEARNED, lower=None)),
        "three characteristics": learning(*(replace(LEARNED, name=name) for name in "xyz")),
        "false accept 100": learning(costs=Costs(100, 1, 0.01)),
    }.items():
        compare(label, recipe, "lots", parts // 4)


def histories(_: int, passes: int = 100) -> None:
    """Published series, from the folder that INSPECTOR_REFERENCE_DATA names. The gauge has a Cm of 2."""
    for name, lower, upper in ("rod-diameter", -0.018, 0.018), ("saw-weight", 0.53, 0.60):
        true = np.loadtxt(Path(os.environ["INSPECTOR_REFERENCE_DATA"], f"{name}.csv"), skiprows=1)
        gauge = replace(GAUGE, repeatability=(upper - lower) / 8)
        recipe = learning(replace(LEARNED, gauge=gauge, lower=lower, upper=upper))
        label = f"{name}, {len(true)} parts, {((true < lower) | (true > upper)).sum()} bad"
        show(label, Production([recipe], Scenario(series={"x": true}), passes * len(true), 1))


def accepted(line: StationLine, recipe: Recipe, true: Floats, random: np.random.Generator) -> Floats:
    """For each part, by `sequential` and by the line."""
    noise = recipe.characteristics[0].gauge.repeatability * random.standard_normal((len(true), 1, 6))
    batch = Batch(recipe, 0, abs(true) <= 3, true[:, None, None] + noise, begins_turn=True)
    both = Outcomes.under(recipe.fallback, batch), line.inspect(batch).outcomes
    return np.array([each.verdict == ACCEPT for each in both], dtype=float)


def shifts(_: int, trials: int = 300, quiet: int = 500) -> None:
    random = np.random.default_rng(1)
    for repeatability in (0.75, 1.5):
        recipe, sums = with_gauge(repeatability=repeatability), np.zeros((2, 500))
        for _ in range(trials):
            true = np.append(QUIET_SD * random.standard_normal(quiet), np.full(500, BAD_VALUE))
            sums += accepted(StationLine(recipe), recipe, true, random)[:, quiet:].cumsum(axis=1)
        rows = (" / ".join(f"{count:.1f}" for count in row[[9, 49, 499]] / trials) for row in sums)
        print(f"| {repeatability} | {' | '.join(rows)} |", flush=True)


def lone(_: int, trials: int = 3000) -> None:
    """Each bad part is sent as a retest, which the line judges like any other and learns nothing from."""
    draw = Random(1).gauss
    for repeatability in (0.375, 0.5, 0.75, 1.5):
        recipe, shares = with_gauge(repeatability=repeatability), []
        for its_recipe in replace(recipe, policy=recipe.fallback.policy), recipe:
            rig, passed = Rig(its_recipe), 0
            rig.station.holds_retests = True
            run(rig, 2000, sd=QUIET_SD)
            for trial in range(trials):
                inspect(rig, f"good {trial}", draw(0, QUIET_SD), draw)
                rig.station.end_unmeasured(f"bad {trial}", 1, "timeout", rig.now, None)
                passed += inspect(rig, f"bad {trial}", BAD_VALUE, draw).verdict == "accept"
            shares.append(f"{passed / trials:.0%}")
        print(f"| {repeatability} | {' | '.join(shares)} |", flush=True)


def main() -> None:
    tables = {each.__name__: each for each in (processes, gauges, histories, shifts, lone)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"{', '.join(tables)} (default: all)")
    parser.add_argument("--parts", type=int, default=400_000)
    args = parser.parse_args()
    for name in args.tables or tables:
        print(name)
        tables[name](args.parts)


if __name__ == "__main__":
    main()
