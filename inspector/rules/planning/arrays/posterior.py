"""The posteriors, for many parts at once."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from inspector.metrology.array import Array
from inspector.rules.chain import normal_chances_many
from inspector.rules.evidence.posterior import Posterior
from inspector.rules.evidence.stepped_posterior import BLUR_REACH, LEAST_MASS, STEPS, MeanPosterior, UniformPosterior

Mask = NDArray[np.bool_]

_ROWS = 8192
"""Parts in one table of steps, which then stays a few megabytes."""


def posterior_chances(
    posterior: Posterior, readings: int, u: float, means: Array, lowest: Array, highest: Array
) -> tuple[Array, Array]:
    """`Posterior.chances` for parts with the same count of readings, given each one's mean and extremes."""
    process = posterior.process
    spread = np.hypot(process.sd, u)
    centres, sd = means + (u / spread) ** 2 * (process.mean - means), u * (process.sd / spread)
    if sd == 0:
        good = ((centres >= posterior.lower) & (centres <= posterior.upper)).astype(float)
        return good, 1 - good
    good, bad = normal_chances_many(centres, sd, posterior.lower, posterior.upper)

    if isinstance(posterior, UniformPosterior):
        possible = highest - lowest <= posterior.widest
        middle = lowest / 2 + highest / 2
        half = np.maximum(posterior.half_width - (highest - lowest) / 2, posterior.blur / 1000)
        reach = half + BLUR_REACH * posterior.blur
        start, end = middle - reach, middle + reach
    elif isinstance(posterior, MeanPosterior):
        possible = np.ones(len(means), bool)
        offsets, heights = map(np.array, posterior.stages[readings - 1])
        start, end = means + offsets[0], means + offsets[-1]
    else:
        return good, bad

    inside = possible & (start >= posterior.lower) & (end <= posterior.upper)
    outside = possible & ((end < posterior.lower) | (start > posterior.upper))
    good[inside], bad[inside], good[outside], bad[outside] = 1, 0, 0, 1
    across = np.flatnonzero(possible & ~inside & ~outside)
    for first in range(0, len(across), _ROWS):
        rows = across[first : first + _ROWS]
        if isinstance(posterior, UniformPosterior):
            offsets, heights = _blurred_box(half[rows, None], posterior.blur)
            edges = middle[rows, None] + offsets
        else:
            edges = means[rows, None] + offsets
        share, found = _conforming_share(posterior, edges, heights, means[rows])
        good[rows[found]], bad[rows[found]] = share, 1 - share
    return good, bad


def _blurred_box(half: Array, blur: float) -> tuple[Array, Array]:
    if blur == 0:
        return np.hstack([-half, half]), np.ones_like(half)
    inner = np.maximum(0, half - BLUR_REACH * blur)
    width = (half + BLUR_REACH * blur - inner) / (STEPS // 2)
    offsets = inner + width * np.arange(STEPS // 2 + 1)
    middles = offsets[:, :-1] + width / 2
    flank = ndtr((half - middles) / blur) - ndtr((-half - middles) / blur)
    return np.hstack([-offsets[:, ::-1], offsets]), np.hstack([flank[:, ::-1], np.ones_like(half), flank])


def _conforming_share(posterior: Posterior, edges: Array, heights: Array, means: Array) -> tuple[Array, Mask]:
    """For the parts that the process can have made, and which those are."""
    process = posterior.process
    side = np.where(means > process.mean, 1.0, -1.0)[:, None]

    def mass(x: Array | float) -> Array:
        return np.asarray(-side * ndtr(side * (process.mean - x) / process.sd))

    masses = mass(edges)
    total = (heights * np.diff(masses)).sum(axis=1)
    good = (heights * np.diff(np.clip(masses, mass(posterior.lower), mass(posterior.upper)))).sum(axis=1)
    found = total > LEAST_MASS
    return np.minimum(good[found] / total[found], 1), found
