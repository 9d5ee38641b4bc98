"""Bounds for a formula that is made of weighted sums, each of which has a normal error."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import ClassVar

from inspector.metrology.formula.pieces import Piece, Sum
from inspector.metrology.formula.propagation import NO_RESULT, Estimate, Input, Propagation

_DIGITS = 14
"""Of a sum's largest term. Those beyond are rounding, which would put 250.3 - 0.3 over a limit of 250."""
_Side = tuple[float, float, float]
"""Against one limit: at most bad, at most good, and the margin."""
_Found = tuple[float, float, _Side, _Side]
"""The value, its u, and the lower and the upper side."""
_OPEN = 0.0, 1.0, math.inf
_NOT_FOUND = math.nan, math.nan, _OPEN, _OPEN


class ClosedForm(Propagation):
    """Exact for a sum, and for its `abs` against an upper limit."""

    method: ClassVar[str] = "closed form"

    def __init__(self, pieces: Piece, inputs: Sequence[Input], lower: float | None, upper: float | None) -> None:
        self._pieces, self._inputs, self._lower, self._upper = pieces, inputs, lower, upper
        self._noise = [sum(term.u * term.u for term in each.errors if term.averages) for each in inputs]
        self._steady: dict[Sum, tuple[float, float]] = {}

    def estimate(self, means: Sequence[float], readings: Sequence[int]) -> Estimate:
        noise = [variance / count for variance, count in zip(self._noise, readings, strict=True)]
        value, u, low, high = self._find(self._pieces, means, noise)
        if not math.isfinite(value + u):
            return NO_RESULT
        return Estimate(value, u, min(low[0] + high[0], 1.0), min(low[1], high[1]), min(low[2], high[2]))

    def _find(self, piece: Piece, means: Sequence[float], noise: Sequence[float]) -> _Found:
        if isinstance(piece, Sum):
            return self._of_sum(piece, means, noise)
        found = [self._find(each, means, noise) for each in piece.among]
        values, _, lows, highs = zip(*found, strict=True)
        if math.isnan(sum(values)):
            return _NOT_FOUND
        sign = 1 if piece.greatest else -1
        value, u, _, _ = max(found, key=lambda each: (sign * each[0], each[1]))
        # The greatest is under a limit if all are, and over one if any is.
        return (value, u, _any(lows), _all(highs)) if piece.greatest else (value, u, _all(lows), _any(highs))

    def _of_sum(self, piece: Sum, means: Sequence[float], noise: Sequence[float]) -> _Found:
        terms = [piece.constant, *(weight * means[at] for at, weight in piece.weights)]
        value, largest = sum(terms), max(map(abs, terms))
        variance = sum(weight * weight * noise[at] for at, weight in piece.weights)
        least, most = (math.sqrt(variance + steady) for steady in self._steady_variances(piece))
        if not math.isfinite(value + most):
            return _NOT_FOUND
        if largest:
            value = round(value, _DIGITS - math.ceil(math.log10(largest))) + 0.0
        low = _OPEN if self._lower is None else _side(value - self._lower, least, most)
        return value, most, low, _OPEN if self._upper is None else _side(self._upper - value, least, most)

    def _steady_variances(self, piece: Sum) -> tuple[float, float]:
        """The least and the most that repeats leave, as each gauge's inputs share its systematic error or do not."""
        if piece not in self._steady:
            by_gauge = defaultdict(list)
            rounding = math.hypot(*(weight * self._inputs[at].step_u for at, weight in piece.weights))
            least = most = rounding * rounding
            for at, weight in piece.weights:
                each = self._inputs[at]
                by_gauge[each.gauge].append(weight * math.hypot(*(term.u for term in each.errors if not term.averages)))
            for shares in by_gauge.values():
                shared, apart = sum(shares) * sum(shares), sum(share * share for share in shares)
                least, most = least + min(shared, apart), most + max(shared, apart)
            self._steady[piece] = least, most
        return self._steady[piece]


def _side(inside: float, least_u: float, most_u: float) -> _Side:
    worst, best = sorted(inside / u if u else math.inf if inside >= 0 else -math.inf for u in (least_u, most_u))
    return math.erfc(worst / math.sqrt(2)) / 2, math.erfc(-best / math.sqrt(2)) / 2, worst


def _all(sides: Sequence[_Side]) -> _Side:
    bad, good, margins = zip(*sides, strict=True)
    return min(sum(bad), 1.0), min(good), min(margins)


def _any(sides: Sequence[_Side]) -> _Side:
    bad, good, margins = zip(*sides, strict=True)
    return min(bad), min(sum(good), 1.0), max(margins)
