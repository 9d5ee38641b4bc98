"""Random draws of an error term."""

import math

import numpy as np
from scipy.special import ndtr, stdtrit

from inspector.metrology.array import Array
from inspector.metrology.laws.closed_forms import Trapezoidal, check_term, is_normal, trapezoid_ratio
from inspector.metrology.laws.error_terms import ErrorTerm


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
    return at_score(term, rng.standard_normal(size))


def at_score(term: ErrorTerm, score: Array) -> Array:
    """The errors with these normal scores. Correlated scores give correlated errors of any law."""
    if is_normal(term):
        return term.u * score
    tail, shape = ndtr(-np.abs(score)), term.shape
    if (ratio := trapezoid_ratio(term)) is not None:
        law = Trapezoidal(1, ratio)
        sloping = law.wide + law.narrow - np.sqrt(8 * law.wide * law.narrow * tail)
        size = np.where(tail < ratio / 2, sloping, law.wide * (1 - 2 * tail))
    elif shape is None:
        size = math.sqrt(2) * np.cos(math.pi * tail)
    elif term.law == "t":
        size = -stdtrit(shape, tail)
    else:
        mean = math.copysign(term.u / math.sqrt(math.expm1(shape * shape)), shape)
        return mean * np.expm1(shape * score - shape * shape / 2)
    return np.asarray(term.u * np.sign(score) * size)
