"""A law held as its normal score z(x) = Phi^-1(F(x)), in polynomial pieces.

One smooth function then carries both tails with their relative accuracy, which a table of F itself would lose.
The pieces are laid over a warped x, in which bounded ends and heavy tails are both gentle.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import ndtr

from inspector.metrology.array import Array
from inspector.metrology.laws.closed_forms import ErrorLaw

DEPTH = 12.0
"""A table ends at this score, a tail of 2e-33, and goes on in a straight line."""
_BOUNDED_REACH = 23.0
"""A bounded law's table ends e^-23 of its width from each end, where x itself runs out of digits."""
_TOLERANCE = 2e-8
_MAX_PIECES = 300
_DEGREE = 10
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
_TO_POWERS = np.linalg.inv(np.vander(_NODES)).T


@dataclass(frozen=True)
class Warp:
    """x to t: a logit over +-scale for a bounded law, else asinh(x / scale)."""

    scale: float
    bounded: bool

    def forward(self, x: Array) -> Array:
        if not self.bounded:
            return np.arcsinh(x / self.scale)
        with np.errstate(divide="ignore"):
            return 2 * np.arctanh(np.clip(x / self.scale, -1, 1))

    def back(self, t: Array) -> Array:
        return self.scale * (np.tanh(t / 2) if self.bounded else np.sinh(t))

    def slope(self, t: Array) -> Array:
        """dx / dt."""
        return self.scale * (0.5 / np.cosh(t / 2) ** 2 if self.bounded else np.cosh(t))


@dataclass(frozen=True, eq=False)
class ScoreTable:
    warp: Warp
    edges: Array
    powers: Array
    """One row a piece, highest power first, over -1..1."""
    symmetric: bool

    def scaled(self, factor: float) -> "ScoreTable":
        return ScoreTable(Warp(self.warp.scale * factor, self.warp.bounded), self.edges, self.powers, self.symmetric)

    def score(self, x: Array) -> Array:
        return self._score_and_slope(self.warp.forward(x), slope=False)[0]

    def density(self, x: Array) -> Array:
        """Up to a constant factor, and held level beyond the table's ends."""
        t = np.clip(self.warp.forward(x), self.edges[0], self.edges[-1])
        z, slope = self._score_and_slope(t, slope=True)
        return np.asarray(np.exp(-z * z / 2) * np.maximum(slope, 1e-30) / self.warp.slope(t))

    def _score_and_slope(self, t: Array, slope: bool) -> tuple[Array, Array]:
        held = np.clip(t, self.edges[0], self.edges[-1])
        piece = np.searchsorted(self.edges[1:-1], held, side="right")
        half = np.diff(self.edges)[piece] / 2
        s = (held - self.edges[piece]) / half - 1
        z, rise = np.zeros_like(s), np.zeros_like(s)
        for column in self.powers.T:
            if slope:
                rise *= s
                rise += z
            z *= s
            z += column[piece]
        return z + (t - held) * self.onward, rise / half

    @cached_property
    def onward(self) -> float:
        """The score's slope beyond the table."""
        return float(2 * DEPTH / (self.edges[-1] - self.edges[0]))

    @cached_property
    def landmarks(self) -> Array:
        """Values of x between which the law is smooth and changes by a modest factor, out to both its ends."""
        fine = np.interp(np.arange(0, len(self.edges) - 0.99, 1 / 16), np.arange(len(self.edges)), self.edges)
        scores = np.maximum.accumulate(self._score_and_slope(fine, slope=False)[0])
        levels = np.interp(np.arange(-DEPTH, DEPTH, 0.6), scores, fine)
        t = np.concatenate([self.edges, levels, np.arange(self.edges[0], self.edges[-1], 1.2)])
        ends = [-self.warp.scale, self.warp.scale] if self.warp.bounded else []
        return np.unique(np.concatenate([self.warp.back(t), ends]))


def tabulate(score: Callable[[Array], Array], warp: Warp, span: tuple[float, float], symmetric: bool) -> ScoreTable:
    """Fit `score`, halving each piece until it holds. `span` must reach past the tails that are worth keeping."""

    def at(t: Array) -> Array:
        return np.clip(score(warp.back(t.ravel())), -40, 40).reshape(t.shape)

    reach = (-_BOUNDED_REACH, _BOUNDED_REACH) if warp.bounded else warp.forward(np.array(span))
    start = _last_inside(at, reach[0])
    edges = np.linspace(start, 0, 4) if symmetric else np.linspace(start, _last_inside(at, reach[1]), 7)
    low, high = edges[:-1], edges[1:]
    pieces: list[tuple[float, Array]] = []
    while len(low):
        z = at((low + high)[:, None] / 2 + (high - low)[:, None] / 2 * _NODES)
        misfit = np.abs((z @ _TO_CHEBYSHEV)[:, -2:]).sum(axis=1)
        # No halving removes the noise of cut-off tails, nor that of x's last digit next to a bounded end.
        noise = 1e-31 / ndtr(-np.minimum(np.abs(z).min(axis=1), DEPTH))
        if warp.bounded:
            noise += 4e-15 * np.exp(np.minimum(np.abs(low), np.abs(high)))
        done = (misfit < _TOLERANCE + noise) | (high - low < 1e-11) | (len(pieces) + len(low) > _MAX_PIECES)
        pieces += zip(low[done], z[done], strict=True)
        middle = (low + high)[~done] / 2
        low, high = np.concatenate([low[~done], middle]), np.concatenate([middle, high[~done]])
    pieces.sort(key=lambda piece: piece[0])
    edges = np.array([*(piece[0] for piece in pieces), edges[-1]])
    scores = np.array([piece[1] for piece in pieces])
    if symmetric:
        scores[-1, -1] = 0
        edges, scores = np.concatenate([edges, -edges[-2::-1]]), np.concatenate([scores, -scores[::-1, ::-1]])
    return ScoreTable(warp, edges, scores @ _TO_POWERS, symmetric)


def _last_inside(score: Callable[[Array], Array], far: float) -> float:
    """The t nearest to `far`, coming from 0, whose score is within DEPTH."""
    near = 0.0
    for _ in range(16):
        t = np.linspace(near, far, 9)
        z = np.abs(score(t[1:]))
        if z.max() <= DEPTH:
            return far
        first = int(np.argmax(z > DEPTH))
        near, far = float(t[first]), float(t[first + 1])
        if first and z[first - 1] > DEPTH - 0.5:
            break
    return near


class TabulatedLaw(ErrorLaw):
    """A table read one value at a time, without numpy's cost for each call."""

    def __init__(self, table: ScoreTable, u: float) -> None:
        self.u = u
        self._table = table
        self._scale, self._bounded, self._onward = table.warp.scale, table.warp.bounded, table.onward
        self._edges: list[float] = table.edges.tolist()
        self._powers: list[list[float]] = table.powers.tolist()

    def _score(self, x: float) -> float:
        x /= self._scale
        if self._bounded and abs(x) >= 1:
            return math.copysign(math.inf, x)
        t = 2 * math.atanh(x) if self._bounded else math.asinh(x)
        edges = self._edges
        held = edges[0] if t < edges[0] else edges[-1] if t > edges[-1] else t
        piece = bisect_right(edges, held, 1, len(edges) - 1) - 1
        s = 2 * (held - edges[piece]) / (edges[piece + 1] - edges[piece]) - 1
        z = 0.0
        for coefficient in self._powers[piece]:
            z = z * s + coefficient
        return z + (t - held) * self._onward

    def below(self, x: float) -> float:
        return 0.5 * math.erfc(-0.7071067811865476 * self._score(x))

    def above(self, x: float) -> float:
        return 0.5 * math.erfc(0.7071067811865476 * self._score(x))

    def below_many(self, x: Array) -> Array:
        return ndtr(self._table.score(x))

    def above_many(self, x: Array) -> Array:
        return ndtr(-self._table.score(x))
