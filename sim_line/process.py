"""The simulated process: the true values of parts."""

import numpy as np

from inspector.errors import InputError
from inspector.rules.terms import Process
from inspector.station.recipe import Characteristic, Recipe
from sim_line.scenario import Floats, Integers, ProcessChange, Scenario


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


def draw_true_values(
    process: Process, change: ProcessChange, numbers: Integers, run_parts: int, random: np.random.Generator
) -> Floats:
    if abs(change.skewness) < 1e-6:
        scores = random.standard_normal(len(numbers))
    else:
        # A gamma law, moved and scaled to keep the process's mean and sd.
        shape = 4 / change.skewness**2
        scores = (random.standard_gamma(shape, len(numbers)) - shape) * change.skewness / 2
    departures = change.shift.at(numbers, run_parts) + change.spread.at(numbers, run_parts) * scores
    return process.mean + process.sd * departures
