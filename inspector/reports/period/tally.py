"""A period's verdicts, one at a time. Counts stay in memory, and readings go to a temporary file."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from enum import IntEnum
from functools import cached_property

import numpy as np

from inspector.errors import InputError
from inspector.journal.records import Resolution
from inspector.metrology.array import Array
from inspector.metrology.budget.equation import Equation
from inspector.metrology.formula.values import value_of
from inspector.reports.period.columns import Columns, Scratch
from inspector.reports.period.figures import Hold
from inspector.rules.terms import Outcome, Reason
from inspector.station.inspection import LARGEST_VALUE
from inspector.station.messages import Verdict
from inspector.station.recipe import Recipe
from inspector.station.tags import LOT

MAX_PARTS = 5_000_000
MOST_LISTED = 1000
"""Of lots, held parts, suspect parts and alarms. All are counted."""
_PENDING_NUMBERS = 100_000
_PACKS_A_FLUSH = 20
"""Long blocks keep the reads few, also where many lines share them and a row has thousands of columns."""
_BY_READINGS: frozenset[Reason] = frozenset(("proven", "inconclusive", "rule"))
_DISTRUSTED: frozenset[Reason] = frozenset(("gauge_fault", "inconsistent", "no_recipe"))

PLACE, TIME, FATE, TRUSTED, CHARTED, LOT_NUMBER, FIRST = range(7)
"""A run's columns. From FIRST come the first values of its characteristics, and then each one's mean and u."""


class Fate(IntEnum):
    accept = 0
    reject = 1
    hold = 2
    released = 3
    scrapped = 4
    left_out = 5
    """Of another verdict than the one asked for. The estimate of wrong verdicts still needs its readings."""


_FATES = {name: float(fate) for name, fate in Fate.__members__.items()}


class Run:
    """One line's parts under one version of a recipe."""

    def __init__(self, line: str, recipe: Recipe, scratch: Scratch, unique_ids: bool) -> None:
        self.line, self.recipe, self.unique_ids = line, recipe, unique_ids
        self.measured, self.judged = len(recipe.characteristics), len(recipe.judged)
        self.columns = Columns(scratch, FIRST + 3 * self.judged, self._work_out_formulas)
        self.no_values = [None] * len(recipe.formulas)
        self.verdicts: defaultdict[tuple[Outcome, Reason], int] = defaultdict(int)
        self.failing: Counter[tuple[int, str]] = Counter()
        """By position, and `over`, `under` or `in_doubt`."""
        self.readings = self.readings_if_fixed = 0

    def findings(self, position: int) -> tuple[Array, Array]:
        """Each part's last mean, and its u."""
        column = FIRST + self.judged + 2 * position
        return self.columns.read(column), self.columns.read(column + 1)

    @cached_property
    def _equations(self) -> list[Equation]:
        return [self.recipe.equation(formula) for formula in self.recipe.formulas]

    def _work_out_formulas(self, block: Array) -> None:
        for column, equation in enumerate(self._equations, FIRST + self.measured):
            inputs = {name: block[FIRST + self.recipe.positions[name]] for name in equation.names}
            values = value_of(equation.steps, inputs)
            known = np.isfinite(sum(inputs.values())) & (np.abs(values) <= LARGEST_VALUE)
            block[column] = np.where(known, values, np.nan)


class Tally:
    """`only` is the verdict asked for. On the lines in `unique_ids`, a later attempt is the same part again."""

    def __init__(self, only: Outcome | None = None, unique_ids: Collection[str] = ()) -> None:
        self.runs: dict[tuple[str, str], Run] = {}
        self.lots: dict[str, Counter[Outcome]] = {}
        self.later_attempts: Counter[Outcome] = Counter()
        self.reworked = self.unmeasured = self.suspect = self.uncharted = 0
        self.suspect_parts: list[str] = []
        self.holds: Counter[str] = Counter()
        self.open_holds: list[Hold] = []
        self.resolved_holds: list[Hold] = []
        self._only, self._unique_ids = only, unique_ids
        self._scratch = Scratch()
        self._places: defaultdict[str, int] = defaultdict(int)
        self._lot_of: dict[str, tuple[str | None, int]] = {}
        self._parts = self._pending = self._packs = 0

    def skip(self, line: str) -> None:
        """The line made a part that is not in the report."""
        self._places[line] += 1

    def add(
        self,
        verdict: Verdict,
        recipe: Recipe,
        firsts: Sequence[float | None] | None,
        at_ms: int | None = None,
        resolution: Resolution | None = None,
        suspect: bool = False,
    ) -> None:
        """`firsts` has each measured characteristic's first reading. It can be None if none has more than one."""
        line, outcome, reason = verdict.line, verdict.verdict, verdict.reason
        run = self.runs.get((line, verdict.recipe_version)) or self._begin(line, recipe)
        wanted = self._only is None or outcome == self._only
        again = verdict.attempt > 1 and run.unique_ids
        place = self._places[line] = self._places[line] + (not again)
        lot = verdict.tags.get(LOT) if verdict.tags else None
        last_lot, lot_number = self._lot_of[line]
        if lot != last_lot and wanted:
            self._lot_of[line] = lot, (lot_number := lot_number + 1)
        fate: str = outcome if resolution is None else "released" if resolution.decision == "accept" else "scrapped"
        findings = list(verdict.characteristics.values())
        row = run.columns.pending
        row += place, at_ms, _FATES[fate if wanted else "left_out"], reason not in _DISTRUSTED
        row += wanted and not again, lot_number
        row += [each.mean for each in findings[: run.measured]] if firsts is None else firsts
        row += run.no_values
        for each in findings:
            row += each.mean, each.u
        self._parts += 1
        self._pending += FIRST + 3 * run.judged
        if self._pending > _PENDING_NUMBERS:
            self._pack()
        if not wanted:
            return

        run.verdicts[outcome, reason] += 1
        readings = verdict.readings if run.judged == 1 else sum([each.readings for each in findings[: run.measured]])
        run.readings += readings
        # A part that was cut short would have been so under fixed repeats too.
        run.readings_if_fixed += recipe.last_seq if reason in _BY_READINGS else readings
        if lot is not None and (lot in self.lots or len(self.lots) < MOST_LISTED):
            (self.lots.get(lot) or self.lots.setdefault(lot, Counter()))[outcome] += 1
        if verdict.attempt > 1:
            self.later_attempts[outcome] += 1
            self.reworked += verdict.rework
            self.uncharted += again
        if suspect:
            self.suspect += 1
            if self.suspect <= MOST_LISTED:
                self.suspect_parts.append(verdict.part)
        if outcome != "accept":
            self.unmeasured += not readings
            run.failing.update(_causes(verdict, recipe))
            if outcome == "hold":
                self._add_hold(verdict, fate, resolution)

    def flush(self) -> None:
        if self._parts > MAX_PARTS:
            raise InputError(
                f"a report takes at most {MAX_PARTS:,} parts; choose fewer with --line, --since or --until"
            )
        for run in self.runs.values():
            run.columns.flush()
        self._pending = self._packs = 0

    def close(self) -> None:
        self._scratch.close()

    def _pack(self) -> None:
        for run in self.runs.values():
            run.columns.pack()
        self._pending, self._packs = 0, self._packs + 1
        if self._packs == _PACKS_A_FLUSH:
            self.flush()

    def _begin(self, line: str, recipe: Recipe) -> Run:
        unique = line in self._unique_ids
        run = self.runs[line, recipe.version] = Run(line, recipe, self._scratch, unique)
        self._lot_of.setdefault(line, (None, 0))
        return run

    def _add_hold(self, verdict: Verdict, fate: str, resolution: Resolution | None) -> None:
        self.holds[fate] += 1
        listed = self.resolved_holds if resolution else self.open_holds
        if len(listed) < MOST_LISTED:
            state, by = (fate, resolution.by) if resolution else ("waiting", None)
            listed.append(Hold(verdict.line, verdict.part, verdict.decided_at, verdict.reason, state, by))


def _causes(verdict: Verdict, recipe: Recipe) -> list[tuple[int, str]]:
    """The characteristics outside their limits, or else those too near one, of a part that was not accepted."""
    if verdict.reason in _DISTRUSTED or verdict.reason == "retest":
        return []
    outside, chances = [], {}
    for position, (each, found) in enumerate(zip(recipe.judged, verdict.characteristics.values(), strict=True)):
        if found.mean is None or found.p_conform is None:
            continue
        if each.upper is not None and found.mean > each.upper:
            outside.append((position, "over"))
        elif each.lower is not None and found.mean < each.lower:
            outside.append((position, "under"))
        chances[position] = found.p_conform
    doubtful = [position for position, chance in chances.items() if chance < recipe.policy.confidence]
    if not doubtful and chances and verdict.reason in _BY_READINGS:
        doubtful = [min(chances, key=chances.__getitem__)]
    return outside or [(position, "in_doubt") for position in doubtful]
