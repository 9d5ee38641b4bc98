"""Bounds for any formula and any gauge, from one fixed set of simulated errors."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import ClassVar

import numpy as np

from inspector.errors import InputError
from inspector.metrology.array import Array
from inspector.metrology.budget.equation import Equation
from inspector.metrology.formula.propagation import NO_RESULT, Estimate, Input, Propagation
from inspector.metrology.formula.values import value_of
from inspector.metrology.laws.closed_forms import is_normal
from inspector.metrology.laws.error_terms import ErrorTerm

DRAWS = 20_000
STANDARD_ERRORS = 4
"""Added to each counted share, so that the luck of the draw accepts no part."""
MOST_INPUTS = 16
MOST_SHARED_GAUGES = 3


class Sampled(Propagation):
    method: ClassVar[str] = "simulated"

    def __init__(self, equation: Equation, inputs: Sequence[Input], lower: float | None, upper: float | None) -> None:
        self._steps, self._names, self._inputs = equation.steps, equation.names, inputs
        self._lower, self._upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
        systematic = Counter(each.gauge for each in inputs if not all(term.averages for term in each.errors))
        self._shareable = [gauge for gauge, count in systematic.items() if count > 1]
        if len(inputs) > MOST_INPUTS or len(self._shareable) > MOST_SHARED_GAUGES:
            raise InputError(
                f"its uncertainty has to be simulated, which is limited to {MOST_INPUTS} inputs, and to "
                f"{MOST_SHARED_GAUGES} gauges that have a systematic error and give several of them"
            )

    def estimate(self, means: Sequence[float], readings: Sequence[int]) -> Estimate:
        names = self._names
        value = float(value_of(self._steps, dict(zip(names, means, strict=True))))
        if not abs(value) < 1e150:
            return NO_RESULT
        value = float(f"{value:.14g}")
        u, counts, crossed = 0.0, [], set()
        for true in self._true_values(means, readings):
            results = value_of(self._steps, dict(zip(names, true, strict=True)))
            # A draw with no result fails both comparisons, and so counts as bad.
            over, under = results >= self._lower, results <= self._upper
            counts.append(int(np.count_nonzero(over & under)))
            crossed |= {side for side, kept in ((0, over), (1, under)) if not kept.all()}
            if (finite := results[np.abs(results) < 1e150]).size:
                u = max(u, float(finite.std()))
        # A limit that no draw crosses, such as 0 for a distance, needs no guard band.
        inside = value - self._lower, self._upper - value
        margins = (inside[side] / u if u else -math.inf for side in (0, 1) if side in crossed or inside[side] < 0)
        return Estimate(value, u, _at_most(DRAWS - min(counts)), _at_most(max(counts)), min(margins, default=math.inf))

    def _true_values(self, means: Sequence[float], readings: Sequence[int]) -> Iterator[list[Array]]:
        """For each way in which the gauges may share their systematic errors."""
        inputs = self._inputs
        own = [means[at] - _own_errors(each, at, readings[at]) for at, each in enumerate(inputs)]
        first = {each.gauge: at for at, each in reversed(list(enumerate(inputs)))}
        for choice in product((False, True), repeat=len(self._shareable)):
            shared = {gauge for gauge, chosen in zip(self._shareable, choice, strict=True) if chosen}
            streams = (first[each.gauge] if each.gauge in shared else at for at, each in enumerate(inputs))
            yield [own[at] - _steady_errors(inputs[at], stream) for at, stream in enumerate(streams)]


def _at_most(count: int) -> float:
    """Wilson's upper bound on the share that gave this count."""
    z = STANDARD_ERRORS
    return min((count + z * z / 2 + z * math.sqrt(count * (1 - count / DRAWS) + z * z / 4)) / (DRAWS + z * z), 1.0)


@lru_cache(maxsize=128)
def _own_errors(each: Input, stream: int, readings: int) -> Array:
    errors = _draws(ErrorTerm(each.step_u), stream, 0, 0)
    for number, term in enumerate(each.errors, 1):
        if term.averages and is_normal(term):
            errors += _draws(term, stream, number, 0) / math.sqrt(readings)
        elif term.averages:
            errors += sum(_draws(term, stream, number, reading) for reading in range(readings)) / readings
    return errors


@lru_cache(maxsize=64)
def _steady_errors(each: Input, stream: int) -> Array | float:
    return sum(_draws(term, stream, number, 0) for number, term in enumerate(each.errors, 1) if not term.averages)


def _draws(term: ErrorTerm, *key: int) -> Array:
    # From the raw bits, which numpy keeps from version to version: `verify` must find the same figures years later.
    size, angle = ((np.random.PCG64(list(key)).random_raw((2, DRAWS)) >> np.uint64(11)) + 0.5) / 2.0**53
    scores: Array = np.sqrt(-2 * np.log(size)) * np.cos(2 * math.pi * angle)
    if is_normal(term):
        return term.u * scores
    from inspector.metrology.laws.sampling import at_score  # It loads scipy.

    return at_score(term, scores)
