"""Count one rule's verdicts against the truth, and say how far chance could move each figure."""

import math
from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from inspector.rules.terms import Costs, RiskBasis
from inspector.station.recipe import Recipe
from sim_line.outcomes import ACCEPT, HOLD, REJECT, Outcomes
from sim_line.scenario import Flags, Floats, Integers

Interval = tuple[float, float]
_Z = 1.959964
"""Every interval is for 95%."""


class Figures(Struct, frozen=True):
    """Rates are shares of all parts."""

    parts: int
    false_accept: float
    false_reject: float
    hold: float
    mean_readings: float
    expected_false_accept: float
    expected_false_reject: float
    risk_basis: str
    cost: float | None
    extra_wrong: float | None
    """A rival's wrong decisions less those of the recipe's own rule."""
    counts: dict[str, int]
    intervals: dict[str, Interval]


@dataclass(slots=True)
class _Sums:
    count: int = 0
    total: float = 0.0
    squares: float = 0.0

    def add(self, values: Floats | Integers) -> None:
        self.count += len(values)
        self.total += float(values.sum())
        self.squares += float(np.square(values).sum())

    @property
    def mean(self) -> float:
        return self.total / self.count

    def interval(self) -> Interval:
        half = _Z * math.sqrt(max(self.squares / self.count - self.mean**2, 0.0) / max(self.count - 1, 1))
        return self.mean - half, self.mean + half


class Tally:
    def __init__(self) -> None:
        self.parts = self.bad_parts = self.accepts = self.holds = self.false_accepts = self.false_rejects = 0
        self.expected_false_accepts = self.expected_false_rejects = 0.0
        self._bases: set[RiskBasis] = set()
        self._readings, self._cost, self._extra_wrong = _Sums(), _Sums(), _Sums()

    def add(self, recipe: Recipe, good: Flags, outcomes: Outcomes, own: Outcomes | None = None) -> None:
        """`own` is what the recipe's own rule made of the same parts, where this is a rival's tally."""
        accepted, rejected = outcomes.verdict == ACCEPT, outcomes.verdict == REJECT
        self.parts += len(good)
        self.bad_parts += int((~good).sum())
        self.accepts += int(accepted.sum())
        self.holds += int((outcomes.verdict == HOLD).sum())
        self.false_accepts += int((accepted & ~good).sum())
        self.false_rejects += int((rejected & good).sum())
        self.expected_false_accepts += float(outcomes.risk[accepted].sum())
        self.expected_false_rejects += float(outcomes.risk[rejected].sum())
        self._bases.add(recipe.rule.risk_basis)
        self._readings.add(outcomes.counts.max(axis=1))
        if recipe.policy.costs is not None:
            self._cost.add(_cost(recipe.policy.costs, good, outcomes))
        if own is not None:
            # Part by part, so the luck of the draw, which both rules share, drops out of the interval.
            self._extra_wrong.add(outcomes.wrong(good).astype(np.int64) - own.wrong(good))

    def figures(self) -> Figures:
        parts = self.parts
        intervals = {
            "false_accept": wilson(self.false_accepts, parts),
            "false_reject": wilson(self.false_rejects, parts),
            "hold": wilson(self.holds, parts),
            "mean_readings": self._readings.interval(),
        }
        means = {}
        for name, sums in (("cost", self._cost), ("extra_wrong", self._extra_wrong)):
            if sums.count == parts:
                means[name], intervals[name] = sums.mean, sums.interval()
        counts = {
            "accept": self.accepts,
            "reject": parts - self.accepts - self.holds,
            "hold": self.holds,
            "bad_parts": self.bad_parts,
            "false_accept": self.false_accepts,
            "false_reject": self.false_rejects,
        }
        return Figures(
            parts,
            self.false_accepts / parts,
            self.false_rejects / parts,
            self.holds / parts,
            self._readings.mean,
            self.expected_false_accepts / parts,
            self.expected_false_rejects / parts,
            next((basis for basis in ("gauge", "learned") if basis in self._bases), "process"),
            means.get("cost"),
            means.get("extra_wrong"),
            counts,
            intervals,
        )


def wilson(count: int, parts: int) -> Interval:
    """Wilson's score interval, which still says something when the count is 0."""
    centre = (count + _Z * _Z / 2) / (parts + _Z * _Z)
    half = _Z * math.sqrt(count * (parts - count) / parts + _Z * _Z / 4) / (parts + _Z * _Z)
    return (centre - half if count else 0.0), (centre + half if count < parts else 1.0)


def _cost(costs: Costs, good: Flags, outcomes: Outcomes) -> Floats:
    price = np.where(good, costs.false_reject, costs.false_accept)
    return np.asarray(price * outcomes.wrong(good) + costs.reading * outcomes.counts.max(axis=1), dtype=float)
