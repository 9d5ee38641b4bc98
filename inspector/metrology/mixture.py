"""Fit the distribution of true values to noisy results, as a mixture of normals whose centres and widths are given."""

import numpy as np
import numpy.ma  # `unique` and `median` would load it during the first fit.

from inspector.metrology.array import Array

STEPS = 100
"""Stopping early smooths the fit: run to the end, EM puts all the weight on a few spikes."""
LEAST_WEIGHT = 1e-12
_DEEPEST = 60.0
"""Likelihoods stay within this many factors of e of a result's largest. Denormal numbers are very slow."""


def likelihoods(values: Array, noise: Array, centres: Array, variances: Array | float) -> Array:
    """[result, normal], each row scaled to a largest of 1. `noise` is the variance of each result's own error."""
    spread = noise[:, None] + np.broadcast_to(variances, centres.shape)
    depth = (np.square(values[:, None] - centres) / spread + np.log(spread)) / 2
    depth -= depth.min(axis=1, keepdims=True)
    return np.asarray(np.exp(-np.minimum(depth, _DEEPEST)))


def fit_weights(table: Array, counts: Array | None = None) -> Array:
    """Each normal's weight, by EM from equal ones. `table` is of `likelihoods`; a row stands for `counts` results."""
    rows, normals = table.shape
    shares = np.full(rows, 1 / rows) if counts is None else counts / counts.sum()
    weights = np.full(normals, 1 / normals)
    for _ in range(STEPS):
        weights *= (shares / table.dot(weights)).dot(table)
        np.maximum(weights, LEAST_WEIGHT, out=weights)
    return weights


def pooled(values: Array, noise: Array, width: float) -> tuple[Array, Array, Array]:
    """Results rounded to `width`, with those that are then equal in value and noise as one: values, noise and counts.

    A fit's work then grows with the results' range, and not with their number.
    """
    kinds, counts = np.unique(np.round(values / width) + 1j * noise, return_counts=True)
    return kinds.real * width, kinds.imag.copy(), counts.astype(float)
