"""Take every reading, then accept only if each mean keeps a guard band from its limits."""

import math
from collections.abc import Sequence
from fractions import Fraction

from inspector.rules.boundary import Limits, within
from inspector.rules.rule import Rule, Values
from inspector.rules.terms import Criterion, Decision, Finding, Policy, RuleName


class GuardBand(Rule):
    name: RuleName = "guard-band"
    can_be_inconclusive = False

    def __init__(self, policy: Policy, criteria: Sequence[Criterion]) -> None:
        super().__init__(policy, criteria)
        self._limits = tuple(
            _guarded(evidence.criterion, policy.guard, evidence.law(policy.max_readings).u)
            for evidence in self.evidence
        )

    def acceptance_limits(self, position: int, readings: int) -> Limits | None:
        return None if readings < self.policy.max_readings else self._limits[position]

    def undecided_limits(self, position: int, readings: int) -> Limits | None:
        return (None, None) if readings < self.policy.max_readings else self._limits[position]

    def _judge(self, values: Values, findings: list[Finding], p_conform: float) -> Decision | tuple[int, ...]:
        if again := self._short_of_readings(findings):
            return again
        for limits, finding in zip(self._limits, findings, strict=True):
            assert finding.mean is not None
            if not within(limits, finding.mean):
                return self._by_rule("reject", values, findings, p_conform)
        return self._by_rule("accept", values, findings, p_conform)


def _guarded(criterion: Criterion, guard: float, u: float) -> Limits | None:
    # In decimal, so that a reading which is exactly on the guarded limit on paper is on it here too.
    band = Fraction(str(guard)) * Fraction(str(u))

    def moved(limit: float | None, inwards: int) -> float | None:
        if limit is None:
            return None
        guarded = float(Fraction(str(limit)) + inwards * band)
        return math.nextafter(limit, inwards * math.inf) if band > 0 and guarded == limit else guarded

    low, high = moved(criterion.lower, 1), moved(criterion.upper, -1)
    return None if low is not None and high is not None and low > high else (low, high)
