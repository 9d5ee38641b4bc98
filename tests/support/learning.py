"""A line of the docs' scale: limits of +-3, a repeatability of 0.75, and a process that it learns."""

import random

from inspector.rules.terms import Costs, Policy
from inspector.station.messages import Request, Verdict
from inspector.station.recipe import Characteristic, Gauge, Recipe

COSTS = Costs(10, 1, 0.01)
GAUGE = Gauge("gauge", 0.75)
LEARNED = Characteristic("x", GAUGE, -3.0, 3.0, learns=True)


def learning(*characteristics, rule="optimal", name="learned", **policy):
    return Recipe(name, characteristics or (LEARNED,), Policy(rule, **{"costs": COSTS} | policy))


def inspect(rig, part, true, draw):
    """One part through a `Rig`. `true` is its value, or one for each characteristic."""
    recipe = rig.station.recipe
    truths = dict(zip(recipe.names, true if isinstance(true, list) else [true] * len(recipe.names), strict=True))
    names, seq = recipe.names, 1
    while True:
        noise = {name: recipe.characteristics[recipe.positions[name]].gauge.repeatability for name in names}
        match rig.send(seq, {name: draw(truths[name], noise[name]) for name in names}, part):
            case [Verdict() as verdict]:
                return verdict
            case [Request() as request]:
                names, seq = request.characteristics, request.seq
            case answers:
                raise AssertionError(answers)


def run(rig, parts, mean=0.0, sd=0.6, seed=1):
    draw = random.Random(seed).gauss
    return [inspect(rig, f"{seed}-{number}", draw(mean, sd), draw) for number in range(parts)]
