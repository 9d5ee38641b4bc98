"""The simulated figures of docs/report.md: the report's estimate of wrong verdicts, against those counted.

Example:
  python -m tests.sim_line.measure_look_back --parts 200000
"""

import argparse
from contextlib import closing

from msgspec.structs import replace

from inspector.reports.period.figures import Events
from inspector.reports.period.process import Settings
from inspector.reports.period.summary import summarise
from inspector.reports.period.tally import Tally
from inspector.rules.terms import Process
from inspector.station.messages import Now, Reading, Request
from inspector.station.recipe import Formula, Recipe
from inspector.station.station import Station
from sim_line.parts import Production
from sim_line.scenario_file import read_scenario
from tests.sim_line.measure_learning import PROCESSES
from tests.support.learning import GAUGE, LEARNED, learning

LINES = "steady", "off-centre", "wear", "lots", "wandering", "skewed", "cavities", "strays"
PLAIN = replace(LEARNED, learns=False)


def sequential(*characteristics: object, **gauge: object) -> Recipe:
    return learning(*characteristics or [replace(PLAIN, gauge=replace(GAUGE, **gauge))], rule="sequential")


def look_back(recipe: Recipe, process: str, parts: int, seed: int = 1) -> tuple[int, float, int, float]:
    """False accepts, counted and estimated, and then false rejects."""
    scenario = (
        replace(read_scenario(PROCESSES / f"{process}.toml"), true_processes=dict.fromkeys(recipe.names, Process(0, 1)))
        if process == "steady"
        else read_scenario(PROCESSES / f"{process}.toml")
    )
    station, bad_accepts, good_rejects = Station("line", recipe, str), 0, 0
    with closing(Tally()) as tally:
        for batch in Production([recipe], scenario, parts, seed).batches():
            for readings, good in zip(batch.listed(), batch.good.tolist(), strict=True):
                unused = dict(zip(recipe.names, map(iter, readings), strict=True))
                answer = Request("P", 1, 1, recipe.names)
                while isinstance(answer, Request):
                    values = {name: next(unused[name]) for name in answer.characteristics}
                    (answer,) = station.receive(Reading("P", values, answer.seq), Now(0.0, 0))
                tally.add(answer, recipe, [its[0] for its in readings])
                bad_accepts += answer.verdict == "accept" and not good
                good_rejects += answer.verdict == "reject" and good
        summary, _ = summarise(tally, Events(), (None, None), Settings())
    return bad_accepts, summary.estimated_false_accepts, good_rejects, summary.estimated_false_rejects


def show(label: str, figures: tuple[float, ...]) -> None:
    print(f"| {label} | " + " | ".join(f"{each:,.0f}" for each in figures) + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--parts", type=int, default=200_000)
    parts = parser.parse_args().parts
    for name in LINES:
        show(name, look_back(sequential(), name, parts))
    inputs = [replace(PLAIN, name=name, lower=-6.0, upper=6.0) for name in "xy"]
    formula = replace(sequential(*inputs), stated_formulas=(Formula("gap", "abs(x - y)", upper=3.5),))
    for label, recipe, process in (
        ("off-centre, optimal on a learned process", learning(), "off-centre"),
        ("off-centre, step 1", sequential(resolution=1.0), "off-centre"),
        ("off-centre, systematic 0.375", sequential(systematic=0.375), "off-centre"),
        ("steady, abs(x - y)", formula, "steady"),
    ):
        show(label, look_back(recipe, process, parts // 4))
    shifts = [look_back(sequential(), "off-centre", 1000, seed) for seed in range(parts // 2000)]
    show("off-centre, 1,000 parts at a time", tuple(map(sum, zip(*shifts, strict=True))))


if __name__ == "__main__":
    main()
