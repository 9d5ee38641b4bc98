"""Take every reading, then decide by the probability of conformity."""

from inspector.rules.boundary import Limits
from inspector.rules.rule import Rule, Values
from inspector.rules.terms import Decision, Finding, RuleName


class Fixed(Rule):
    name: RuleName = "fixed"

    def acceptance_limits(self, position: int, readings: int) -> Limits | None:
        if readings < self.policy.max_readings:
            return None
        return self.evidence[position].range_reaching(self.policy.confidence, readings)

    def undecided_limits(self, position: int, readings: int) -> Limits | None:
        if readings < self.policy.max_readings:
            return None, None
        return self.evidence[position].range_reaching(1 - self.policy.confidence, readings)

    def _judge(self, values: Values, findings: list[Finding], p_conform: float) -> Decision | tuple[int, ...]:
        return self._short_of_readings(findings) or self._last_word(values, findings, p_conform)
