"""The running mean of one characteristic as a Markov chain, for a normal process and a normal gauge."""

import math

import numpy as np
from scipy.special import ndtr

from inspector.metrology.array import Array
from inspector.rules.boundary import Limits
from inspector.rules.quadrature import Span
from inspector.rules.terms import Criterion, Process

_VAST = 1e60
_SLIGHT = 1e-9


class Chain:
    """Lengths are counted from the process mean, in units of one reading's u, so that no size of value matters."""

    def __init__(self, criterion: Criterion, process: Process) -> None:
        fresh = math.hypot(*(term.u for term in criterion.errors if term.averages))
        lasting = math.hypot(*(term.u for term in criterion.errors if not term.averages))
        self.origin = process.mean
        # The floors stand in for an exact gauge or process, and keep every ratio below finite.
        self.unit = max(math.hypot(fresh, lasting), process.sd * _SLIGHT**2, 5e-324)
        self.fresh = max(fresh / self.unit, _SLIGHT)
        self.lasting = lasting / self.unit
        self.process_sd = max(process.sd / self.unit, _SLIGHT)
        self.tolerance = self.inward((criterion.lower, criterion.upper))

    def inward(self, limits: Limits) -> Span:
        low, high = (
            far if limit is None else max(-_VAST, min(_VAST, (limit - self.origin) / self.unit))
            for limit, far in zip(limits, (-math.inf, math.inf), strict=True)
        )
        return low, high

    def u(self, readings: int) -> float:
        return math.hypot(self.fresh / math.sqrt(readings), self.lasting)

    def spread(self, readings: int) -> float:
        """The sd of the mean over all parts, had each been read this often."""
        return math.hypot(self.process_sd, self.u(readings))

    def belief(self, readings: int) -> tuple[float, float]:
        """The true value given a mean y is normal about weight * y: that weight, and its sd."""
        share = self.process_sd / self.spread(readings)
        return share * share, share * self.u(readings)

    def chances(self, readings: int, means: Array) -> tuple[Array, Array]:
        """Of conforming and of not conforming."""
        weight, sd = self.belief(readings)
        return normal_chances_many(weight * means, sd, *self.tolerance)

    def backward(self, readings: int) -> float:
        """The mean at this stage is normal about the next stage's, whatever the true value: its sd."""
        return self.fresh / math.sqrt(readings * (readings + 1))

    def forward(self, readings: int) -> tuple[float, float]:
        """The next stage's mean is normal about slope * this stage's: that slope, and its sd."""
        ratio = self.spread(readings + 1) / self.spread(readings)
        return ratio * ratio, ratio * self.backward(readings)


def normal_chances_many(centres: Array, sds: Array | float, lower: float, upper: float) -> tuple[Array, Array]:
    """`posterior.normal_chances` for arrays, with every sd above 0."""
    over_lower, under_upper = (centres - lower) / sds, (upper - centres) / sds
    near, far = np.minimum(over_lower, under_upper), np.maximum(over_lower, under_upper)
    near_tail, far_tail = ndtr(-np.abs(near)), ndtr(-far)
    small = np.where(near >= 0, near_tail + far_tail, near_tail - far_tail)
    return np.where(near >= 0, 1 - small, small), np.where(near >= 0, small, 1 - small)
