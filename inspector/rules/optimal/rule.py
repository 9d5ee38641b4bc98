"""Accept, reject or measure again, whichever is expected to cost least."""

from collections.abc import Sequence
from typing import Self

from inspector.errors import InputError
from inspector.rules.boundary import Limits, range_where, within
from inspector.rules.evidence.characteristic import UNREAD, mean_of
from inspector.rules.optimal.table import Stage, optimal_table
from inspector.rules.rule import Rule, Values
from inspector.rules.terms import Criterion, Decision, Finding, Outcome, Policy, RuleName

READINGS_TO_SETTLE = 4
"""On a learned process a part is measured again while its risk costs more than this many readings."""
HOPELESS = 0.1
"""And it is rejected once its chance of conforming is no more than this."""


class Optimal(Rule):
    """Each criterion follows its own table, and p_conform is the posterior.

    A learned process changes with every part, so it has no table: its posterior is held against the costs directly.
    """

    name: RuleName = "optimal"
    can_be_inconclusive = False

    def __init__(self, policy: Policy, criteria: Sequence[Criterion], level: float | None = None) -> None:
        if policy.costs is None:
            raise InputError('rule "optimal" needs costs, with false_accept, false_reject and reading')
        if not policy.costs.false_reject > 0:
            raise InputError('rule "optimal" needs a false_reject cost above 0, or it would reject every part')
        super().__init__(policy, criteria)
        self._costs = policy.costs
        self.level: float = level or policy.confidence ** (1 / len(criteria))
        """The least posterior at which one criterion is accepted."""
        self.tables: list[tuple[Stage, ...]] = []
        for criterion, evidence in zip(criteria, self.evidence, strict=True):
            if criterion.learns:
                table: tuple[Stage, ...] = ()
            elif criterion.process is None:
                raise InputError('rule "optimal" needs a process, stated or learned, for every characteristic')
            elif evidence.law(1).u == 0:
                tolerance = criterion.lower, criterion.upper
                table = (Stage(tolerance, tolerance),) * policy.max_readings
            else:
                table = optimal_table(criterion, criterion.process, policy.costs, self.level, policy.max_readings)
            self.tables.append(table)

    def finding(self, position: int, values: Sequence[float]) -> Finding:
        if not values:
            return UNREAD
        evidence = self.evidence[position]
        mean, u = mean_of(values), evidence.law(len(values)).u
        if evidence.posterior is None:
            return Finding(mean, u, len(values), self._learned_chance(position, mean, len(values)))
        return Finding(mean, u, len(values), evidence.posterior.chances(values, mean, u)[0])

    def acceptance_limits(self, position: int, readings: int) -> Limits | None:
        if self.tables[position]:
            return self._stage(position, readings).accept
        return self._means_with(("accept",), position, readings)

    def undecided_limits(self, position: int, readings: int) -> Limits | None:
        if self.tables[position]:
            return self._stage(position, readings).undecided
        return self._means_with(("accept", None), position, readings)

    def alone(self, position: int) -> Self:
        return type(self)(self.policy, [self.criteria[position]], self.level)

    def _stage(self, position: int, readings: int) -> Stage:
        table = self.tables[position]
        return table[readings - 1] if readings <= len(table) else table[-1]

    def _action(self, position: int, finding: Finding) -> Outcome | None:
        """What one criterion's table says. None is one more reading."""
        assert finding.mean is not None and finding.p_conform is not None
        if not self.tables[position]:
            return self._learned_action(position, finding.mean, finding.readings, finding.p_conform)
        accept, undecided = self._stage(position, finding.readings)
        # The table takes the gauge as normal. The safeguard is checked again on the posterior itself.
        if within(accept, finding.mean) and finding.p_conform >= self.level:
            return "accept"
        return None if finding.readings < self.policy.max_readings and within(undecided, finding.mean) else "reject"

    def _learned_chance(self, position: int, mean: float, readings: int) -> float:
        if (posterior := self.learned.get(position)) is not None:
            return posterior.weigh(mean, readings)[0]
        # The line changed over between this part's gauges.
        evidence = self.evidence[position]
        return evidence.chances(mean, evidence.law(readings))[0]

    def _learned_action(self, position: int, mean: float, readings: int, p_conform: float) -> Outcome | None:
        costs, evidence = self._costs, self.evidence[position]
        last = readings >= self.policy.max_readings or not any(term.averages for term in evidence.criterion.errors)
        loss = costs.false_accept * (1 - p_conform)
        safe = p_conform >= self.level and evidence.lower <= mean <= evidence.upper
        if safe and loss <= costs.false_reject * p_conform and (last or loss <= READINGS_TO_SETTLE * costs.reading):
            return "accept"
        return None if p_conform > HOPELESS and not last else "reject"

    def _means_with(self, actions: tuple[Outcome | None, ...], position: int, readings: int) -> Limits | None:
        def holds(mean: float) -> bool:
            p_conform = self._learned_chance(position, mean, readings)
            return self._learned_action(position, mean, readings, p_conform) in actions

        criterion, u = self.criteria[position], self.evidence[position].law(readings).u
        return range_where(holds, (criterion.lower, criterion.upper), u) if u else (criterion.lower, criterion.upper)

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
