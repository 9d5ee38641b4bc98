"""Which characteristics kept a part from being accepted, and on which side of their tolerance."""

import math
from collections.abc import Sequence
from typing import Literal

from msgspec import Struct

from inspector.rules.terms import Outcome, Reason
from inspector.station.messages import Verdict
from inspector.station.recipe import Characteristic, Formula, Recipe

MOST_NAMED = 5
_BY_VALUE = ("proven", "inconclusive", "rule")


class Tolerance(Struct, frozen=True):
    name: str
    unit: str | None
    nominal: float | None
    lower: float | None
    upper: float | None
    u: float
    """Of one reading, which says how many digits are worth showing."""


class Concern(Struct, frozen=True):
    tolerance: Tolerance
    mean: float
    side: Literal["over", "under", "near"]
    limit: float | None


class Concerns(Struct, frozen=True):
    worst: list[Concern]
    more: int


def tolerance_of(judged: Characteristic | Formula, recipe: Recipe) -> Tolerance:
    if isinstance(judged, Formula):
        gauges = [recipe.characteristics[recipe.positions[name]].gauge for name in recipe.equation(judged).names]
    else:
        gauges = [judged.gauge]
    u = min(math.hypot(*(term.u for term in gauge.errors())) for gauge in gauges)
    return Tolerance(judged.name, judged.unit, judged.nominal, judged.lower, judged.upper, u)


def failing(verdict: Outcome, reason: Reason, chances: Sequence[float | None], confidence: float) -> list[int]:
    """Positions, the worst first. `chances` are the characteristics' p_conform."""
    if verdict == "accept":
        return []
    ranked = sorted((chance, at) for at, chance in enumerate(chances) if chance is not None and chance < 1)
    proven = [position for chance, position in ranked if chance <= 1 - confidence]
    if proven or reason not in _BY_VALUE:
        return proven
    # Each may be sure enough by itself while their product is not.
    return [position for chance, position in ranked if chance < confidence] or [position for _, position in ranked[:1]]


def concerns_of(verdict: Verdict, recipe: Recipe) -> Concerns:
    findings = list(verdict.characteristics.values())
    chances = [finding.p_conform for finding in findings]
    positions = failing(verdict.verdict, verdict.reason, chances, recipe.policy.confidence)
    worst = [_concern(tolerance_of(recipe.judged[at], recipe), findings[at].mean) for at in positions[:MOST_NAMED]]
    return Concerns(worst, len(positions) - len(worst))


def _concern(tolerance: Tolerance, mean: float | None) -> Concern:
    lower, upper = tolerance.lower, tolerance.upper
    assert mean is not None
    # A mean that is on the limit may be a last digit beyond it in binary.
    shown = float(f"{mean:.12g}")
    if upper is not None and shown > upper:
        return Concern(tolerance, mean, "over", upper)
    if lower is not None and shown < lower:
        return Concern(tolerance, mean, "under", lower)
    limits = [limit for limit in (lower, upper) if limit is not None]
    return Concern(tolerance, mean, "near", min(limits, key=lambda limit: abs(limit - mean), default=None))
