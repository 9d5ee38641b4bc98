"""The true values of a recipe's parts."""

import random

from msgspec.structs import replace

from inspector.rules.terms import Process
from inspector.station.recipe import Characteristic, Recipe

DOUBTFUL_SHARE = 0.5
"""Of the parts lie near a limit: far more than in production, since a wrong accept begins with a repeat or a reject."""

_tightened: dict[str, Recipe] = {}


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


def tightened(recipe: Recipe) -> Recipe:
    """With its limits moved in a little. The rule is built once for all seeds."""

    def moved(each: Characteristic) -> Characteristic:
        lower, upper = each.lower, each.upper
        by = _noise(each) / 2 if lower is None or upper is None else min(_noise(each) / 2, (upper - lower) / 50)
        return replace(each, lower=None if lower is None else lower + by, upper=None if upper is None else upper - by)

    if recipe.version not in _tightened:
        _tightened[recipe.version] = replace(recipe, characteristics=tuple(map(moved, recipe.characteristics)))
    return _tightened[recipe.version]


def _noise(characteristic: Characteristic) -> float:
    gauge = characteristic.gauge
    return max(gauge.repeatability, gauge.systematic, gauge.resolution)
