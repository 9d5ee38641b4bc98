"""Shewhart charts. In a series, NaN is a part with no value, and `starts` marks each part that follows a gap."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inspector.metrology.array import Array
from inspector.metrology.study.ranges import range_moments

Flags = NDArray[np.bool_]

_RUN_RULES = ((2.0, 2, 3), (1.0, 4, 5), (0.0, 8, 8))
"""Western Electric's: beyond this many sigmas on one side, so many of so many points in a row."""
_ROUNDING = 1e-9


class Basis(NamedTuple):
    """What a chart's limits rest on: a centre, and the short-term sd of one part."""

    centre: float
    sigma: float

    def limits(self, size: int) -> tuple[float, float]:
        half = 3 * self.sigma / size**0.5
        return self.centre - half, self.centre + half

    def range_lines(self, size: int) -> tuple[float, float, float]:
        """The lower limit, the centre and the upper limit."""
        d2, d3 = _constants(size)
        return max(d2 - 3 * d3, 0.0) * self.sigma, d2 * self.sigma, (d2 + 3 * d3) * self.sigma


class Points(NamedTuple):
    """A pair of charts. Each point is a mean of `sizes` values, and a range of `spans` values; NaN if it has none."""

    means: Array
    sizes: NDArray[np.int8]
    ranges: Array
    spans: NDArray[np.int8]
    starts: Flags

    def sigma(self) -> float | None:
        """The mean of range / d2."""
        ranged = self.spans > 1
        if not ranged.any():
            return None
        totals = np.bincount(self.spans[ranged], self.ranges[ranged])
        return sum(float(totals[size]) / _constants(size)[0] for size in _sizes(self.spans)) / int(ranged.sum())

    def mean_lines(self, basis: Basis) -> tuple[Array, Array]:
        half = 3 * basis.sigma / np.sqrt(np.maximum(self.sizes, 1), dtype=float)
        return basis.centre - half, basis.centre + half

    def range_lines(self, basis: Basis) -> tuple[Array, Array, Array]:
        lines = np.full((3, int(self.spans.max(initial=0)) + 1), np.nan)
        for size in _sizes(self.spans):
            lines[:, size] = basis.range_lines(size)
        return lines[0, self.spans], lines[1, self.spans], lines[2, self.spans]

    def beyond(self, basis: Basis) -> Flags:
        return np.asarray(np.abs(self._departures(basis)) > 3 * basis.sigma * (1 + _ROUNDING))

    def ranges_beyond(self, basis: Basis) -> Flags:
        low, _, high = self.range_lines(basis)
        return (self.ranges < low * (1 - _ROUNDING)) | (self.ranges > high * (1 + _ROUNDING))

    def runs(self, basis: Basis) -> Flags:
        """The means that complete a run. None reaches across a gap. Ranges are skewed, so they have no such rules."""
        departures, places = self._departures(basis), np.arange(len(self.means))
        first = np.maximum.accumulate(np.where(self.starts | np.isnan(self.means), places, 0))
        found = np.zeros(len(places), bool)
        for sigmas, least, among in _RUN_RULES:
            for side in (1, -1):
                out = side * departures > sigmas * basis.sigma
                so_far = np.concatenate(([0], np.cumsum(out)))
                found |= out & (so_far[1:] - so_far[np.maximum(places - among + 1, first)] >= least)
        return found

    def _departures(self, basis: Basis) -> Array:
        """Scaled to those of single parts."""
        return np.asarray((self.means - basis.centre) * np.sqrt(self.sizes, dtype=float))


def individuals(values: Array, starts: Flags) -> Points:
    """Each value, and its moving range from the one before."""
    ranges = np.abs(np.diff(values, prepend=np.nan))
    ranges[starts] = np.nan
    return Points(values, np.isfinite(values).astype(np.int8), ranges, np.isfinite(ranges) * np.int8(2), starts)


def subgroups(values: Array, starts: Flags, lots: Flags, size: int) -> Points:
    """Of `size` parts in a row, or fewer before a gap or a new lot. A part with no value keeps its place."""
    places = np.arange(len(values))
    places -= np.maximum.accumulate(np.where(starts | lots, places, 0))
    firsts = np.flatnonzero(places % size == 0)
    sizes = np.add.reduceat(np.isfinite(values), firsts, dtype=np.int8)
    lowest = np.fmin.reduceat(values, firsts)
    ranges = np.where(sizes > 1, np.fmax.reduceat(values, firsts) - lowest, np.nan)
    # Summed as departures, so that equal values give exactly that value.
    above = np.nan_to_num(values - np.repeat(lowest, np.diff(firsts, append=len(values))), copy=False)
    means = lowest + np.add.reduceat(above, firsts) / np.maximum(sizes, 1)
    return Points(means, sizes, ranges, sizes, starts[firsts])


def neighbour_correlation(values: Array, starts: Flags, mean: float, sd: float) -> float | None:
    """The lag-1 autocorrelation, from the pairs that no gap parts."""
    scores = (values - mean) / sd
    products = (scores[1:] * scores[:-1])[~starts[1:]]
    products = products[np.isfinite(products)]
    return float(np.clip(products.mean(), -1, 1)) if len(products) else None


def _sizes(spans: NDArray[np.int8]) -> list[int]:
    return [int(size) for size in np.flatnonzero(np.bincount(spans)) if size > 1]


def _constants(size: int) -> tuple[float, float]:
    """d2 is rounded as the tables print it, so that a figure can be checked by hand."""
    d2, d3 = range_moments(size)
    return round(d2, 3), d3
