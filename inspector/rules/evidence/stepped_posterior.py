"""Posteriors for gauges that are not normal, where the normal formula misjudges the risk.

The likelihood of the true value is held as steps, over each of which the process law is integrated exactly.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from math import erfc

from inspector.metrology.laws.closed_forms import ErrorLaw, is_normal
from inspector.rules.boundary import last_true
from inspector.rules.evidence.posterior import ROOT_HALF, Chances, Posterior
from inspector.rules.terms import Criterion, Process

STEPS = 64
BLUR_REACH = 5.0
"""In sds of the lasting error: how far from a uniform gauge's bounds the true value is looked for."""
LEAST_MASS = 1e-290
"""Below this the process cannot have made the part, and the sums have no digits left."""
_TAIL = 1e-8


def posterior_of(criterion: Criterion, laws: Sequence[ErrorLaw]) -> Posterior | None:
    """`laws` are those of the mean of 1, 2, ... readings."""
    if criterion.process is None:
        return None
    others = [term for term in criterion.errors if term.u > 0 and not is_normal(term)]
    if not others:
        return Posterior(criterion, criterion.process)
    if others == [term for term in criterion.errors if term.averages] and [t.law for t in others] == ["uniform"]:
        return UniformPosterior(criterion, criterion.process)
    return MeanPosterior(criterion, criterion.process, laws)


class SteppedPosterior(Posterior, ABC):
    @abstractmethod
    def _reach(self, values: Sequence[float], mean: float) -> tuple[float, float] | None:
        """The true values that the readings allow. None if the gauge's law cannot have given such readings."""

    @abstractmethod
    def _steps(self, values: Sequence[float], mean: float) -> tuple[Sequence[float], Sequence[float]]:
        """Rising true values, and the likelihood between each and the next."""

    def chances(self, values: Sequence[float], mean: float, u: float) -> Chances:
        reach = self._reach(values, mean)
        if reach is None:
            return super().chances(values, mean, u)
        if self.lower <= reach[0] and reach[1] <= self.upper:
            return 1.0, 0.0
        if reach[1] < self.lower or reach[0] > self.upper:
            return 0.0, 1.0
        edges, heights = self._steps(values, mean)
        centre = self.process.mean
        # Counted from the nearer end of the process law, where differences keep their digits.
        side = 1.0 if mean > centre else -1.0
        scale = side * ROOT_HALF / self.process.sd
        start, *rest = [-side * erfc((edge - centre) * scale) for edge in edges]
        low, high = (-side * erfc((limit - centre) * scale) for limit in (self.lower, self.upper))
        good = total = 0.0
        for end, height in zip(rest, heights, strict=True):
            total += height * (end - start)
            if end > low and start < high:
                good += height * ((end if end < high else high) - (start if start > low else low))
            start = end
        if not total > LEAST_MASS:
            return super().chances(values, mean, u)
        good = min(good / total, 1.0)
        return good, 1 - good


class UniformPosterior(SteppedPosterior):
    """For a uniform repeatability. The largest and smallest reading then say more than the mean does."""

    def __init__(self, criterion: Criterion, process: Process) -> None:
        super().__init__(criterion, process)
        self.half_width = math.sqrt(3) * sum(term.u for term in criterion.errors if term.averages)
        self.blur = math.hypot(*(term.u for term in criterion.errors if not term.averages))
        self.widest = 2 * self.half_width + criterion.resolution
        """The largest range that one part's readings can have."""

    def _box(self, values: Sequence[float]) -> tuple[float, float]:
        """The centre and half-width of the values that are within the gauge's bounds of every reading."""
        low, high = min(values), max(values)
        return low / 2 + high / 2, max(self.half_width - (high - low) / 2, self.blur / 1000)

    def _reach(self, values: Sequence[float], mean: float) -> tuple[float, float] | None:
        if not max(values) - min(values) <= self.widest:
            return None
        centre, half = self._box(values)
        half += BLUR_REACH * self.blur
        return centre - half, centre + half

    def _steps(self, values: Sequence[float], mean: float) -> tuple[Sequence[float], Sequence[float]]:
        centre, half = self._box(values)
        blur = self.blur
        if blur == 0:
            return (centre - half, centre + half), (1.0,)
        # Each flank of the box is blurred by the lasting error. One more step spans the level part between them.
        inner = max(0.0, half - BLUR_REACH * blur)
        width = (half + BLUR_REACH * blur - inner) / (STEPS // 2)
        offsets = [inner + width * step for step in range(STEPS // 2 + 1)]
        scale = ROOT_HALF / blur
        flank = [erfc((x + width / 2 - half) * scale) - erfc((x + width / 2 + half) * scale) for x in offsets[:-1]]
        edges = [centre - offset for offset in reversed(offsets)] + [centre + offset for offset in offsets]
        return edges, [*reversed(flank), 2.0, *flank]


class MeanPosterior(SteppedPosterior):
    """For any law, from the mean alone. That loses nothing where the terms that average are normal."""

    def __init__(self, criterion: Criterion, process: Process, laws: Sequence[ErrorLaw]) -> None:
        super().__init__(criterion, process)
        self.stages = [_steps_of(law) for law in laws]
        """For each stage: the true value's rising offsets from the mean, and the likelihood between them."""

    def _reach(self, values: Sequence[float], mean: float) -> tuple[float, float] | None:
        if len(values) > len(self.stages):
            return None
        offsets, _ = self.stages[len(values) - 1]
        return mean + offsets[0], mean + offsets[-1]

    def _steps(self, values: Sequence[float], mean: float) -> tuple[Sequence[float], Sequence[float]]:
        offsets, heights = self.stages[len(values) - 1]
        return [mean + offset for offset in offsets], heights


@lru_cache(maxsize=1024)
def _steps_of(law: ErrorLaw) -> tuple[list[float], list[float]]:
    # Spaced evenly in asinh, so that a heavy tail does not leave the centre with a handful of steps.
    scale = 2 * law.u
    high = math.asinh(last_true(lambda x: law.above(x * scale) > _TAIL, 0.0, 500.0))
    low = math.asinh(last_true(lambda x: law.below(x * scale) > _TAIL, 0.0, -500.0))
    errors = [math.sinh(high + (low - high) * step / STEPS) for step in range(STEPS + 1)]
    heights = [law.between(end * scale, start * scale) / (start - end) for start, end in pairwise(errors)]
    return [-error * scale for error in errors], heights
