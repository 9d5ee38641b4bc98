"""What all rules share: findings, contradictory readings, verdicts without proof, and risk."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Self

from inspector.rules.boundary import Limits
from inspector.rules.evidence.characteristic import UNREAD, Evidence, mean_of
from inspector.rules.evidence.learned import LearnedPosterior
from inspector.rules.terms import Criterion, Decision, Finding, Outcome, Policy, Reason, RiskBasis, RuleName

Values = Sequence[Sequence[float]]
"""For each criterion, its readings so far."""


class Rule(ABC):
    """Decides a part from its readings. It keeps nothing between calls."""

    name: RuleName
    can_be_inconclusive = True

    def __init__(self, policy: Policy, criteria: Sequence[Criterion]) -> None:
        self.policy = policy
        self.criteria = tuple(criteria)
        self.evidence = tuple(Evidence(criterion, policy.max_readings) for criterion in criteria)
        self.learned: Mapping[int, LearnedPosterior] = {}
        self._learning = sum(criterion.learns for criterion in criteria)
        modelled = all(criterion.process is not None or criterion.learns for criterion in criteria)
        self.risk_basis: RiskBasis = "gauge" if not modelled else "learned" if self._learning else "process"
        """Where it is `learned`, that of a part which came before the first fit is `gauge`."""
        self.refusal: Outcome = "hold" if policy.on_inconclusive == "hold" else "reject"
        """The verdict on a part that may not be accepted and is not shown to be bad."""

    def given(self, learned: Mapping[int, LearnedPosterior]) -> Self:
        """The rule for one part, with what the line had learned when it came, by position."""
        rule = copy.copy(self)
        rule.learned = learned
        return rule

    def decide(self, values: Values) -> Decision | tuple[int, ...]:
        """The decision, or the positions of the criteria to measure again."""
        findings = []
        p_conform = 1.0
        for position, readings in enumerate(values):
            if not readings:
                return tuple(unread for unread, its in enumerate(values) if not its)
            finding = self.finding(position, readings)
            if finding.readings > 1 and self.evidence[position].contradicts(readings, finding.mean or 0.0):
                return self.abandon(values, "inconsistent")
            findings.append(finding)
            p_conform *= finding.p_conform or 0.0
        return self._judge(values, findings, p_conform)

    def interrupt(self, values: Values, awaited: Collection[int]) -> Decision | None:
        """A decision that the awaited readings could not undo, if there is one. It never accepts."""
        settled = {}
        for position, readings in enumerate(values):
            if readings and position not in awaited:
                if self.evidence[position].contradicts(readings, mean_of(readings)):
                    return self.abandon(values, "inconsistent")
                settled[position] = self.finding(position, readings)
        if not self._rejects_early(settled):
            return None
        findings, p_conform = self._survey(values)
        return self._by_rule("reject", values, findings, p_conform)

    def abandon(self, values: Values, reason: Reason) -> Decision:
        """The decision on a part whose inspection cannot be finished. It never accepts."""
        return self._decision("hold" if reason == "retest" else self.refusal, reason, values, *self._survey(values))

    def finding(self, position: int, values: Sequence[float]) -> Finding:
        count, evidence = len(values), self.evidence[position]
        if count == 1:
            mean, law = values[0], evidence.laws[0]
        elif count:
            mean, law = mean_of(values), evidence.law(count)
        else:
            return UNREAD
        return Finding(mean, law.u, count, evidence.chances(mean, law)[0])

    @abstractmethod
    def acceptance_limits(self, position: int, readings: int) -> Limits | None:
        """The means that can be accepted after this many readings, were every other criterion beyond doubt."""

    @abstractmethod
    def undecided_limits(self, position: int, readings: int) -> Limits | None:
        """The means that are not rejected outright after this many readings. They include the accepted ones."""

    def last_limits(self, position: int) -> Limits | None:
        """The means that are accepted after the last reading, those that `likelier` lets through included."""
        if self.can_be_inconclusive and self.policy.on_inconclusive == "likelier":
            return self.evidence[position].range_reaching(0.5, self.policy.max_readings)
        return self.acceptance_limits(position, self.policy.max_readings)

    def alone(self, position: int) -> "Rule":
        """The rule as one criterion meets it, were every other beyond doubt."""
        return type(self)(self.policy, [self.criteria[position]])

    @abstractmethod
    def _judge(self, values: Values, findings: list[Finding], p_conform: float) -> Decision | tuple[int, ...]:
        """The rule proper. Every criterion has a reading and none contradict each other."""

    def _rejects_early(self, settled: dict[int, Finding]) -> bool:
        return False

    def _survey(self, values: Values) -> tuple[list[Finding], float]:
        """The findings, and p_conform over the criteria that were read: 0 if none was."""
        findings = [self.finding(position, readings) for position, readings in enumerate(values)]
        p_conform = 1.0 if any(values) else 0.0
        for finding in findings:
            if finding.p_conform is not None:
                p_conform *= finding.p_conform
        return findings, p_conform

    def _short_of_readings(self, findings: list[Finding]) -> tuple[int, ...]:
        most = self.policy.max_readings
        return tuple(position for position, finding in enumerate(findings) if finding.readings < most)

    def _last_word(self, values: Values, findings: list[Finding], p_conform: float) -> Decision:
        """By p_conform, when no more readings will be asked for."""
        policy = self.policy
        if p_conform >= policy.confidence:
            return self._decision("accept", "proven", values, findings, p_conform)
        if p_conform <= 1 - policy.confidence:
            return self._decision("reject", "proven", values, findings, p_conform)
        likely = policy.on_inconclusive == "likelier" and p_conform >= 0.5
        return self._decision("accept" if likely else self.refusal, "inconclusive", values, findings, p_conform)

    def _by_rule(self, verdict: Outcome, values: Values, findings: list[Finding], p_conform: float) -> Decision:
        confidence = self.policy.confidence
        proven = p_conform >= confidence if verdict == "accept" else p_conform <= 1 - confidence
        return self._decision(verdict, "proven" if proven else "rule", values, findings, p_conform)

    def _decision(
        self, verdict: Outcome, reason: Reason, values: Values, findings: list[Finding], p_conform: float
    ) -> Decision:
        good, bad, learned, all_evidence = 1.0, 0.0, self.learned, self.evidence
        for position, finding in enumerate(findings):
            evidence = all_evidence[position]
            posterior, mean, u = evidence.posterior, finding.mean, finding.u
            if mean is None or u is None:
                conforms, fails = (1.0, 0.0) if posterior is None else posterior.prior
            elif learned and position in learned:
                conforms, fails = learned[position].weigh(mean, finding.readings)
            elif posterior is None:
                conforms, fails = evidence.chances(mean, evidence.law(finding.readings))
            else:
                conforms, fails = posterior.chances(values[position], mean, u)
            # Summed term by term: 1 - good would lose a small risk.
            bad += good * fails
            good *= conforms
        risk = bad if verdict == "accept" else good
        basis = "gauge" if self._learning and len(learned) < self._learning else self.risk_basis
        return Decision(verdict, reason, p_conform, risk if risk < 1.0 else 1.0, basis, tuple(findings))
