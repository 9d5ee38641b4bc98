"""Smooth curves over the running mean, and their averages under a normal law."""

import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.polynomial import chebyshev, legendre

from inspector.metrology.array import Array

Function = Callable[[Array], Array]
Span = tuple[float, float]
"""A range whose open ends are infinite."""

REACH = 7.5
"""In sds: a normal law's mass beyond this is below 1e-13."""

_POINTS, _WEIGHTS = legendre.leggauss(32)
_PANEL_POINTS, _PANEL_WEIGHTS = legendre.leggauss(10)
_DEGREE = 12
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
_TO_POWERS = np.linalg.inv(np.vander(_NODES)).T
_TOLERANCE = 1e-8
_MAX_PIECES = 400


def normal_mean(function: Function, span: Span, centres: Array, sd: float) -> Array:
    """For each centre, the integral over `span` of the function times N(centre, sd). It must be smooth at that sd."""
    result = np.zeros(centres.shape)
    low, high = (np.clip((edge - centres) / sd, -REACH, REACH) for edge in span)
    near = low < high
    half = (high - low)[near] / 2
    scores = (low[near] + half)[:, None] + half[:, None] * _POINTS
    values = function(centres[near][:, None] + sd * scores) * np.exp(-0.5 * scores * scores)
    result[near] = (values * _WEIGHTS).sum(axis=1) * half / math.sqrt(2 * math.pi)
    return result


def panels(span: Span, marks: Array) -> tuple[Array, Array]:
    """Nodes and weights that integrate over a finite span, in panels that end on every mark inside it."""
    edges = edges_within(span, marks)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _PANEL_POINTS)).ravel(), (half * _PANEL_WEIGHTS).ravel()


def edges_within(span: Span, marks: Array) -> Array:
    return np.unique(np.concatenate([span, marks[(marks > span[0]) & (marks < span[1])]]))


def marks_around(points: Iterable[float], offsets: Array) -> Array:
    finite = np.array([point for point in points if math.isfinite(point)])
    return np.concatenate([finite[:, None] - offsets, finite[:, None] + offsets], axis=None)


def spans_between(outer: Span | None, inner: Span | None) -> list[Span]:
    """What is left of one range when another inside it is taken out."""
    if outer is None:
        return []
    parts = [outer] if inner is None else [(outer[0], inner[0]), (inner[1], outer[1])]
    return [(low, high) for low, high in parts if low < high]


class Curve:
    """A smooth function of order 1, in polynomial pieces. It is level beyond the outer edges."""

    def __init__(self, function: Function, edges: Array) -> None:
        if len(edges) < 2:
            edges = np.array([edges[0], np.nextafter(edges[0], np.inf)])
        low, high = edges[:-1], edges[1:]
        starts, rows = [], []
        pieces = len(low)
        while len(low):
            middle, half = low / 2 + high / 2, high / 2 - low / 2
            values = function((middle[:, None] + half[:, None] * _NODES).ravel()).reshape(len(low), -1)
            rough = np.abs(values.dot(_TO_CHEBYSHEV[:, -2:])).sum(axis=1) > _TOLERANCE
            rough &= (half > 1e-9 * np.abs(middle)) & (pieces < _MAX_PIECES)
            pieces += int(rough.sum())
            starts.append(low[~rough])
            rows.append(values[~rough])
            low, high = np.concatenate([low[rough], middle[rough]]), np.concatenate([middle[rough], high[rough]])
        order = np.argsort(np.concatenate(starts))
        self.edges: Array = np.append(np.concatenate(starts)[order], edges[-1])
        self._powers = np.ascontiguousarray(np.concatenate(rows)[order].dot(_TO_POWERS).T)

    def __call__(self, x: Array) -> Array:
        x = np.clip(x, self.edges[0], self.edges[-1])
        piece = np.searchsorted(self.edges[1:-1], x, side="right")
        place = 2 * (x - self.edges[piece]) / np.diff(self.edges)[piece] - 1
        result = np.zeros(x.shape)
        for powers in self._powers:
            result *= place
            result += powers[piece]
        return result
