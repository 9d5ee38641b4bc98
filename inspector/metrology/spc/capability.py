"""Capability indices, by a standard deviation or by percentiles."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, gammaincinv

from inspector.metrology.array import Array

Interval = tuple[float, float]

LEAST_FOR_SHAPE = 30
LEAST_FOR_PERCENTILES = 1000
"""Fewer values do not reach 0.135% into each tail."""
_TAIL = 0.00135
_Z = 1.959963984540054


class Indices(NamedTuple):
    """Cp and Cpk or Pp and Ppk, by the sd given, with 95% intervals. None where the limits or the data give none."""

    spread: float | None = None
    nearer: float | None = None
    spread_interval: Interval | None = None
    nearer_interval: Interval | None = None


def indices(mean: float, sd: float | None, count: int, lower: float | None, upper: float | None) -> Indices:
    """The intervals are on n - 1 degrees of freedom: chi-square for the spread, and Bissell's for the nearer limit."""
    if not sd or count < 2:
        return Indices()
    spread, nearer = reaches(mean, 3 * sd, 3 * sd, lower, upper)
    if nearer is None:
        return Indices()
    half = _Z * math.hypot(1 / (3 * math.sqrt(count)), nearer / math.sqrt(2 * (count - 1)))
    low, high = (math.sqrt(chdtri(count - 1, above) / (count - 1)) for above in (0.975, 0.025))
    return Indices(spread, nearer, (spread * low, spread * high) if spread else None, (nearer - half, nearer + half))


def reaches(
    centre: float, below: float, above: float, lower: float | None, upper: float | None
) -> tuple[float | None, float | None]:
    """The two indices of a process that reaches so far below and above its centre."""
    sides = [(centre - lower) / below] if lower is not None and below > 0 else []
    sides += [(upper - centre) / above] if upper is not None and above > 0 else []
    both = lower is not None and upper is not None and below + above > 0
    return ((upper or 0.0) - (lower or 0.0)) / (below + above) if both else None, min(sides, default=None)


def mean_and_sd(values: Array) -> tuple[float, float | None]:
    """Of departures from the first value, so that equal values have an sd of exactly 0."""
    departures = values - values[0]
    return float(values[0] + departures.mean()), float(departures.std(ddof=1)) if len(values) > 1 else None


class Shape(NamedTuple):
    skewness: float
    excess_kurtosis: float
    normal: bool
    percentiles: tuple[float, float, float]
    """At 0.135%, 50% and 99.865%."""


def shape_of(values: Array, mean: float, sd: float) -> Shape:
    """Not normal is a departure both certain and large enough to matter: a plain test fails any long series."""
    count, scores = len(values), (values - mean) / sd
    squares = scores * scores
    second = float(squares.mean())
    skewness = float(squares.dot(scores)) / count / second**1.5
    kurtosis = float(squares.dot(squares)) / count / second**2 - 3
    normal = abs(skewness) < max(0.25, 3 * math.sqrt(6 / count)) and abs(kurtosis) < max(0.5, 4 * math.sqrt(24 / count))
    low, median, high = map(float, np.quantile(values, (_TAIL, 0.5, 1 - _TAIL)))
    if count < LEAST_FOR_PERCENTILES:
        below, above = _fitted_tails(skewness)
        low, high = min(low, mean + below * sd), max(high, mean + above * sd)
    return Shape(skewness, kurtosis, normal, (low, median, high))


def _fitted_tails(skewness: float) -> Interval:
    """In sds from the mean, of the gamma distribution (Pearson's type III) with this skewness."""
    if abs(skewness) < 0.01:
        return -3.0, 3.0
    order = 4 / skewness**2
    low, high = ((float(gammaincinv(order, share)) - order) / math.sqrt(order) for share in (_TAIL, 1 - _TAIL))
    return (low, high) if skewness > 0 else (-high, -low)
