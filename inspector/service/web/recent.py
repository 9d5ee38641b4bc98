"""A line's recent parts against their tolerances, for the plots."""

from itertools import chain

from msgspec import Struct

from inspector.engine.line import Line
from inspector.rules.terms import Outcome, Reason
from inspector.service.web.concerns import Tolerance, failing, tolerance_of

MOST_PLOTS = 18


class PlottedPart(Struct, frozen=True):
    part: str
    verdict: Outcome
    reason: Reason
    readings: int
    age_s: float
    means: list[float | None]
    failing: list[int]
    """The plots of the characteristics that kept it from being accepted."""
    resolution: str | None


class Recent(Struct, frozen=True):
    characteristics: list[Tolerance]
    left_out: int
    parts: list[PlottedPart]
    """Oldest first. Only those of the line's present recipe, for the others had other limits."""


def recent_of(line: Line, now_s: float, most: int = MOST_PLOTS) -> Recent:
    """Where there is no room for all, the characteristics that failed last come first. A formula's input that has no
    limits gets no plot."""
    recipe, resolutions = line.station.recipe, line.figures.resolutions
    parts = [each for each in line.figures.recent() if each.recipe_version == recipe.version]
    causes = [failing(each.verdict, each.reason, each.chances, recipe.policy.confidence) for each in parts]
    limited = [at for at, each in enumerate(recipe.judged) if each.lower is not None or each.upper is not None]
    plottable = set(limited)
    ranked = [at for at in dict.fromkeys(chain(*reversed(causes), limited)) if at in plottable]
    shown = ranked[:most] if len(limited) > most else limited
    plotted = [
        PlottedPart(
            each.part,
            each.verdict,
            each.reason,
            each.readings,
            round(now_s - each.at_s, 1),
            [each.means[at] for at in shown],
            [plot for plot, at in enumerate(shown) if at in cause],
            resolutions[each.id][0].decision if each.id in resolutions else None,
        )
        for each, cause in zip(parts, causes, strict=True)
    ]
    return Recent([tolerance_of(recipe.judged[at], recipe) for at in shown], len(limited) - len(shown), plotted)
