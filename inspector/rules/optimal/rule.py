"""Accept, reject or measure again, whichever is expected to cost least."""

from collections.abc import Sequence
from typing import Self

from inspector.errors import InputError
from inspector.rules.boundary import Limits, within
from inspector.rules.evidence.characteristic import UNREAD, mean_of
from inspector.rules.optimal.table import Stage, optimal_table
from inspector.rules.rule import Rule, Values
from inspector.rules.terms import Criterion, Decision, Finding, Outcome, Policy, RuleName


class Optimal(Rule):
    """Each criterion follows its own table, and p_conform is the posterior."""

    name: RuleName = "optimal"
    can_be_inconclusive = False

    def __init__(self, policy: Policy, criteria: Sequence[Criterion], level: float | None = None) -> None:
        if policy.costs is None:
            raise InputError('rule "optimal" needs costs, with false_accept, false_reject and reading')
        if not policy.costs.false_reject > 0:
            raise InputError('rule "optimal" needs a false_reject cost above 0, or it would reject every part')
        super().__init__(policy, criteria)
        self.level: float = level or policy.confidence ** (1 / len(criteria))
        """The least posterior at which one criterion is accepted."""
        self.tables: list[tuple[Stage, ...]] = []
        for criterion, evidence in zip(criteria, self.evidence, strict=True):
            if criterion.process is None:
                raise InputError('rule "optimal" needs a process, with mean and sd, for every characteristic')
            if evidence.law(1).u == 0:
                tolerance = criterion.lower, criterion.upper
                table = (Stage(tolerance, tolerance),) * policy.max_readings
            else:
                table = optimal_table(criterion, criterion.process, policy.costs, self.level, policy.max_readings)
            self.tables.append(table)

    def finding(self, position: int, values: Sequence[float]) -> Finding:
        if not values:
            return UNREAD
        evidence = self.evidence[position]
        assert evidence.posterior is not None
        mean, u = mean_of(values), evidence.law(len(values)).u
        return Finding(mean, u, len(values), evidence.posterior.chances(values, mean, u)[0])

    def acceptance_limits(self, position: int, readings: int) -> Limits | None:
        return self._stage(position, readings).accept

    def undecided_limits(self, position: int, readings: int) -> Limits | None:
        return self._stage(position, readings).undecided

    def alone(self, position: int) -> Self:
        return type(self)(self.policy, [self.criteria[position]], self.level)

    def _stage(self, position: int, readings: int) -> Stage:
        table = self.tables[position]
        return table[readings - 1] if readings <= len(table) else table[-1]

    def _action(self, position: int, finding: Finding) -> Outcome | None:
        """What one criterion's table says. None is one more reading."""
        assert finding.mean is not None and finding.p_conform is not None
        accept, undecided = self._stage(position, finding.readings)
        # The table takes the gauge as normal. The safeguard is checked again on the posterior itself.
        if within(accept, finding.mean) and finding.p_conform >= self.level:
            return "accept"
        return None if finding.readings < self.policy.max_readings and within(undecided, finding.mean) else "reject"

    def _judge(self, values: Values, findings: list[Finding], p_conform: float) -> Decision | tuple[int, ...]:
        again = []
        for position, finding in enumerate(findings):
            action = self._action(position, finding)
            if action == "reject":
                return self._by_rule("reject", values, findings, p_conform)
            if action is None:
                again.append(position)
        return tuple(again) or self._by_rule("accept", values, findings, p_conform)

    def _rejects_early(self, settled: dict[int, Finding]) -> bool:
        return any(self._action(position, finding) == "reject" for position, finding in settled.items())
