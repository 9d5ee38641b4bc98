"""Fit a characteristic's shape to its recent parts. Only a line that learns imports this, for it loads numpy."""

import math
from array import array
from typing import NamedTuple

import numpy as np

from inspector.metrology.mixture import fit_weights, likelihoods, pooled

_MOST_STEPS = 30
"""Of the grid, to each side of the median part."""
_STEPS_A_SD = 4
_LEAST_REACH_STEPS = 4
_POOLS_A_STEP = 4
_FARTHEST_REACHES = 20
"""Parts beyond this are strays whatever their distance, so they are pooled."""
_MAD_TO_SD = 1.4826


class Fit(NamedTuple):
    step: float
    first: float
    weights: list[float]
    strays: float
    reach: float


def fit_shape(window: "array[float]", limits: list[float], noise: float, rounding: float, least_step: float) -> Fit:
    """`window` has each part's mean, its distance from the level and its count of readings.

    The variance of a mean's error is `noise` / readings + `rounding`.
    """
    means, errors, readings = np.array(window, dtype=float).reshape(-1, 3).T
    middle = float(np.median(errors))
    step = max(least_step, _MAD_TO_SD * float(np.median(np.abs(errors - middle))) / _STEPS_A_SD)
    centre = float(np.median(means))
    reach = max(min(abs(centre - limit) for limit in limits), _LEAST_REACH_STEPS * step)

    first = float(math.floor(max(errors.min() / step, middle / step - _MOST_STEPS)))
    last = min(errors.max() / step, middle / step + _MOST_STEPS)
    grid = step * (first + np.arange(min(max(math.ceil(last - first), 0), 2 * _MOST_STEPS + 1) + 1))
    far = max(_FARTHEST_REACHES * reach, 2 * _MOST_STEPS * step)
    errors = errors.clip(middle - far, middle + far)
    values, noises, counts = pooled(errors, noise / readings + rounding, step / _POOLS_A_STEP)
    variances = np.append(np.full(len(grid), step * step), reach * reach)
    *weights, strays = fit_weights(likelihoods(values, noises, np.append(grid, 0), variances), counts).tolist()
    return Fit(step, first, weights, strays, reach)
