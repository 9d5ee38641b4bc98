"""How a gauge's bias changes over its range: a straight line through its errors on parts of known value."""

import math

import numpy as np
from msgspec import Struct
from scipy.special import stdtr

from inspector.metrology.array import Array

LEVEL = 0.05


class BiasAt(Struct, frozen=True):
    reference: float
    bias: float
    readings: int


class Linearity(Struct, frozen=True, kw_only=True):
    """bias = intercept + slope * reference, by least squares over all readings."""

    slope: float
    intercept: float
    slope_u: float
    p: float | None
    """Of a slope this large, if the bias were constant."""
    largest_bias: float
    """Of the line, within the range studied."""
    lack_of_fit: float
    """The sd of the references' biases about the line, beyond what the repeatability explains."""
    u: float
    """What the line and the lack of fit add to the mean bias, in quadrature, at the worse end of the range."""
    points: tuple[BiasAt, ...]

    @property
    def significant(self) -> bool:
        return self.p is not None and self.p < LEVEL


def linearity(references: Array, errors: Array, noise_variance: float) -> Linearity | None:
    """None unless there are two reference values."""
    sizes, codes, counts = np.unique(references, return_inverse=True, return_counts=True)
    centre, mean = float(references.mean()), float(errors.mean())
    if len(sizes) < 2 or not (squares := float(np.square(references - centre).sum())) > 1e-200:
        return None
    slope = float((references - centre) @ (errors - mean)) / squares
    dof = len(errors) - 2
    scatter = float(np.square(errors - mean - slope * (references - centre)).sum()) / dof if dof else noise_variance
    slope_u = math.sqrt(scatter / squares)
    p = 2 * float(stdtr(dof, -abs(slope) / slope_u)) if dof and slope_u else (0.0 if dof and slope else None)

    biases = np.bincount(codes, errors) / counts
    off_line = float(counts @ np.square(biases - mean - slope * (sizes - centre)))
    excess = off_line / (len(sizes) - 2) - noise_variance if len(sizes) > 2 else 0.0
    lack_of_fit = math.sqrt(max(0.0, excess) / float(counts.mean()))
    reach = max((float(sizes[0]) - centre, float(sizes[-1]) - centre), key=lambda end: abs(mean + slope * end))
    largest = mean + slope * reach
    return Linearity(
        slope=slope,
        intercept=mean - slope * centre,
        slope_u=slope_u,
        p=p,
        largest_bias=largest,
        lack_of_fit=lack_of_fit,
        u=math.hypot(math.sqrt(max(0.0, largest * largest - mean * mean)), slope_u * reach, lack_of_fit),
        points=tuple(map(BiasAt, sizes.tolist(), biases.tolist(), counts.tolist())),
    )
