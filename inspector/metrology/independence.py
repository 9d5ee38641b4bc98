"""Whether series of repeated readings behave as independent draws: correlation, drift, outliers, and the step."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtr

from inspector.metrology.array import Array
from inspector.metrology.stated import check_sizes

_ALARM = 0.005
"""A healthy gauge sets off each of these tests in at most this share of studies."""


class Correlation(NamedTuple):
    r: float
    significant: bool


class Drift(NamedTuple):
    per_reading: float
    share: float
    """Of the variance of repeats."""
    significant: bool


def departures(readings: Sequence[float]) -> Array:
    """Each reading less the first, subtracted as written, so that a large offset costs no digits."""
    values, positions = np.unique(np.asarray(readings, dtype=float), return_inverse=True)
    check_sizes(readings=float(np.abs(values).max()))
    first = Decimal(repr(float(readings[0])))
    return np.array([float(Decimal(repr(value)) - first) for value in values.tolist()])[positions]


def display_step(readings: Sequence[float]) -> float | None:
    """The largest step of which all differences are multiples. None if all readings are equal."""
    # The last digits of a float that went through arithmetic are noise.
    values = sorted({Decimal(f"{value:.14g}") for value in set(readings)})
    if len(values) < 2:
        return None
    unit = min(int(value.as_tuple().exponent) for value in values)
    step = float(Decimal(math.gcd(*(int((value - values[0]).scaleb(-unit)) for value in values))).scaleb(unit))
    gaps = np.diff([float(value - values[0]) for value in values])
    if gaps.min() > 30 * step > 0 and len(values) < 0.8 * len(readings):
        # Steps that were converted or stored as float32 are multiples only roughly.
        multiples = np.round(gaps / gaps.min())
        if np.allclose(gaps / gaps.min(), multiples, rtol=0, atol=0.05):
            return float(f"{gaps.sum() / multiples.sum():.3g}")
    return step


def _residuals(series: Sequence[Array]) -> list[Array]:
    return [(one - one[0]) - (one - one[0]).mean() for one in series if len(one) > 1]


def serial_correlation(series: Sequence[Array]) -> Correlation | None:
    """Lag-1 correlation within the series, tested by von Neumann's ratio of successive differences."""
    residuals = _residuals(series)
    squares = sum(float(one @ one) for one in residuals)
    dof = sum(len(one) - 1 for one in residuals)
    # The sum of (eigenvalue - 2)^2 of the differencing matrix, which gives the ratio's exact variance.
    spread = sum(2 * (len(one) - 2) for one in residuals)
    if not squares or not spread:
        return None
    ratio = sum(float(np.square(np.diff(one)).sum()) for one in residuals) / squares
    chance = ndtr((ratio - 2) / math.sqrt(2 * spread / (dof * (dof + 2))))
    # The usual estimate is far too low in short series, so it is kept for a single one.
    r = float(residuals[0][1:] @ residuals[0][:-1]) / squares if len(residuals) == 1 else 1 - ratio / 2
    return Correlation(r, bool(chance < _ALARM))


def drift(series: Sequence[Array]) -> Drift | None:
    """One slope against the order of readings, common to all the series."""
    residuals = _residuals(series)
    squares = sum(float(one @ one) for one in residuals)
    dof = sum(len(one) - 1 for one in residuals) - 1
    if not squares or dof < 1:
        return None
    order = np.concatenate([np.arange(len(one)) - (len(one) - 1) / 2 for one in residuals])
    slope = float(order @ np.concatenate(residuals)) / float(order @ order)
    share = min(1.0, slope * slope * float(order @ order) / squares)
    t = math.sqrt(dof * share / max(1 - share, 1e-300))
    return Drift(slope, share, bool(2 * stdtr(dof, -t) < _ALARM))


def outlier(series: Sequence[Array], step: float) -> tuple[int, int] | None:
    """The series and position of a reading that the scatter of all the others cannot explain."""
    places = [place for place, one in enumerate(series) if len(one) > 1]
    residuals = _residuals(series)
    dof = sum(len(one) - 1 for one in residuals) - 1
    if dof < 2:
        return None
    weights = [float(np.square(one).max()) * len(one) / (len(one) - 1) for one in residuals]
    worst = int(np.argmax(weights))
    # One flicker of a coarse display is no outlier, however still the other readings are.
    others = max((sum(float(one @ one) for one in residuals) - weights[worst]) / dof, step * step / 4, 1e-300)
    if 2 * stdtr(dof, -math.sqrt(weights[worst] / others)) * sum(map(len, residuals)) >= _ALARM:
        return None
    return places[worst], int(np.argmax(np.abs(residuals[worst])))
