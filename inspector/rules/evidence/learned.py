"""The chance that a characteristic conforms, given its readings and what the line had learned when the part came."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Annotated

from msgspec import Meta, Struct

from inspector.rules.evidence.posterior import Chances, normal_chances
from inspector.rules.terms import Criterion

_Width = Annotated[float, Meta(gt=1e-150, lt=1e150)]
_Place = Annotated[float, Meta(gt=-1e150, lt=1e150)]

_CODES_PER_E = 9
_WEIGHT_OF = [math.exp(-code / _CODES_PER_E) for code in range(256)]
_NEGLIGIBLE = 60.0
"""A normal whose likelihood is this many factors of e below the best one's is left out."""


class Shape(Struct, frozen=True, array_like=True, dict=True):
    """How true values lie about the level: normals of sd `step`, centred at `first`, `first` + 1, ... steps from it."""

    step: _Width
    first: _Place
    codes: Annotated[bytes, Meta(min_length=1, max_length=256)]
    """A byte b for each normal, whose weight is in proportion to exp(-b / 9). Every part is stored with these."""

    @cached_property
    def normals(self) -> list[tuple[float, float]]:
        """Each one's distance from the level, and its weight."""
        weights = [_WEIGHT_OF[code] for code in self.codes]
        total = sum(weights)
        return [((self.first + at) * self.step, weight / total) for at, weight in enumerate(weights)]

    @cached_property
    def sd(self) -> float:
        centre = sum(offset * weight for offset, weight in self.normals)
        return math.hypot(self.step, *((offset - centre) * math.sqrt(weight) for offset, weight in self.normals))


def weight_codes(weights: Iterable[float]) -> bytes:
    logs = [math.log(weight) for weight in weights]
    top = max(logs)
    return bytes(min(round((top - each) * _CODES_PER_E), 255) for each in logs)


class Prior(Struct, frozen=True, array_like=True, gc=False):
    """Where one part's true value was expected, before it was read. The order of the fields is the stored format."""

    level: _Place
    stray_chance: Annotated[float, Meta(gt=0, lt=1)]
    stray_sd: _Width
    """A stray part comes from one wide normal about the level, and any other from the shape."""
    shape: Shape


def error_variances(criterion: Criterion) -> tuple[float, float, float]:
    """Of one reading: what repeats reduce, what differs from part to part all the same, and what parts may share.

    The display step is the second only where the noise blurs it. Otherwise like parts are all rounded the same way.
    """
    noise = shared = 0.0
    for term in criterion.errors:
        if term.averages:
            noise += term.u * term.u
        else:
            shared += term.u * term.u
    square = criterion.resolution * criterion.resolution
    rounding = square / 12 if square <= 4 * noise else 0.0
    return noise, rounding, max(shared - rounding, 0.0)


class LearnedPosterior:
    """One part's. It takes the gauge as normal.

    Readings cannot tell a true value from an error that parts share, so their sum is what the line learns, and
    that error is added to the result.
    """

    __slots__ = ("_chances", "_lower", "_noise", "_rounding", "_shared", "_upper", "_weighed", "prior", "stray_share")

    def __init__(self, criterion: Criterion, prior: Prior) -> None:
        self.prior = prior
        self.stray_share = 0.0
        """The chance that the part is a stray, by the readings that were weighed last."""
        self._lower = -math.inf if criterion.lower is None else criterion.lower
        self._upper = math.inf if criterion.upper is None else criterion.upper
        self._noise, self._rounding, self._shared = error_variances(criterion)
        self._weighed, self._chances = (0.0, 0), (0.0, 1.0)

    def weigh(self, mean: float, readings: int) -> Chances:
        if (mean, readings) != self._weighed:
            self._weighed, self._chances = (mean, readings), self._mix(mean, self._noise / readings + self._rounding)
        return self._chances

    def _mix(self, mean: float, noise: float) -> Chances:
        prior, lower, upper = self.prior, self._lower, self._upper
        shape, error = prior.shape, mean - prior.level
        wide, narrow = prior.stray_sd * prior.stray_sd + noise, shape.step * shape.step + noise
        stray_depth = min(error * error / (2 * wide), 1e300)
        gap = max(shape.normals[0][0] - error, error - shape.normals[-1][0], 0.0)
        # Likelihoods are taken relative to the best, or a reading far from everything would make them all 0.
        best = min(stray_depth, gap * gap / (2 * narrow))

        pull = noise / wide
        stray = prior.stray_chance * math.exp(best - stray_depth) * math.sqrt(narrow / wide)
        good, bad = normal_chances(mean - pull * error, math.sqrt(noise * (1 - pull) + self._shared), lower, upper)
        good, bad = good * stray, bad * stray

        pull, usual, steepness = noise / narrow, 1 - prior.stray_chance, 0.5 / narrow
        sd, total = math.sqrt(noise * (1 - pull) + self._shared), stray
        for offset, weight in shape.normals:
            distance = error - offset
            depth = distance * distance * steepness - best
            if depth < _NEGLIGIBLE:
                share = usual * weight * math.exp(-depth if depth > 0 else 0.0)
                conforms, fails = normal_chances(mean - pull * distance, sd, lower, upper)
                good += share * conforms
                bad += share * fails
                total += share
        if not total > 0:
            self.stray_share = 1.0
            return normal_chances(mean, math.sqrt(noise + self._shared), lower, upper)
        self.stray_share = stray / total
        return min(good / total, 1.0), min(bad / total, 1.0)
