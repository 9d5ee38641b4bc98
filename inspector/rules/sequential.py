"""Accept or reject as soon as either is proven."""

import math

from inspector.rules.accept_early import AcceptEarly
from inspector.rules.boundary import Limits
from inspector.rules.rule import Values
from inspector.rules.terms import Decision, Finding, RuleName


class Sequential(AcceptEarly):
    name: RuleName = "sequential"

    def undecided_limits(self, position: int, readings: int) -> Limits | None:
        return self.evidence[position].range_reaching(1 - self.policy.confidence, readings)

    def _judge(self, values: Values, findings: list[Finding], p_conform: float) -> Decision | tuple[int, ...]:
        confidence = self.policy.confidence
        if 1 - confidence < p_conform < confidence and (again := self._in_doubt(findings)):
            return again
        return self._last_word(values, findings, p_conform)

    def _rejects_early(self, settled: dict[int, Finding]) -> bool:
        # Whatever is still awaited can only lower the product.
        return math.prod(finding.p_conform or 0.0 for finding in settled.values()) <= 1 - self.policy.confidence
