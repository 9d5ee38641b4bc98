"""Random draws of an error term."""

import math

import numpy as np

from inspector.metrology.error_terms import ErrorTerm
from inspector.metrology.laws import Trapezoidal, check_term, is_normal, trapezoid_ratio
from inspector.metrology.score_table import Array


def draw(term: ErrorTerm, rng: np.random.Generator, size: int | tuple[int, ...]) -> Array:
    check_term(term)
    if is_normal(term):
        return term.u * rng.standard_normal(size)
    if (ratio := trapezoid_ratio(term)) is not None:
        law = Trapezoidal(term.u, ratio)
        wide = law.wide * rng.uniform(-1, 1, size)
        return wide + law.narrow * rng.uniform(-1, 1, size) if ratio else wide
    shape = term.shape
    if shape is None:
        return term.u * math.sqrt(2) * np.cos(rng.uniform(0, math.pi, size))
    if term.law == "t":
        return term.u * rng.standard_t(shape, size)
    mean = math.copysign(term.u / math.sqrt(math.expm1(shape * shape)), shape)
    return mean * np.expm1(shape * rng.standard_normal(size) - shape * shape / 2)
