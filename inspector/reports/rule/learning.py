"""What a user must know of a recipe that learns its process. The figures are those of docs/learning.md."""

from collections.abc import Callable

from inspector.metrology.laws.closed_forms import is_normal
from inspector.reports.display import measured, number, percent
from inspector.rules.capability import capability
from inspector.rules.evidence.learned import Prior
from inspector.station.learning.learner import FIRST_FIT_PARTS
from inspector.station.recipe import Recipe

TRY_IT = "`sim-line trial` with --true-values tries it on your own history"
_MOST_NAMED = 5
_LEAST_CM = 2.99


def learning_words(recipe: Recipe) -> str:
    start = f"The line learns the process of {_named(recipe, lambda _: True)}."
    if recipe.policy.rule == "optimal":
        return (
            f"{start} The limits shown are those of sequential, which decides the first {FIRST_FIT_PARTS} parts after "
            "a changeover. From then on they move with what the line has learned."
        )
    if recipe.rule.risk_basis == "learned":
        return f"{start} That changes no verdict. After {FIRST_FIT_PARTS} parts it makes their risk a forecast."
    return f"{start} That changes no verdict, and risk is no forecast until the others state or learn theirs."


def learning_warnings(recipe: Recipe) -> list[str]:
    if not recipe.learned:
        return []
    warnings = []
    if recipe.policy.rule == "optimal":
        warnings.append(
            "learning makes optimal cheaper, but less safe than sequential: it trusts a part because those before it "
            "were good. In simulation it passed up to 3 times as many bad parts. If no more may pass, keep "
            f'rule = "sequential", under which learning changes only the risk. {TRY_IT}.'
        )
        if coarse := _named(recipe, lambda at: (capability(recipe.rule, at, 1) or _LEAST_CM) < _LEAST_CM):
            warnings.append(
                f"{coarse}: with Cm below 3, one reading cannot show up a lone bad part among good ones. In simulation "
                "such a part passed 3 times as often as under sequential at Cm 2, and 6 to 7 times as often at Cm 1."
            )
        gauges = [each.gauge for each in recipe.characteristics]
        if biased := _named(recipe, lambda at: gauges[at].systematic > gauges[at].repeatability / 4):
            warnings.append(
                f"{biased}: part of the gauge's error is systematic, which neither repeats nor learning can reduce. "
                "Where it equals the repeatability, learning can cost a quarter more than sequential, and "
                "its risk reads far too high unless the gauge really has such a bias."
            )
    if odd := _named(recipe, lambda at: not all(map(is_normal, recipe.criteria[at].errors))):
        warnings.append(f"{odd}: learning takes the gauge's errors as normal. Longer tails make the risk too low.")
    return warnings


def prior_words(name: str, prior: Prior) -> str:
    sd = prior.shape.sd
    return (
        f"{name}: the line had learned to expect {measured(prior.level, sd)}, with an sd of {number(sd, 3)}, and a "
        f"chance of {percent(prior.stray_chance)} of a stray part, with an sd of {number(prior.stray_sd, 3)}."
    )


def prior_normals(prior: Prior) -> list[dict[str, float]]:
    """The whole prior, for anyone who wants to work the posterior out again. The strays' normal is the last."""
    usual, step = 1 - prior.stray_chance, prior.shape.step
    normals = [(prior.level + offset, step, usual * weight) for offset, weight in prior.shape.normals]
    normals.append((prior.level, prior.stray_sd, prior.stray_chance))
    return [{"mean": mean, "sd": sd, "weight": weight} for mean, sd, weight in normals]


def _named(recipe: Recipe, chosen: Callable[[int], bool]) -> str:
    names = [recipe.names[position] for position in recipe.learned if chosen(position)]
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
