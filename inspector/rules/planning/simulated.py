"""A rule's outcome by simulation, where the exact method does not apply.

Wrong verdicts happen near the limits and are rare. So half the parts are drawn there, and weighted back.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from inspector.metrology.array import Array
from inspector.metrology.laws.error_terms import ErrorTerm
from inspector.metrology.laws.sampling import draw
from inspector.rules.planning.arrays.rules import ACCEPT, HOLD, REJECT, decide_parts
from inspector.rules.planning.performance import Performance, Sampling
from inspector.rules.rule import Rule
from inspector.rules.terms import Criterion

_CELLS = 2_000_000
"""Readings held in memory at a time."""
_Z = 1.959964


def simulated_performance(rule: Rule, parts: int, seed: int) -> Performance:
    """Rules with the same criteria, parts and seed meet the same parts, so their differences are sharper."""
    criteria, most = rule.criteria, rule.policy.max_readings
    lower, upper = np.array([[one.lower, one.upper] for one in rule.evidence]).T
    sums, crossed, squares, events = np.zeros((4, 6))
    total = total_squares = 0.0
    shares = np.zeros(most + 1)
    chunk = max(_CELLS // (len(criteria) * max(most, 20)), 1000)
    for first in range(0, parts, chunk):
        rng = np.random.default_rng([seed, first])
        true_values, weights = _true_values(rule, min(chunk, parts - first), rng)
        decisions = decide_parts(rule, _readings(criteria, true_values, most, rng))
        good = ((true_values >= lower) & (true_values <= upper)).all(axis=1)
        accepted, rejected, held = (decisions.verdict == verdict for verdict in (ACCEPT, REJECT, HOLD))
        counts = decisions.counts.max(axis=1)
        figures = np.array([accepted & ~good, rejected & good, accepted != good, counts, held, held & good], float)
        weighted = figures * weights
        sums += weighted.sum(axis=1)
        crossed += (weighted * weights).sum(axis=1)
        squares += (weighted**2).sum(axis=1)
        events += np.count_nonzero(figures, axis=1)
        total += weights.sum()
        total_squares += (weights**2).sum()
        shares += np.bincount(counts, weights, most + 1)

    means = sums / total
    margins = _Z * np.sqrt(np.maximum(squares - 2 * means * crossed + means**2 * total_squares, 0)) / total
    # With few events the normal interval is too short above. The Poisson one is 3.7 events wide even at none.
    unseen = 3.7 * np.where(events > 0, sums / np.maximum(events, 1), 2) / total
    rates = [
        (max(float(mean - margin), 0.0), min(float(mean + math.hypot(margin, extra)), 1.0))
        for mean, margin, extra in zip(means[:3], margins[:3], unseen[:3], strict=True)
    ]
    readings = float(means[3] - margins[3]), float(means[3] + margins[3])
    false_accept, false_reject, _, _, hold, good_held = means.tolist()
    sampling = Sampling(parts, seed, rates[0], rates[1], rates[2], readings)
    return Performance(false_accept, false_reject, hold, good_held, tuple((shares[1:] / total).tolist()), sampling)


def simulated_acceptance(rule: Rule, true_values: Array) -> Array:
    """The chance that a part of each true value is accepted, for a rule with one criterion."""
    parts = max(_CELLS // (len(true_values) * max(rule.policy.max_readings, 12)), 100)
    # Every true value meets the same errors, so that the curve is smooth.
    readings = np.concatenate(
        [
            _readings(rule.criteria, np.full((parts, 1), value), rule.policy.max_readings, np.random.default_rng(1))
            for value in true_values
        ]
    )
    accepted = decide_parts(rule, readings).verdict == ACCEPT
    return np.asarray(accepted.reshape(-1, parts).mean(axis=1))


def _true_values(rule: Rule, parts: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """By part and characteristic, and each part's weight, which is at most 2."""
    processes = [criterion.process for criterion in rule.criteria if criterion.process is not None]
    centres, sds = np.array([(process.mean, process.sd) for process in processes]).T
    scores = rng.standard_normal((parts, len(processes)))
    targets = [
        (position, (limit - centres[position]) / sds[position], min(1.5 * u / sds[position], 1.0))
        for position, evidence in enumerate(rule.evidence)
        if (u := evidence.law(1).u) > 1e-9 * sds[position]
        for limit in (evidence.lower, evidence.upper)
        if abs(limit - centres[position]) < 30 * sds[position]
    ]
    if not targets:
        return centres + sds * scores, np.ones(parts)
    choices = rng.integers(2 * len(targets), size=parts)
    for choice, (position, limit, width) in enumerate(targets):
        chosen = choices == choice
        scores[chosen, position] = limit + width * scores[chosen, position]
    lifts = sum(
        np.exp(0.5 * (scores[:, position] ** 2 - ((scores[:, position] - limit) / width) ** 2)) / width
        for position, limit, width in targets
    )
    return centres + sds * scores, np.asarray(2 / (1 + lifts / len(targets)))


def _readings(criteria: Sequence[Criterion], true_values: Array, most: int, rng: np.random.Generator) -> Array:
    parts = len(true_values)
    readings = np.empty((len(criteria), most, parts))
    for position, (criterion, own_rng) in enumerate(zip(criteria, rng.spawn(len(criteria)), strict=True)):
        terms, step = list(criterion.errors), criterion.resolution
        # A rule allows for the display step with an error term. A gauge rounds instead.
        allowances = [t for t in terms if t == ErrorTerm(t.u) and math.isclose(t.u, step / math.sqrt(12))]
        if allowances:
            terms.remove(allowances[-1])
        readings[position] = true_values[:, position]
        for term, term_rng in zip(terms, own_rng.spawn(len(terms)), strict=True):
            readings[position] += draw(term, term_rng, (most, parts) if term.averages else parts)
        if step > 0:
            readings[position] = _rounded(readings[position], step)
    return readings.transpose(2, 0, 1)


def _rounded(values: Array, step: float) -> Array:
    """To the float that the display's digits are read as: 1005 * 0.01 is not 10.05, and a limit may be."""
    whole, per = Fraction(str(step)).as_integer_ratio()
    with np.errstate(over="ignore"):
        steps = np.round(values / step)
        shown = steps * whole / per if max(whole, per) < 2**53 else steps * step
    return np.where(np.abs(steps) < 2**53, shown, values)
