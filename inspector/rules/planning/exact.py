"""A rule's outcome without sampling, for one characteristic and a normal gauge.

The density of the mean at a stage is the process's own, times the chance that a part with that mean got so far.
That chance does not depend on the true value, so it is carried from stage to stage once and serves every figure.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from inspector.metrology.array import Array
from inspector.metrology.laws.closed_forms import is_normal
from inspector.rules.boundary import Limits
from inspector.rules.chain import Chain
from inspector.rules.planning.performance import Performance
from inspector.rules.quadrature import (
    REACH,
    Curve,
    Function,
    Span,
    marks_around,
    normal_mean,
    panels,
    spans_between,
)
from inspector.rules.rule import Rule
from inspector.rules.terms import Criterion, Process

_EVERYWHERE = (-math.inf, math.inf)
_FINE_STEP = 1e-3
"""A display step below this share of the repeatability moves no figure by 0.2%."""
_DEEP = 37.0
"""In sds: where a normal density leaves the range of floats."""
_NEAR = np.array([0, 1, 2, 3.5, 5, 7, 10, 14, 20, 28, _DEEP])


def obstacle(criteria: Sequence[Criterion]) -> str | None:
    """Why the exact method does not apply, if it does not."""
    if len(criteria) > 1:
        return "the recipe has several characteristics"
    (criterion,) = criteria
    if not all(is_normal(term) for term in criterion.errors):
        return "the gauge's error is not normal"
    if criterion.resolution > _FINE_STEP * math.hypot(*(term.u for term in criterion.errors if term.averages)):
        return "the gauge rounds to its display step"
    return None


class _Stage(NamedTuple):
    readings: int
    reached: Function
    """The chance that a part with this mean was not decided earlier."""
    marks: Array
    """Between these, `reached` is smooth."""
    accept: list[Span]
    reject: list[Span]
    hold: list[Span]


def exact_performance(rule: Rule) -> Performance:
    (criterion,) = rule.criteria
    assert criterion.process is not None
    chain = Chain(criterion, criterion.process)
    shares = [0.0] * rule.policy.max_readings
    false_accept = false_reject = hold = good_held = 0.0
    for stage in _stages(rule, chain):
        accepted, rejected, held = (_masses(chain, stage, spans) for spans in (stage.accept, stage.reject, stage.hold))
        false_accept += accepted[1]
        false_reject += rejected[0]
        good_held += held[0]
        hold += sum(held)
        shares[stage.readings - 1] = sum(accepted) + sum(rejected) + sum(held)
    if rule.evidence[0].law(1).u == 0:
        false_accept = false_reject = hold = good_held = 0.0
    total = sum(shares)
    return Performance(false_accept, false_reject, hold, good_held, tuple(share / total for share in shares))


def exact_acceptance(rule: Rule, true_values: Array) -> Array:
    """The chance that a part of each true value is accepted. It needs no process."""
    (criterion,) = rule.criteria
    chain = Chain(criterion, Process(float(true_values.mean()), float(np.ptp(true_values)) or 1.0))
    centres = (true_values - chain.origin) / chain.unit
    chance = np.zeros(len(centres))
    for stage in _stages(rule, chain):
        for span in stage.accept:
            cuts = np.unique(np.clip(np.append(stage.marks, span), *span)).tolist()
            for piece in pairwise(cuts):
                chance += normal_mean(stage.reached, piece, centres, chain.u(stage.readings))
    return np.clip(chance, 0, 1)


def _stages(rule: Rule, chain: Chain) -> Iterator[_Stage]:
    """The stages at which the rule can decide."""

    def span(limits: Limits | None) -> Span | None:
        return None if limits is None else chain.inward(limits)

    last = rule.policy.max_readings
    reached: Function = np.ones_like
    marks = np.empty(0)
    corners: list[float] = []
    for readings in range(1, last + 1):
        accept = span(rule.last_limits(0) if readings == last else rule.acceptance_limits(0, readings))
        undecided = span(rule.undecided_limits(0, readings))
        if readings < last and accept is None and undecided == _EVERYWHERE and not corners:
            continue
        accepted = [] if accept is None else [accept]
        doubtful, rejected = spans_between(undecided, accept), spans_between(_EVERYWHERE, undecided)
        if readings == last:
            held = doubtful if rule.refusal == "hold" else []
            yield _Stage(readings, reached, marks, accepted, rejected + ([] if held else doubtful), held)
            return
        yield _Stage(readings, reached, marks, accepted, rejected, [])
        if not doubtful:
            return
        newest = [edge for piece in doubtful for edge in piece if math.isfinite(edge)]
        corners += newest
        if corners:
            sd = chain.backward(readings)
            # Beyond this no boundary of any stage so far is felt, and the curve is level.
            ends = marks_around((min(corners), max(corners)), np.array([REACH * chain.fresh]))
            offsets = REACH * sd * np.array([0, 0.4, 1, 3, 10, 30])
            edges = np.unique(np.concatenate([ends, np.clip(marks_around(newest, offsets), ends.min(), ends.max())]))
            curve = Curve(partial(_carried, reached, doubtful, sd), edges)
            reached, marks = curve, curve.edges


def _carried(reached: Function, doubtful: list[Span], sd: float, means: Array) -> Array:
    return sum((normal_mean(reached, span, means, sd) for span in doubtful), np.zeros(len(means)))


def _masses(chain: Chain, stage: _Stage, spans: list[Span]) -> tuple[float, float]:
    """The shares of all parts that end at this stage with a mean in these spans: the good, and the bad."""
    spread = chain.spread(stage.readings)
    weight, sd = chain.belief(stage.readings)
    marks = np.concatenate(
        [
            stage.marks,
            marks_around([0.0], _NEAR * spread),
            marks_around([limit / weight for limit in chain.tolerance], _NEAR * sd / weight),
        ]
    )
    good = bad = 0.0
    for low, high in spans:
        low, high = max(low, -_DEEP * spread), min(high, _DEEP * spread)
        if low < high:
            means, weights = panels((low, high), marks)
            density = np.exp(-0.5 * (means / spread) ** 2) / (spread * math.sqrt(2 * math.pi))
            weights *= density * np.clip(stage.reached(means), 0, 1)
            conforms, fails = chain.chances(stage.readings, means)
            good += float((weights * conforms).sum())
            bad += float((weights * fails).sum())
    return good, bad
