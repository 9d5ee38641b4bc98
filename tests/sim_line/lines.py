"""Simulated lines for the simulator's and the watchdogs' tests, and how quickly an alarm comes on them."""

import math
import statistics
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from inspector.rules.terms import Costs, Policy, Process
from inspector.station.recipe import Characteristic, Gauge, Recipe
from sim_line.array_line import ArrayLine
from sim_line.parts import Production
from sim_line.scenario import Course, GaugeChange, ProcessChange, Scenario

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


def median_alarm(line: str, fault: str, runs: int, parts: int = 3000) -> float:
    return statistics.median(first_alarm(line, fault, seed, parts) for seed in range(runs))
