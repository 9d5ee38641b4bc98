"""What became of each part of a batch, however it was decided."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from inspector.rules.planning.arrays.rules import VERDICTS, decide_parts
from inspector.rules.rule import Rule
from inspector.rules.terms import Decision, Finding
from inspector.station.messages import Verdict
from sim_line.parts import Batch
from sim_line.scenario import Flags, Floats, Integers

ACCEPT, REJECT, HOLD = (VERDICTS.index(verdict) for verdict in ("accept", "reject", "hold"))


@dataclass(frozen=True, slots=True)
class Outcomes:
    verdict: Integers
    """ACCEPT, REJECT or HOLD."""
    counts: Integers
    """[part, characteristic]: readings used."""
    risk: Floats

    @staticmethod
    def under(rule: Rule, batch: Batch) -> "Outcomes":
        """By the rule alone, with no watchdog."""
        if batch.recipe.formulas:
            decisions = [_decide(rule, readings) for readings in batch.listed()]
            return Outcomes._of(decisions, [each.findings for each in decisions])
        decided = decide_parts(rule, batch.readings[:, :, : rule.policy.max_readings])
        return Outcomes(decided.verdict.astype(np.int64), decided.counts.astype(np.int64), decided.risk)

    @staticmethod
    def of(verdicts: Sequence[Verdict]) -> "Outcomes":
        return Outcomes._of(verdicts, [verdict.characteristics.values() for verdict in verdicts])

    @staticmethod
    def _of(verdicts: Sequence[Verdict | Decision], findings: Sequence[Iterable[Finding]]) -> "Outcomes":
        # A daemon may reload its recipe with other characteristics in the middle of a run.
        counts = zip_longest(*([finding.readings for finding in its] for its in findings), fillvalue=0)
        return Outcomes(
            np.array([VERDICTS.index(verdict.verdict) for verdict in verdicts]),
            np.array(list(counts)).T,
            np.array([verdict.risk for verdict in verdicts]),
        )

    def where(self, chosen: Flags, other: "Outcomes") -> "Outcomes":
        """A copy, with the chosen parts' outcomes taken from `other`."""
        return Outcomes(
            np.where(chosen, other.verdict, self.verdict),
            np.where(chosen[:, None], other.counts, self.counts),
            np.where(chosen, other.risk, self.risk),
        )

    def put(self, row: int, decision: Decision) -> None:
        self.verdict[row] = VERDICTS.index(decision.verdict)
        self.counts[row] = [finding.readings for finding in decision.findings]
        self.risk[row] = decision.risk

    def wrong(self, good: Flags) -> Flags:
        """Good parts held count too, as in a plan, or a rule that held everything would look perfect."""
        return np.asarray((self.verdict == ACCEPT) != good, dtype=bool)


def _decide(rule: Rule, readings: list[list[float]]) -> Decision:
    """One part at a time, for a rule that has no form on arrays."""
    values = [its[:1] for its in readings]
    while not isinstance(outcome := rule.decide(values), Decision):
        for position in outcome:
            values[position] = readings[position][: len(values[position]) + 1]
    return outcome


@dataclass(frozen=True, slots=True)
class Inspected:
    """A batch after the recipe's own rule, with what the watchdogs said of each part."""

    outcomes: Outcomes
    off_model: Flags
    stuck: Flags
