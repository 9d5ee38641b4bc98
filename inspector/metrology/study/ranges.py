"""The range chart of a study: did each set of repeats scatter like the others?"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

LARGEST_SET = 25
"""Beyond it a range says little, so successive readings are compared."""


class RangePoint(NamedTuple):
    set: int
    range: float
    centre: float
    limit: float
    """The upper control limit: D4 times the mean range, where the sets are of one size."""


def range_chart(sets: Sequence[Sequence[float]]) -> tuple[list[RangePoint], bool]:
    """A point for each set of repeats, and False; or one for each two successive readings, and True."""
    moving = len(sets) == 1 or max(map(len, sets)) > LARGEST_SET
    groups: list[tuple[int, Sequence[float]]] = [(at, one) for at, one in enumerate(sets) if len(one) > 1]
    if moving:
        groups = [(at, pair) for at, one in groups for pair in pairwise(one)]
    ranges = [(at, max(one) - min(one), *range_moments(len(one))) for at, one in groups]
    sd = math.fsum(size / d2 for _, size, d2, _ in ranges) / max(1, len(ranges))
    return [RangePoint(at, size, d2 * sd, (d2 + 3 * d3) * sd) for at, size, d2, d3 in ranges], moving


@cache
def range_moments(count: int) -> tuple[float, float]:
    """d2 and d3: the mean and sd of the range of so many standard normal values."""
    step = 0.02
    below = ndtr(np.arange(-7, 7, step))
    low, high = below[:, None], below[None, :]
    spanned = np.triu(1 - high**count - (1 - low) ** count + (high - low) ** count)
    mean = float(np.trace(spanned)) * step
    # The sixth is the trapezoid rule's end correction along the diagonal.
    return mean, math.sqrt((2 * float(spanned.sum()) - float(np.trace(spanned)) - 1 / 6) * step**2 - mean**2)
