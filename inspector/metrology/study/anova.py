"""Variance components of parts and operators, by Henderson's method III.

It fits constants, so cells may be unequal or empty. On balanced data it is the textbook two-way random ANOVA.
"""

import math
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray
from scipy.special import fdtrc

from inspector.errors import InputError
from inspector.metrology.array import Array

POOLING_LEVEL = 0.05
Codes = NDArray[np.intp]


class AnovaRow(Struct, frozen=True):
    source: str
    dof: int
    sum_of_squares: float

    @property
    def mean_square(self) -> float:
        return self.sum_of_squares / self.dof


class Components(NamedTuple):
    """Variances. One that the design cannot show is None."""

    repeatability: float
    dof: int
    rows: tuple[AnovaRow, ...]
    part: float | None = None
    operator: float | None = None
    interaction: float | None = None
    interaction_p: float | None = None
    nested: bool = False


def variance_components(values: Array, parts: Codes, operators: Codes) -> Components:
    """`parts` and `operators` number each value's part and operator from 0, without gaps."""
    shape = (int(parts.max()) + 1, int(operators.max()) + 1)
    counts, sums, first = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    first[parts, operators] = values
    # Counted from one of the cell's own readings, equal readings leave exactly no scatter.
    within = values - first[parts, operators]
    np.add.at(counts, (parts, operators), 1)
    np.add.at(sums, (parts, operators), within)
    shifts = sums / np.maximum(counts, 1)
    means, cells = first + shifts, int(np.count_nonzero(counts))
    error = AnovaRow("repeatability", len(values) - cells, float(np.square(within - shifts[parts, operators]).sum()))
    if cells > max(shape):
        return _crossed(counts, means, error)
    if not error.dof:
        raise InputError("no part was measured twice by one operator, so nothing shows the gauge's repeatability")
    return _nested(counts, means, error)


def _squares(counts: Array, departures: Array) -> float:
    return float((counts * departures**2).sum())


def _margins(counts: Array, means: Array, axis: int) -> Array:
    return np.asarray((counts * means).sum(axis, keepdims=True) / counts.sum(axis, keepdims=True))


def _nested(counts: Array, means: Array, error: AnovaRow) -> Components:
    """One part, or one operator, or each part measured by only one of the operators, or the reverse."""
    names = ["part", "operator"]
    if counts.shape[0] < counts.shape[1]:
        counts, means, names = counts.T, means.T, names[::-1]
    (inner, outer), total, sizes = counts.shape, counts.sum(), counts.sum(axis=0)
    group_means, weighted = _margins(counts, means, 0), float((counts**2 / sizes).sum())
    rows, found = [error], {}
    if inner > outer:
        rows.insert(0, AnovaRow(names[0], inner - outer, _squares(counts, means - group_means)))
        found[names[0]] = max(0.0, (rows[0].sum_of_squares - rows[0].dof * error.mean_square) / (total - weighted))
    if outer > 1:
        row = AnovaRow(names[1], outer - 1, _squares(counts, group_means - (counts * means).sum() / total))
        expected = row.dof * error.mean_square + found.get(names[0], 0) * (weighted - (counts**2).sum() / total)
        found[names[1]] = max(0.0, (row.sum_of_squares - expected) / (total - (sizes**2).sum() / total))
        rows.insert(0, row)
    return Components(
        error.mean_square, error.dof, tuple(rows), found.get("part"), found.get("operator"), nested=outer > 1
    )


def _crossed(counts: Array, means: Array, error: AnovaRow) -> Components:
    total, of_part, of_operator = counts.sum(), counts.sum(axis=1, keepdims=True), counts.sum(axis=0)
    weights, in_part = counts / of_part, means - _margins(counts, means, 1)
    information = np.diag(of_operator) - counts.T @ weights
    inverse = np.linalg.pinv(information, rcond=1e-10, hermitian=True)
    rank = round(float(np.trace(inverse @ information)))
    effects = inverse @ (counts * in_part).sum(axis=0)
    fitted = effects - (weights @ effects)[:, None]
    left = in_part - fitted
    if _squares(counts, left) < 1e-26 * _squares(counts, means):
        # Only the floats' rounding is left, which must not pass for the scatter of a very fine gauge.
        left = np.zeros_like(left)
    parts, operators = counts.shape
    part = AnovaRow("part", parts + rank - operators, _squares(counts, means - left - _margins(counts, means, 0)))
    operator = AnovaRow("operator", rank, _squares(counts, fitted))
    both = AnovaRow("part x operator", int(np.count_nonzero(counts)) - parts - rank, _squares(counts, left))
    if not error.dof + both.dof:
        raise InputError("too few readings to tell the gauge from the parts and operators; measure each part twice")

    pulled = weights @ inverse
    leverage = 1 / of_part + np.diag(inverse) - 2 * pulled + (pulled * weights).sum(axis=1, keepdims=True)
    explained = float((counts**2 * leverage).sum())
    p = None
    if error.dof and both.dof:
        no_scatter = math.inf if both.sum_of_squares else 0.0
        ratio = both.mean_square / error.mean_square if error.sum_of_squares else no_scatter
        p = float(fdtrc(both.dof, error.dof, ratio))
    if p is not None and p < POOLING_LEVEL:
        noise, dof = error.mean_square, error.dof
        interaction = max(0.0, (both.sum_of_squares - both.dof * noise) / (total - explained))
    else:
        dof, interaction = error.dof + both.dof, 0.0
        noise = (error.sum_of_squares + both.sum_of_squares) / dof

    def variance(row: AnovaRow, absorbed: float) -> float:
        excess = row.sum_of_squares - row.dof * noise - interaction * (explained - absorbed)
        return max(0.0, float(excess / (total - absorbed)))

    return Components(
        noise,
        dof,
        tuple(row for row in (part, operator, both, error) if row.dof),
        variance(part, float((counts**2 / of_operator).sum())),
        variance(operator, float((counts * weights).sum())),
        None if p is None else float(interaction),
        p,
    )
