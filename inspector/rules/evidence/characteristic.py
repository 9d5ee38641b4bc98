"""What the readings of one characteristic say, whatever the rule."""

import math
from collections.abc import Sequence
from functools import lru_cache
from math import erfc

from inspector.metrology.laws.closed_forms import ErrorLaw
from inspector.metrology.laws.error_terms import ErrorTerm
from inspector.metrology.laws.mean_error import mean_error
from inspector.rules.boundary import Limits, range_where
from inspector.rules.evidence.contradiction import scatter_limit
from inspector.rules.evidence.posterior import Chances
from inspector.rules.evidence.stepped_posterior import posterior_of
from inspector.rules.terms import Criterion, Finding

UNREAD = Finding(None, None, 0, None)


def mean_of(values: Sequence[float]) -> float:
    """Summed as departures from the first reading, so that equal readings give exactly that value."""
    first = values[0]
    total = 0.0
    for value in values:
        total += value - first
    return first + total / len(values)


@lru_cache(maxsize=128)
def _laws(errors: tuple[ErrorTerm, ...], max_readings: int) -> tuple[ErrorLaw, ...]:
    """Shared, because characteristics often share a gauge and a tabulated law is dear to build."""
    return tuple(mean_error(errors, readings) for readings in range(1, max_readings + 1))


class Evidence:
    """Weighs the readings of one criterion."""

    def __init__(self, criterion: Criterion, max_readings: int) -> None:
        self.criterion = criterion
        self.lower = -math.inf if criterion.lower is None else criterion.lower
        self.upper = math.inf if criterion.upper is None else criterion.upper
        self.noise = math.hypot(*(t.u for t in criterion.errors if t.averages), criterion.resolution / math.sqrt(12))
        """The sd of one part's readings among themselves."""
        self.laws = _laws(criterion.errors, max_readings)
        self.posterior = posterior_of(criterion, self.laws)

    def law(self, readings: int) -> ErrorLaw:
        try:
            return self.laws[readings - 1]
        except IndexError:
            return mean_error(self.criterion.errors, readings)

    def chances(self, mean: float, law: ErrorLaw) -> Chances:
        """By the gauge alone: p_conform and its complement."""
        if self.lower <= mean <= self.upper:
            if scale := law.normal_scale:
                bad = 0.5 * (erfc((mean - self.lower) / scale) + erfc((self.upper - mean) / scale))
            elif law.u == 0:
                bad = 0.0
            else:
                bad = 0.0 if self.criterion.lower is None else law.above(mean - self.lower)
                bad += 0.0 if self.criterion.upper is None else law.below(mean - self.upper)
            return (1.0 - bad, bad) if bad < 1.0 else (0.0, 1.0)
        lower, upper = self.criterion.lower, self.criterion.upper
        if mean > self.upper:
            good = law.above(mean - self.upper) - (0.0 if lower is None else law.above(mean - lower))
        elif mean < self.lower:
            good = law.below(mean - self.lower) - (0.0 if upper is None else law.below(mean - upper))
        else:
            good = 0.0
        return (good, 1 - good) if good > 0 else (0.0, 1.0)

    def contradicts(self, values: Sequence[float], mean: float) -> bool:
        count = len(values)
        return count > 1 and not math.dist(values, (mean,) * count) <= self.noise * scatter_limit(count)

    def range_reaching(self, level: float, readings: int) -> Limits | None:
        """The means whose p_conform is at least `level`."""
        law = self.law(readings)
        tolerance = self.criterion.lower, self.criterion.upper
        if law.u == 0:
            return tolerance
        return range_where(lambda mean: self.chances(mean, law)[0] >= level, tolerance, law.u)
