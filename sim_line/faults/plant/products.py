"""The true values of a recipe's parts."""

import random

from inspector.rules.terms import Process
from inspector.station.recipe import Characteristic, Recipe

DOUBTFUL_SHARE = 0.5
"""Of the parts lie near a limit: far more than in production, since a wrong accept begins with a repeat or a reject."""


def measured_in(recipe: Recipe) -> list[Characteristic]:
    return list(recipe.characteristics)


def spread_of(characteristic: Characteristic) -> Process:
    """Of the plainly good parts."""
    lower, upper, noise = characteristic.lower, characteristic.upper, _noise(characteristic)
    if isinstance(characteristic.process, Process):
        return characteristic.process
    if lower is not None and upper is not None:
        return Process((lower + upper) / 2, (upper - lower) / 6)
    return Process(lower + 9 * noise if lower is not None else (upper or 0) - 9 * noise, 3 * noise)


def draw_values(recipe: Recipe, rng: random.Random, doubtful: bool) -> dict[str, float]:
    characteristics = measured_in(recipe)
    values = {each.name: rng.gauss(spread_of(each).mean, spread_of(each).sd / 2) for each in characteristics}
    one = rng.choice(characteristics)
    if doubtful and (limits := [limit for limit in (one.lower, one.upper) if limit is not None]):
        values[one.name] = rng.gauss(rng.choice(limits), 1.5 * _noise(one))
    return values


def _noise(characteristic: Characteristic) -> float:
    gauge = characteristic.gauge
    return max(gauge.repeatability, gauge.systematic, gauge.resolution)
