"""The cheapest action at each stage and mean, found by working backwards from the last reading.

Everything is counted as the gain over rejecting, in units of a false reject's cost.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inspector.metrology.array import Array
from inspector.rules.boundary import Limits, range_where
from inspector.rules.chain import Chain
from inspector.rules.evidence.posterior import normal_chances
from inspector.rules.quadrature import (
    REACH,
    Curve,
    Function,
    Span,
    edges_within,
    marks_around,
    normal_mean,
    spans_between,
)
from inspector.rules.terms import Costs, Criterion, Process

_LEAST_READING_COST = 1e-7
"""A free reading would be asked for on a gain that is only rounding."""
_FAR = 1e100
_SECTIONS = np.linspace(0, 1, 17)[1:-1]


class Stage(NamedTuple):
    accept: Limits | None
    undecided: Limits | None
    """Means outside it are rejected. Those inside it and outside `accept` are measured again."""


@lru_cache(maxsize=256)
def optimal_table(
    criterion: Criterion, process: Process, costs: Costs, level: float, max_readings: int
) -> tuple[Stage, ...]:
    """One stage for each count of readings from 1. `level` is the least posterior that may be accepted."""
    chain = Chain(criterion, process)
    penalty = min(costs.false_accept / costs.false_reject, _FAR)
    price = max(costs.reading / costs.false_reject, _LEAST_READING_COST)
    most_bad = min(1 - level, 1 / (1 + penalty))

    def accepting(readings: int, means: Array) -> Array:
        good, bad = chain.chances(readings, means)
        return good - penalty * bad

    stages = []
    gains: list[tuple[Span, Function]] = []
    for readings in range(max_readings, 0, -1):
        accept_now = partial(accepting, readings)
        accept = undecided = _allowed(chain, readings, most_bad)
        repeats: list[tuple[Span, Function]] = []
        if gains:
            accept, undecided, repeats = _choose(accept, accept_now, gains, chain.forward(readings), price)
        gains = repeats if accept is None else [(accept, accept_now), *repeats]
        stages.append(_outward(chain, criterion, accept, undecided))
    return tuple(reversed(stages))


def _allowed(chain: Chain, readings: int, most_bad: float) -> Span | None:
    """The means that pass both safeguards, and at which accepting is no dearer than rejecting."""
    weight, sd = chain.belief(readings)
    lower, upper = chain.tolerance
    limits = (lower if lower > -math.inf else None, upper if upper < math.inf else None)
    centres = range_where(lambda centre: normal_chances(centre, sd, lower, upper)[1] <= most_bad, limits, sd)
    if centres is None:
        return None
    low = lower if centres[0] is None else max(lower, centres[0] / weight)
    high = upper if centres[1] is None else min(upper, centres[1] / weight)
    return (low, high) if low <= high else None


def _choose(
    allowed: Span | None,
    accepting: Function,
    next_gains: list[tuple[Span, Function]],
    step: tuple[float, float],
    price: float,
) -> tuple[Span | None, Span | None, list[tuple[Span, Function]]]:
    """Where to accept, where not to reject, and the gain where one more reading is best."""
    slope, sd = step

    def repeating(means: Array) -> Array:
        centres = slope * means
        return sum((normal_mean(gain, span, centres, sd) for span, gain in next_gains), np.full(means.shape, -price))

    low, high = allowed or (math.inf, -math.inf)

    def best(means: Array) -> NDArray[np.bool_]:
        """Two rows: accepting is best; rejecting is not."""
        repeat = repeating(means)
        permitted = (means >= low) & (means <= high)
        return np.array([permitted & (accepting(means) >= repeat), permitted | (repeat > 0)])

    corners = {edge / slope for span, _ in next_gains for edge in span} | set(allowed or ())
    marks = np.unique(marks_around(corners, np.array([0, 1, 2.5, 5, REACH]) * sd / slope))
    scan = np.unique(np.concatenate([marks, marks[1:] / 2 + marks[:-1] / 2, [-_FAR, _FAR]]))
    accept, undecided = _hulls(best, scan)
    seams = marks_around(corners, np.array([REACH * sd / slope]))
    repeats: list[tuple[Span, Function]] = [
        (span, Curve(repeating, edges_within((max(span[0], -_FAR), min(span[1], _FAR)), seams)))
        for span in spans_between(undecided, accept)
    ]
    return accept, undecided, repeats


def _hulls(tests: Callable[[Array], NDArray[np.bool_]], scan: Array) -> list[Span | None]:
    """For each row of `tests`, the first and the last mean that passes. All four edges are narrowed together."""
    passes = tests(scan)
    first, last = passes.argmax(axis=1), len(scan) - 1 - passes[:, ::-1].argmax(axis=1)
    inside = scan[np.concatenate([first, last])]
    outside = scan[np.clip(np.concatenate([first - 1, last + 1]), 0, len(scan) - 1)]
    edge = np.arange(4)
    for _ in range(5):
        tried = inside[:, None] + (outside - inside)[:, None] * _SECTIONS
        held = tests(tried.ravel()).reshape(2, 4, -1)[edge % 2, edge]
        steps = np.logical_and.accumulate(held, axis=1).sum(axis=1)
        ladder = np.column_stack([inside, tried, outside])
        inside, outside = ladder[edge, steps], ladder[edge, steps + 1]
    ends = np.where(np.abs(inside) < _FAR, inside, np.copysign(np.inf, inside)).tolist()
    return [(ends[row], ends[row + 2]) if passes[row].any() else None for row in range(2)]


def _outward(chain: Chain, criterion: Criterion, accept: Span | None, undecided: Span | None) -> Stage:
    lower = -math.inf if criterion.lower is None else criterion.lower
    upper = math.inf if criterion.upper is None else criterion.upper

    def real(edge: float) -> float:
        # An edge on a tolerance limit is that very limit, which the way there and back would round.
        return dict(zip(chain.tolerance, (lower, upper), strict=True)).get(edge, chain.origin + edge * chain.unit)

    def limits(low: float, high: float) -> Limits:
        return low if low > -math.inf else None, high if high < math.inf else None

    return Stage(
        None if accept is None else limits(max(lower, real(accept[0])), min(upper, real(accept[1]))),
        None if undecided is None else limits(real(undecided[0]), real(undecided[1])),
    )
