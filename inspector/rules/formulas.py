"""Any rule but `optimal`, for a part of which some characteristics are computed from others.

They are then not independent, so no chances are multiplied. A part is accepted on the sum of its characteristics'
chances of being bad, which cannot understate its own, and rejected on the least of their chances of being good.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from inspector.errors import InputError
from inspector.metrology.formula.propagation import Propagation
from inspector.rules.boundary import Limits, within
from inspector.rules.evidence.characteristic import UNREAD
from inspector.rules.rule import Rule, Values
from inspector.rules.terms import Decision, Finding, Outcome, Reason

NOT_OPTIMAL = 'rule "optimal" takes each characteristic alone, so it cannot weigh a formula: use "sequential"'


class Computed(NamedTuple):
    inputs: tuple[int, ...]
    """The positions of the criteria that it rests on."""
    propagation: Propagation


class _Weighed(NamedTuple):
    """One characteristic, measured or computed. `bad` and `good` are upper bounds."""

    finding: Finding
    inputs: tuple[int, ...]
    bad: float = 0.0
    good: float = 1.0
    guarded: bool = False


class WithFormulas(Rule):
    """Its findings are those of the measured criteria, and then one for each formula."""

    def __init__(self, measured: Rule, formulas: Sequence[Computed]) -> None:
        if measured.name == "optimal":
            raise InputError(NOT_OPTIMAL)
        super().__init__(measured.policy, measured.criteria)
        self.name, self.can_be_inconclusive, self.risk_basis = measured.name, measured.can_be_inconclusive, "gauge"
        self.formulas = tuple(formulas)
        self._measured = measured

    def acceptance_limits(self, position: int, readings: int) -> Limits | None:
        return self._measured.acceptance_limits(position, readings)

    def undecided_limits(self, position: int, readings: int) -> Limits | None:
        return self._measured.undecided_limits(position, readings)

    def alone(self, position: int) -> Rule:
        return self._measured.alone(position)

    def interrupt(self, values: Values, awaited: Collection[int]) -> Decision | None:
        # A formula waits for the stage's end. Its inputs' own limits need not.
        early = self._measured.interrupt(values, awaited)
        if early is None:
            return None
        weighed = self._weigh(values)
        if early.reason == "inconsistent":
            return self._end(early.verdict, early.reason, weighed)
        return self._end("reject", "proven", weighed) if self._proven_bad(weighed, awaited) else None

    def abandon(self, values: Values, reason: Reason) -> Decision:
        return self._end("hold" if reason == "retest" else self.refusal, reason, self._weigh(values))

    def _judge(self, values: Values, findings: list[Finding], p_conform: float) -> Decision | tuple[int, ...]:
        policy, short = self.policy, self._short_of_readings(findings)
        if short and self.name in ("fixed", "guard-band"):
            return short
        weighed = self._weigh(values)
        p_conform, bad = _p_conform(weighed), self._proven_bad(weighed)
        good = p_conform >= policy.confidence
        if self.name == "guard-band":
            if all(each.guarded for each in weighed):
                return self._end("accept", "proven" if good else "rule", weighed)
            return self._end("reject", "proven" if bad else "rule", weighed)
        if not (good or (bad and self.name == "sequential")) and (again := self._in_doubt(weighed, set(short))):
            return again
        if good or bad:
            return self._end("accept" if good else "reject", "proven", weighed)
        likely = policy.on_inconclusive == "likelier" and p_conform >= 0.5
        return self._end("accept" if likely else self.refusal, "inconclusive", weighed)

    def _proven_bad(self, weighed: list[_Weighed], awaited: Collection[int] = ()) -> bool:
        most = 1 - self.policy.confidence
        return any(each.good <= most and not any(at in awaited for at in each.inputs) for each in weighed)

    def _in_doubt(self, weighed: list[_Weighed], short: set[int]) -> tuple[int, ...]:
        """The inputs of all that take more than an equal share of the risk still allowed."""
        others = [each for each in weighed if not short.isdisjoint(each.inputs)]
        allowed = 1 - self.policy.confidence - sum(each.bad for each in weighed if short.isdisjoint(each.inputs))
        if not others or allowed < 0:
            return ()
        share = min(allowed / (sum(each.bad > 0 for each in others) or 1), max(each.bad for each in others))
        return tuple(sorted({at for each in others if each.bad >= share for at in each.inputs} & short))

    def _weigh(self, values: Values) -> list[_Weighed]:
        weighed = [self._of_measured(position, readings) for position, readings in enumerate(values)]
        for inputs, propagation in self.formulas:
            findings = [weighed[at].finding for at in inputs]
            means, counts = [each.mean or 0.0 for each in findings], [each.readings for each in findings]
            if not all(counts):
                weighed.append(_Weighed(UNREAD, inputs))
                continue
            value, u, bad, good, margin = propagation.estimate(means, counts)
            finding = Finding(value, u, min(counts), 1 - bad)
            weighed.append(_Weighed(finding, inputs, bad, good, margin >= self.policy.guard))
        return weighed

    def _of_measured(self, position: int, readings: Sequence[float]) -> _Weighed:
        finding, evidence = self.finding(position, readings), self.evidence[position]
        if finding.mean is None:
            return _Weighed(finding, (position,))
        good, bad = evidence.chances(finding.mean, evidence.law(finding.readings))
        guarded = self.name == "guard-band" and within(self.acceptance_limits(position, len(readings)), finding.mean)
        return _Weighed(finding, (position,), bad, good, guarded)

    def _end(self, verdict: Outcome, reason: Reason, weighed: list[_Weighed]) -> Decision:
        risk = sum(each.bad for each in weighed) if verdict == "accept" else min(each.good for each in weighed)
        findings = tuple(each.finding for each in weighed)
        return Decision(verdict, reason, _p_conform(weighed), min(risk, 1.0), self.risk_basis, findings)


def _p_conform(weighed: list[_Weighed]) -> float:
    return max(1 - sum(each.bad for each in weighed), 0.0) if any(each.finding.readings for each in weighed) else 0.0
