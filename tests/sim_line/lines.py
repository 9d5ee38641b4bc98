"""Simulated lines for the simulator's and the watchdogs' tests, and how quickly an alarm comes on them."""

import math
import statistics
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from inspector.formats.config.whole import load_config
from inspector.rules.terms import Costs, Policy, Process
from inspector.station.recipe import Characteristic, Gauge, Recipe
from sim_line.array_line import ArrayLine
from sim_line.outcomes import Outcomes
from sim_line.parts import Batch, Production
from sim_line.scenario import Course, GaugeChange, ProcessChange, Scenario

CONFIG = Path(__file__).parents[2] / "config"
COSTS = Costs(10, 1, 0.01)
MICROMETER = Gauge("micrometer", 0.0125)
DIAMETER = Characteristic("diameter", MICROMETER, 9.95, 10.05, Process(10, 0.1 / 6))
RESISTANCE = Characteristic("resistance", Gauge("bridge", 0.04), 1499.8, 1500.2, Process(1500, 0.12))
LENGTH = Characteristic("length", MICROMETER, 19.94, 20.06, Process(20.005, 0.02))


def shaft(policy: Policy | None = None, **gauge: object) -> Recipe:
    return Recipe("shaft", (replace(DIAMETER, gauge=replace(MICROMETER, **gauge)),), policy or Policy())


def _shaft_of(process: Process | None, gauge: Gauge = MICROMETER) -> Recipe:
    return Recipe("shaft", (replace(DIAMETER, gauge=gauge, process=process),))


HEALTHY: dict[str, tuple[Sequence[Recipe], Scenario]] = {
    "shaft": ([shaft()], Scenario()),
    "shaft, optimal": ([shaft(Policy("optimal", costs=COSTS))], Scenario()),
    "shaft, two readings at most": ([shaft(Policy(max_readings=2))], Scenario()),
    "shaft, six fixed readings": ([shaft(Policy("fixed"))], Scenario()),
    "resistor": ([Recipe("resistor", (RESISTANCE,))], Scenario()),
    "steps of 0.01": ([shaft(resolution=0.01)], Scenario()),
    "steps of 0.025": ([shaft(resolution=0.025)], Scenario()),
    "steps of 0.01, noise 0.002": ([shaft(repeatability=0.002, resolution=0.01)], Scenario()),
    "uniform gauge": ([shaft(law="uniform")], Scenario()),
    "systematic 0.005": ([shaft(systematic=0.005)], Scenario()),
    "systematic 0.005, and a bias of 0.005": (
        [shaft(systematic=0.005)],
        Scenario(gauge=GaugeChange(Course.steady(0.4))),
    ),
    "systematic 0.0125": ([shaft(systematic=0.0125)], Scenario()),
    "two characteristics, one gauge": ([Recipe("pin", (DIAMETER, LENGTH))], Scenario()),
    "changeover every 200 parts": (
        [shaft(), Recipe("pin", (replace(LENGTH, name="diameter"),))],
        Scenario(changeover_parts=200),
    ),
    "process 5 times finer than gauge": ([_shaft_of(Process(10, 0.004), Gauge("micrometer", 0.02))], Scenario()),
    "no stated process, skewed": ([_shaft_of(None)], Scenario(process=ProcessChange(skewness=1.5))),
}

_LEAD_IN = 800


def first_alarm(line: str, fault: str, seed: int, parts: int = 3000) -> float:
    """From the fault's onset: parts until `off_model`, repeats until `noisy`, or accepts until `stuck`."""
    recipes, scenario = HEALTHY[line]
    onset = _LEAD_IN / (_LEAD_IN + parts)
    if fault == "off_model":
        shift = Course(0, 1.5 if seed % 2 else -1.5, onset, onset)
        scenario = replace(scenario, process=replace(scenario.process, shift=shift), only=recipes[0].names[:1])
    elif fault == "noisy":
        scenario = replace(scenario, gauge=replace(scenario.gauge, noise=Course(1, 2, onset, onset)))
    else:
        scenario = replace(scenario, gauge=GaugeChange(frozen_from=onset))
    inspection = ArrayLine()
    batches = Production(recipes, scenario, _LEAD_IN + parts, seed).batches()
    outcomes = [inspection.inspect(batch).outcomes for batch in batches]
    alarm = next((e.first_part for e in inspection.episodes.kept if e.state == fault), None)
    if alarm is None:
        return math.inf
    if fault == "off_model":
        return alarm - _LEAD_IN
    if fault == "noisy":
        return int(np.concatenate([(each.counts - 1).sum(axis=1) for each in outcomes])[_LEAD_IN:alarm].sum())
    return int(np.concatenate([each.verdict == 0 for each in outcomes])[_LEAD_IN:].sum())


def polled(batch: Batch) -> Batch:
    """The same parts, where every repeat is a copy of the first reading."""
    return Batch(batch.recipe, batch.first, batch.good, batch.readings[:, :, :1].repeat(batch.readings.shape[2], 2))


def copies_used(line: str, seed: int, parts: int = 3000) -> float:
    """Copies that count as readings before the alarm, where a poller takes over a sound line."""
    recipes, scenario = HEALTHY[line]
    inspection, used = ArrayLine(), 0
    for batch in Production(recipes, scenario, _LEAD_IN, seed).batches():
        inspection.inspect(batch)
    for batch in Production(recipes, scenario, parts, seed, line=1).batches():
        used += int((inspection.inspect(polled(batch)).outcomes.counts - 1).sum())
    return used if any(episode.state == "copying" for episode in inspection.episodes.kept) else math.inf


def median_alarm(line: str, fault: str, runs: int, parts: int = 3000) -> float:
    return statistics.median(first_alarm(line, fault, seed, parts) for seed in range(runs))


def configured() -> dict[str, tuple[Sequence[Recipe], Scenario]]:
    """Each recipe of the shipped configurations, under a healthy process."""
    files = sorted([*CONFIG.glob("*.toml"), *CONFIG.glob("sources/*.toml")])
    found = ((file, name, recipe) for file in files for name, recipe in load_config(file).recipes.items())
    return {f"{file.relative_to(CONFIG)}, {name}": ([recipe], Scenario()) for file, name, recipe in found}


TIGHT_LOTS = [(50, 0.001, 0.002), (150, 0.001, 0.002), (150, 0.0005, 0.001), (500, 0.001, 0.001), (2000, 0.001, 0.001)]
"""Parts in a lot, the sd within it, and the repeatability. The step is 0.01, and the lots' centres have sd 0.012."""


def tight_lots(lot: int, within: float, repeatability: float, parts: int, seed: int) -> Iterator[Batch]:
    recipe, draw = shaft(repeatability=repeatability, resolution=0.01), np.random.default_rng(seed)
    true = np.repeat(draw.normal(10, 0.012, parts // lot + 1), lot)[:parts] + draw.normal(0, within, parts)
    readings = np.round(true[:, None, None] + draw.normal(0, repeatability, (parts, 1, 6)), 2)
    yield Batch(recipe, 0, abs(true - 10) <= 0.05, readings)


def disturbance(batches: Iterable[Batch]) -> tuple[int, int, int, int]:
    """Of a sound gauge: its stops, the parts that met them, alarms of copying, and other verdicts that changed."""
    line, refused, changed = ArrayLine(), 0, 0
    for batch in batches:
        seen, recipe = line.inspect(batch), batch.recipe
        alone = Outcomes.under(recipe.rule, batch).where(seen.off_model, Outcomes.under(recipe.fallback, batch))
        differs = (seen.outcomes.verdict != alone.verdict) | (seen.outcomes.counts != alone.counts).any(axis=1)
        refused, changed = refused + int(seen.stuck.sum()), changed + int((differs & ~seen.stuck).sum())
    states = [episode.state for episode in line.episodes.kept]
    return states.count("stuck"), refused, states.count("copying"), changed
