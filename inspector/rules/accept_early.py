"""The published adaptive method: accept as soon as the part is proven, reject only after the last reading."""

from inspector.rules.boundary import Limits
from inspector.rules.rule import Rule, Values
from inspector.rules.terms import Decision, Finding, RuleName


class AcceptEarly(Rule):
    name: RuleName = "accept-early"

    def acceptance_limits(self, position: int, readings: int) -> Limits | None:
        return self.evidence[position].range_reaching(self.policy.confidence, readings)

    def undecided_limits(self, position: int, readings: int) -> Limits | None:
        if readings < self.policy.max_readings:
            return None, None
        return self.evidence[position].range_reaching(1 - self.policy.confidence, readings)

    def _judge(self, values: Values, findings: list[Finding], p_conform: float) -> Decision | tuple[int, ...]:
        if p_conform >= self.policy.confidence:
            return self._decision("accept", "proven", values, findings, p_conform)
        return self._in_doubt(findings) or self._last_word(values, findings, p_conform)

    def _in_doubt(self, findings: list[Finding]) -> tuple[int, ...]:
        """The criteria below an equal share of the confidence still needed. None, if no reading can earn an accept."""
        confidence = self.policy.confidence
        finished = 1.0
        others = []
        for position, finding in enumerate(findings):
            assert finding.p_conform is not None
            if finding.readings < self.policy.max_readings:
                others.append((finding.p_conform, position))
            else:
                finished *= finding.p_conform
        if not others or finished < confidence:
            return ()
        share = (confidence / finished) ** (1 / len(others))
        # Rounding can leave the product short although every factor reaches its share.
        return tuple([position for p_conform, position in others if p_conform < share]) or (min(others)[1],)
