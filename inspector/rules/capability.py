"""What a rule can prove with its gauges, stage by stage."""

from msgspec import Struct

from inspector.rules.boundary import Limits
from inspector.rules.rule import Rule


class StageLimits(Struct, frozen=True):
    readings: int
    u: float
    capability: float | None
    """Cm. None for a one-sided tolerance, infinite for an exact gauge."""
    accept: Limits | None
    reject_outside: Limits | None
    """Means outside these are rejected outright. None: every mean is."""


def capability(rule: Rule, position: int, readings: int) -> float | None:
    criterion, u = rule.criteria[position], rule.evidence[position].law(readings).u
    if criterion.lower is None or criterion.upper is None:
        return None
    return (criterion.upper / 4 - criterion.lower / 4) / u if u else float("inf")


def stage_limits(rule: Rule, position: int) -> list[StageLimits]:
    return [
        StageLimits(
            readings,
            rule.evidence[position].law(readings).u,
            capability(rule, position, readings),
            rule.acceptance_limits(position, readings),
            rule.undecided_limits(position, readings),
        )
        for readings in range(1, rule.policy.max_readings + 1)
    ]


def best_p_conform(rule: Rule) -> float:
    """By the gauges alone, of a part whose every mean is in mid-tolerance after the last reading."""
    best = 1.0
    for evidence in rule.evidence:
        lower, upper = evidence.criterion.lower, evidence.criterion.upper
        if lower is not None and upper is not None:
            best *= evidence.chances(lower / 2 + upper / 2, evidence.law(rule.policy.max_readings))[0]
    return best
