"""The simulated process: the true values of parts."""

import math

import numpy as np

from inspector.errors import InputError
from inspector.rules.terms import Process
from inspector.station.recipe import Characteristic, Recipe
from sim_line.gauge import Streams
from sim_line.scenario import Floats, Integers, ProcessChange, Scenario

_SCORES, _LOTS, _STRAYS = range(3)


def true_process(recipe: Recipe, characteristic: Characteristic, scenario: Scenario) -> Process:
    """The scenario's, else the recipe's, else one that just fills the tolerance."""
    if stated := scenario.true_processes.get(characteristic.name, characteristic.process):
        return stated
    lower, upper = characteristic.lower, characteristic.upper
    if lower is None or upper is None:
        raise InputError(
            f"recipes.{recipe.name}.characteristics.{characteristic.name}: to simulate it without both limits, state "
            f"process = {{ mean = ..., sd = ... }} here, or give mean and sd under [characteristics."
            f"{characteristic.name}] in a --scenario file"
        )
    return Process((lower + upper) / 2, (upper - lower) / 6)


def assumptions(recipes: list[Recipe], scenario: Scenario) -> list[str]:
    """A sentence for each characteristic whose process nobody stated."""
    sentences = []
    for recipe in {recipe.name: recipe for recipe in recipes}.values():
        for characteristic in recipe.characteristics:
            process = true_process(recipe, characteristic, scenario)
            if characteristic.process is None and characteristic.name not in scenario.true_processes:
                sentences.append(
                    f"{recipe.name} states no process for {characteristic.name}: "
                    f"simulated with mean {process.mean:.8g} and sd {process.sd:.4g}, a sixth of the tolerance"
                )
    return sentences


class TrueValues:
    """Of one characteristic, block after block. A wandering mean and a lot go on from one block into the next."""

    def __init__(self, process: Process, change: ProcessChange, run_parts: int) -> None:
        self._process, self._change, self._run_parts = process, change, run_parts
        self._last_score: float | None = None
        self._last_lot = -1, 0.0

    def draw(self, numbers: Integers, streams: Streams) -> Floats:
        change, run_parts = self._change, self._run_parts
        scores = self._scores(len(numbers), streams(_SCORES))
        departures = change.shift.at(numbers, run_parts) + change.spread.at(numbers, run_parts) * scores
        if change.lot_parts:
            departures += change.lot_spread * self._lot_centres(numbers // change.lot_parts, streams(_LOTS))
        if change.cavities:
            departures += np.array(change.cavities)[numbers % len(change.cavities)]
        if change.stray_share:
            luck, places = streams(_STRAYS).random((2, len(numbers)))
            departures = np.where(luck < change.stray_share, (2 * places - 1) * change.stray_range, departures)
        return self._process.mean + self._process.sd * departures

    def _scores(self, count: int, random: np.random.Generator) -> Floats:
        skewness, kept = self._change.skewness, self._change.autocorrelation
        if abs(skewness) < 1e-6:
            scores = random.standard_normal(count)
        else:
            # A gamma law, moved and scaled to keep the process's mean and sd.
            shape = 4 / skewness**2
            scores = (random.standard_gamma(shape, count) - shape) * skewness / 2
        if kept:
            last, fresh = self._last_score, math.sqrt(1 - kept * kept)
            for at, score in enumerate(scores.tolist()):
                scores[at] = last = score if last is None else kept * last + fresh * score
            self._last_score = last
        return scores

    def _lot_centres(self, lots: Integers, random: np.random.Generator) -> Floats:
        first, last = int(lots[0]), int(lots[-1])
        centres = random.standard_normal(last - first + 1)
        if self._last_lot[0] == first:
            centres[0] = self._last_lot[1]
        self._last_lot = last, float(centres[-1])
        return centres[lots - first]
