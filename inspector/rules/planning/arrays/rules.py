"""Every rule, for many parts at once. Plans and trials use it, and a test holds it equal to `Rule.decide`."""

from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from inspector.metrology.array import Array
from inspector.rules.accept_early import AcceptEarly
from inspector.rules.optimal.rule import Optimal
from inspector.rules.planning.arrays.evidence import ArrayEvidence, Rows, within_many
from inspector.rules.planning.arrays.posterior import Mask
from inspector.rules.rule import Rule
from inspector.rules.terms import Outcome, Reason

VERDICTS: tuple[Outcome, ...] = get_args(Outcome)
REASONS: tuple[Reason, ...] = get_args(Reason)
ACCEPT, REJECT, HOLD = (VERDICTS.index(verdict) for verdict in ("accept", "reject", "hold"))


class Decisions(NamedTuple):
    verdict: NDArray[np.int8]
    """Positions in VERDICTS."""
    reason: NDArray[np.int8]
    """Positions in REASONS."""
    counts: NDArray[np.intp]
    """The readings used, by part and characteristic."""
    p_conform: Array
    risk: Array


def decide_parts(rule: Rule, readings: Array) -> Decisions:
    """Decide parts from the readings they would give: an array by part, characteristic and reading."""
    # As with Python's own floats, a distance in u that overflows is simply infinite.
    with np.errstate(over="ignore", invalid="ignore"):
        return _Inspection(rule, readings).run()


class _Inspection:
    """Its tables run by characteristic, then part."""

    def __init__(self, rule: Rule, readings: Array) -> None:
        self.rule, self.policy = rule, rule.policy
        self.parts = len(readings)
        self.evidence = [ArrayEvidence(one, readings[:, position]) for position, one in enumerate(rule.evidence)]
        self.p_conform = np.empty((len(self.evidence), self.parts))
        self.inconsistent = np.zeros(self.parts, bool)

    def run(self) -> Decisions:
        rows = everyone = np.arange(self.parts)
        asked = np.ones((len(self.evidence), self.parts), bool)
        adaptive = isinstance(self.rule, AcceptEarly | Optimal)
        while len(rows):
            if adaptive:
                self._weigh(rows, asked)
            asked = self._ask(rows) & ~self.inconsistent[rows]
            going = asked.any(axis=0)
            rows, asked = rows[going], asked[:, going]
            for evidence, wanted in zip(self.evidence, asked, strict=True):
                self.inconsistent[rows[wanted]] |= evidence.measure(rows[wanted])
        if not adaptive:
            self._weigh(everyone, np.ones(self.p_conform.shape, bool))
        return self._decisions(everyone)

    def _weigh(self, rows: Rows, measured: Mask) -> None:
        for p_conform, evidence, fresh in zip(self.p_conform, self.evidence, measured, strict=True):
            p_conform[rows[fresh]] = evidence.chances(rows[fresh], by_process=isinstance(self.rule, Optimal))[0]

    def _ask(self, rows: Rows) -> Mask:
        confidence = self.policy.confidence
        unfinished = np.array([evidence.counts[rows] < self.policy.max_readings for evidence in self.evidence])
        if isinstance(self.rule, Optimal):
            accepted, undecided = self._by_limits(rows)
            again = ~accepted & undecided & unfinished
            return np.asarray(again & (again | accepted).all(axis=0))
        if not isinstance(self.rule, AcceptEarly):
            return unfinished

        each = self.p_conform[:, rows]
        whole, finished = each.prod(axis=0), np.where(unfinished, 1, each).prod(axis=0)
        others = unfinished.sum(axis=0)
        going = (whole < confidence) & (finished >= confidence) & (others > 0)
        if self.rule.name == "sequential":
            going &= whole > 1 - confidence
        share = (confidence / np.maximum(finished, confidence)) ** (1 / np.maximum(others, 1))
        asked: Mask = going & unfinished & (each < share)
        stranded = np.flatnonzero(going & ~asked.any(axis=0))
        asked[np.where(unfinished, each, 2)[:, stranded].argmin(axis=0), stranded] = True
        return asked

    def _by_limits(self, rows: Rows) -> tuple[Mask, Mask]:
        """Which means are inside their stage's acceptance limits, and which inside its undecided limits."""
        accepted, undecided = np.empty((2, len(self.evidence), len(rows)), bool)
        for position, evidence in enumerate(self.evidence):
            for count, these in evidence.stages(rows):
                means = evidence.means[rows[these]]
                accepted[position, these] = within_many(self.rule.acceptance_limits(position, count), means)
                undecided[position, these] = within_many(self.rule.undecided_limits(position, count), means)
        if isinstance(self.rule, Optimal):
            accepted &= self.p_conform[:, rows] >= self.rule.level
        return accepted, undecided

    def _decisions(self, rows: Rows) -> Decisions:
        confidence, refusal = self.policy.confidence, VERDICTS.index(self.rule.refusal)
        p_conform = self.p_conform.prod(axis=0)
        proven_good, proven_bad = p_conform >= confidence, p_conform <= 1 - confidence
        if self.rule.can_be_inconclusive:
            accepted = p_conform >= 0.5 if self.policy.on_inconclusive == "likelier" else proven_good
            verdict = np.where(accepted, ACCEPT, np.where(proven_bad, REJECT, refusal))
        else:
            accepted = self._by_limits(rows)[0].all(axis=0)
            verdict = np.where(accepted, ACCEPT, REJECT)
        unproven = REASONS.index("inconclusive" if self.rule.can_be_inconclusive else "rule")
        reason = np.where(np.where(accepted, proven_good, proven_bad), REASONS.index("proven"), unproven)
        verdict[self.inconsistent], reason[self.inconsistent] = refusal, REASONS.index("inconsistent")

        good, bad = np.ones(self.parts), np.zeros(self.parts)
        for evidence in self.evidence:
            conforms, fails = evidence.chances(rows, by_process=True)
            bad += good * fails
            good *= conforms
        risk = np.minimum(np.where(verdict == ACCEPT, bad, good), 1)
        counts = np.column_stack([evidence.counts for evidence in self.evidence])
        return Decisions(verdict.astype(np.int8), reason.astype(np.int8), counts, p_conform, risk)
