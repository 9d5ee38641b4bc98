"""The chance that each part of a finished period was bad, given all the period's parts."""

import numpy as np
from scipy.special import ndtr

from inspector.metrology.array import Array
from inspector.metrology.mixture import fit_weights, likelihoods, pooled

REACH = 8.0
"""A result further than this many u from a limit is beyond doubt, and says nothing of the parts near it."""
_MOST_STEPS = 64
"""Of the grid, on each side of a limit. It binds only where most of u is systematic."""
_MOST_KINDS = 32
"""Of noise. Each result of a formula can have its own."""


def chances_bad(means: Array, u: Array, systematic: float, lower: float | None, upper: float | None) -> Array:
    """For results with standard uncertainties `u`, of which `systematic` is the same error in all.

    The true values near each limit are fitted as a mixture of normals, whose sd and spacing are half the noise. A
    coarser grid overstates the bad parts.
    """
    low, high = -np.inf if lower is None else lower, np.inf if upper is None else upper
    bad = ((means < low) | (means > high)).astype(float)
    limits = [limit for limit in (lower, upper) if limit is not None]
    reach = REACH * float(np.quantile(u, 0.99)) if len(u) else 0.0
    if not limits or not reach > 0:
        return bad
    windows = [(limit, limit) for limit in limits] if high - low > 2 * reach else [(limits[0], limits[-1])]
    for first, last in windows:
        near = np.flatnonzero((means >= first - reach) & (means <= last + reach))
        if len(near):
            # In units of the reach and from the limit, whatever the size of the numbers.
            noise = np.clip(np.square(u[near] / reach) - (systematic / reach) ** 2, 1e-7, 1)
            tolerance = (low - first) / reach, (high - first) / reach
            values = (means[near] - first) / reach
            bad[near] = _near_limits(values, noise, systematic / reach, tolerance, (last - first) / reach)
    return bad


def _near_limits(values: Array, noise: Array, systematic: float, tolerance: tuple[float, float], last: float) -> Array:
    spacing = max(float(np.sqrt(np.quantile(noise, 0.9))) / 2, 1 / _MOST_STEPS)
    if len(np.unique(noise)) > _MOST_KINDS:
        step = float(np.log(noise.max() / noise.min())) / _MOST_KINDS
        noise = np.exp(np.round(np.log(noise) / step) * step)
    width = max(spacing / 8, 1 / 256)
    own = np.round(values / width) * width + 1j * noise
    values, noise, counts = pooled(values, noise, width)
    kinds = np.searchsorted(values + 1j * noise, own)
    centres = np.arange(-1, last + 1 + spacing, spacing)
    shares = likelihoods(values, noise, centres, spacing**2)
    shares *= fit_weights(shares, counts)
    gain = (spacing**2 / (spacing**2 + noise))[:, None]
    middles = centres + gain * (values[:, None] - centres)
    # The fit is of value + bias, so the bias comes in afterwards.
    sds = np.sqrt(gain * noise[:, None] + systematic**2)
    outside = ndtr((tolerance[0] - middles) / sds) + ndtr((middles - tolerance[1]) / sds)
    return np.asarray(np.minimum((shares * outside).sum(axis=1) / shares.sum(axis=1), 1)[kinds])
