"""The law of a sum of independent errors. Every sum here adds positive numbers, so small tails keep their digits."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri, stdtr

from inspector.metrology.array import Array
from inspector.metrology.laws.closed_forms import ErrorLaw, Trapezoidal, trapezoid_ratio
from inspector.metrology.laws.error_terms import ErrorTerm
from inspector.metrology.laws.score_table import DEPTH, ScoreTable, TabulatedLaw, Warp, tabulate

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def convolved_law(terms: Sequence[ErrorTerm], normal_u: float, readings: int, u: float) -> ErrorLaw:
    """The error of a mean of `readings`: these terms, and a normal one that is already reduced to `normal_u`."""
    fresh = tuple(term for term in terms if term.averages)
    lasting = tuple(term for term in terms if not term.averages)
    tables = [_sum_of_readings(fresh, readings).scaled(1 / readings)] if fresh else []
    if lasting:
        tables.append(_sum_of_terms(lasting))
    if normal_u:
        tables.append(_standard("normal", None).scaled(normal_u))
    total = tables.pop()
    while tables:
        total = _add(total, tables.pop())
    return TabulatedLaw(total, u)


@lru_cache(maxsize=512)
def _sum_of_readings(terms: tuple[ErrorTerm, ...], readings: int) -> ScoreTable:
    if len(terms) == 1 and terms[0].law == "uniform":
        return _uniforms(readings).scaled(terms[0].u * math.sqrt(3))
    if readings == 1:
        return _sum_of_terms(terms)
    return _add(_sum_of_readings(terms, readings // 2), _sum_of_readings(terms, readings - readings // 2))


@lru_cache(maxsize=512)
def _sum_of_terms(terms: tuple[ErrorTerm, ...]) -> ScoreTable:
    if len(terms) > 1:
        return _add(_sum_of_terms(terms[: len(terms) // 2]), _sum_of_terms(terms[len(terms) // 2 :]))
    ratio = trapezoid_ratio(terms[0])
    if ratio is None:
        return _standard(terms[0].law, terms[0].shape).scaled(terms[0].u)
    law = Trapezoidal(terms[0].u, ratio)
    if ratio == 1:
        return _uniforms(2).scaled(law.wide)
    wide = _uniforms(1).scaled(law.wide)
    return wide if ratio < 1e-9 else _add(wide, _uniforms(1).scaled(law.narrow))


@lru_cache(maxsize=128)
def _uniforms(count: int) -> ScoreTable:
    """The sum of `count` errors uniform on +-1."""

    def score(x: Array) -> Array:
        # Irwin and Hall's alternating sum loses every digit by count = 40; this recurrence for it loses none.
        shifted = (x[:, None] + count) / 2 - np.arange(count)
        cdf = np.clip(shifted, 0, 1)
        for n in range(2, count + 1):
            share = np.clip(shifted[:, : count - n + 1] / n, 0, 1)
            cdf = share * cdf[:, :-1] + (1 - share) * cdf[:, 1:]
        return np.asarray(ndtri(cdf[:, 0]))

    return tabulate(score, Warp(count, True), (-count, count), symmetric=True)


@lru_cache(maxsize=128)
def _standard(law: str, shape: float | None) -> ScoreTable:
    """A law with u = 1."""
    if law == "arcsine":
        edge = math.sqrt(2)
        return tabulate(lambda x: ndtri(np.arccos(-x / edge) / np.pi), Warp(edge, True), (-edge, edge), symmetric=True)
    if shape is None:
        return tabulate(lambda x: x, Warp(2, False), (-DEPTH, DEPTH), symmetric=True)
    if law == "t":
        return tabulate(lambda x: np.asarray(ndtri(stdtr(shape, x))), Warp(2, False), (-1e34, 1e34), symmetric=True)
    mean = math.copysign(1 / math.sqrt(math.expm1(shape * shape)), shape)
    low, high = (mean * math.expm1(shape * z - shape * shape / 2) for z in (-DEPTH, DEPTH))
    return tabulate(
        lambda x: np.log1p(np.maximum(x / mean, 1e-16 - 1)) / shape + shape / 2,
        Warp(min(2, abs(mean)), False),
        (low, high),
        symmetric=False,
    )


def _add(one: ScoreTable, other: ScoreTable) -> ScoreTable:
    symmetric = one.symmetric and other.symmetric

    def score(x: Array) -> Array:
        side = np.where(x <= 0, 1.0, -1.0)
        return np.asarray(side * ndtri(np.minimum(_tails(one, other, x, side), 1)))

    if one.warp.bounded and other.warp.bounded:
        warp = Warp(one.warp.scale + other.warp.scale, True)
    else:
        warp = Warp(math.hypot(one.warp.scale, other.warp.scale), False)
    span = (one.landmarks[0] + other.landmarks[0], one.landmarks[-1] + other.landmarks[-1])
    return tabulate(score, warp, span, symmetric)


def _tails(one: ScoreTable, other: ScoreTable, x: Array, side: Array) -> Array:
    """P(one + other <= x) where `side` is 1 and P(one + other > x) where it is -1, integrated over `other`."""
    x, side, marks = x[:, None], side[:, None], other.landmarks
    cuts = np.hstack([np.broadcast_to(marks, (len(x), len(marks))), np.clip(x - one.landmarks, marks[0], marks[-1])])
    cuts.sort(axis=1)
    z = other.score(cuts)
    small = ndtr(-np.abs(z))
    straddles = (z[:, :-1] < 0) & (z[:, 1:] >= 0)
    mass = np.where(straddles, 1 - small[:, :-1] - small[:, 1:], np.abs(np.diff(small, axis=1)))
    at_cuts = ndtr(side * one.score(x - cuts))
    mean = (at_cuts[:, :-1] + at_cuts[:, 1:]) / 2

    # Each panel's mass is exact. Quadrature is spent only where the tail's change across a panel can matter.
    least = (mass * np.minimum(at_cuts[:, :-1], at_cuts[:, 1:])).sum(axis=1, keepdims=True)
    row, panel = np.nonzero(mass * np.abs(np.diff(at_cuts, axis=1)) > 1e-11 * least)
    low, high = cuts[row, panel, None], cuts[row, panel + 1, None]
    y = (low + high) / 2 + (high - low) / 2 * _POINTS
    weights = other.density(y) * _WEIGHTS
    weights /= weights.sum(axis=1, keepdims=True)
    mean[row, panel] = (weights * ndtr(side[row] * one.score(x[row] - y))).sum(axis=1)
    return np.asarray((mass * mean).sum(axis=1))
