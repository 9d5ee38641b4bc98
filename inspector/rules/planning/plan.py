"""A policy's performance beside its alternatives."""

import math
from functools import partial
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from inspector.rules.planning.alternatives import alternatives
from inspector.rules.planning.performance import Performance
from inspector.rules.planning.planner import Planner
from inspector.rules.planning.recommendation import Rate, Recommendation, fewest_fixed, recommend
from inspector.rules.terms import Criterion, Policy

FINEST = 1024
"""How many times finer a gauge is looked for."""


class Option(NamedTuple):
    policy: Policy
    performance: Performance


class Pace(NamedTuple):
    reading_s: float
    handling_s: float = 0.0

    def parts_per_hour(self, performance: Performance) -> float:
        return 3600 / (self.handling_s + self.reading_s * performance.mean_readings)


class Plan(Struct, frozen=True):
    own: Option
    alternatives: dict[str, Option]
    simulated_because: str | None
    finer_gauge: float | None
    """By how much the gauge's whole error must be divided for one reading to do as well. None: above FINEST."""
    fixed_readings: int | None
    """The fixed repeats that do as well. None if no count does, and where the plan is simulated."""
    pace: Pace | None
    recommendation: Recommendation | None


def make_plan(
    planner: Planner, policy: Policy, pace: Pace | None = None, allowed: dict[Rate, float] | None = None
) -> Plan:
    rivals = alternatives(policy, planner.criteria)
    return Plan(
        Option(policy, planner.performance(policy)),
        {label: Option(rival, planner.performance(rival)) for label, rival in rivals.items()},
        planner.obstacle,
        _finer_gauge(planner, policy),
        None if planner.obstacle else fewest_fixed(planner, policy),
        pace,
        recommend(planner, policy, allowed) if allowed else None,
    )


def read_once(policy: Policy) -> Policy:
    """The policy that asks as much of a single reading."""
    return replace(policy, rule="guard-band" if policy.rule == "guard-band" else "fixed", max_readings=1)


def _finer_gauge(planner: Planner, policy: Policy) -> float | None:
    wrong, once = planner.performance(policy).wrong, read_once(policy)

    def as_good(factor: float) -> bool:
        return planner.given(partial(_refined, factor)).performance(once).wrong <= wrong

    if planner.performance(once).wrong <= wrong * (1 + 1e-9):
        return 1.0
    low, high = 1.0, 2.0
    while not as_good(high):
        if high >= FINEST:
            return None
        low, high = high, 2 * high
    for _ in range(5 if planner.obstacle else 14):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if as_good(middle) else (middle, high)
    return high


def _refined(factor: float, criterion: Criterion) -> Criterion:
    errors = tuple(replace(term, u=term.u / factor) for term in criterion.errors)
    return replace(criterion, errors=errors, resolution=criterion.resolution / factor)
