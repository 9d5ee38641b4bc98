"""What the readings of one characteristic say, for many parts at once."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from inspector.metrology.array import Array
from inspector.rules.boundary import Limits
from inspector.rules.evidence.characteristic import Evidence
from inspector.rules.evidence.contradiction import scatter_limit
from inspector.rules.planning.arrays.posterior import Mask, posterior_chances

Rows = NDArray[np.intp]


def within_many(limits: Limits | None, means: Array) -> Mask:
    if limits is None:
        return np.zeros(len(means), bool)
    low, high = limits
    return (means >= (-np.inf if low is None else low)) & (means <= (np.inf if high is None else high))


class ArrayEvidence:
    """Takes each part's readings in order, as they are asked for. It starts with every part's first."""

    def __init__(self, evidence: Evidence, readings: Array) -> None:
        self._evidence = evidence
        self._readings = readings
        self._first = np.ascontiguousarray(readings[:, 0])
        self._lowest, self._highest = self._first.copy(), self._first.copy()
        self._departures, self._squares = np.zeros(len(readings)), np.zeros(len(readings))
        self.counts = np.ones(len(readings), np.intp)
        self.means = self._first.copy()

    def measure(self, rows: Rows) -> Mask:
        """Take one more reading of these parts, and tell which of them now contradict themselves."""
        counts = self.counts[rows] + 1
        values, first = self._readings[rows, counts - 1], self._first[rows]
        departures = self._departures[rows] + (values - first)
        self.counts[rows], self._departures[rows], self.means[rows] = counts, departures, first + departures / counts
        lowest, highest = np.minimum(self._lowest[rows], values), np.maximum(self._highest[rows], values)
        self._lowest[rows], self._highest[rows] = lowest, highest
        noise = self._evidence.noise
        if noise == 0:
            return np.asarray(lowest != highest)
        squares = self._squares[rows] + ((values - first) / noise) ** 2
        self._squares[rows] = squares
        limits = np.array([scatter_limit(count) for count in range(counts.max(initial=1) + 1)])
        return np.asarray(~(squares - (departures / noise) ** 2 / counts <= limits[counts] ** 2))

    def stages(self, rows: Rows) -> Iterator[tuple[int, Mask]]:
        """Each count of readings among these parts, and which have it."""
        counts = self.counts[rows]
        for count in np.flatnonzero(np.bincount(counts)).tolist():
            yield count, counts == count

    def chances(self, rows: Rows, *, by_process: bool) -> tuple[Array, Array]:
        """Of conforming and of not conforming: by the gauge alone, or by the process too where one is stated."""
        good, bad = np.empty(len(rows)), np.empty(len(rows))
        posterior = self._evidence.posterior if by_process else None
        for count, these in self.stages(rows):
            parts = rows[these]
            if posterior is None:
                good[these], bad[these] = self._by_gauge(count, self.means[parts])
            else:
                u = self._evidence.law(count).u
                good[these], bad[these] = posterior_chances(
                    posterior, count, u, self.means[parts], self._lowest[parts], self._highest[parts]
                )
        return good, bad

    def _by_gauge(self, count: int, means: Array) -> tuple[Array, Array]:
        law, lower, upper = self._evidence.law(count), self._evidence.lower, self._evidence.upper
        inside = (means >= lower) & (means <= upper)
        good = np.zeros(len(means))
        if law.u == 0:
            good[inside] = 1
            return good, 1 - good
        high, low = means > upper, means < lower
        good[high] = law.above_many(means[high] - upper) - law.above_many(means[high] - lower)
        good[low] = law.below_many(means[low] - lower) - law.below_many(means[low] - upper)
        np.maximum(good, 0, out=good)
        bad = 1 - good
        bad[inside] = np.minimum(law.above_many(means[inside] - lower) + law.below_many(means[inside] - upper), 1)
        good[inside] = 1 - bad[inside]
        return good, bad
