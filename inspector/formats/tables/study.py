"""A table as gauge studies, one for each characteristic in it."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from msgspec.structs import replace

from inspector.errors import InputError
from inspector.formats.numerals import unwidened
from inspector.formats.tables.headings import fold
from inspector.formats.tables.layout import Wanted
from inspector.formats.tables.measurements import Measurement, Measurements, Possible, open_measurements
from inspector.formats.tables.options import TableOptions
from inspector.formats.tables.series import Series
from inspector.formats.tables.unread import MOST_REMEMBERED, Unread
from inspector.metrology.study.analysis import MAX_READINGS

MAX_STUDIES = 500


@dataclass
class StudyTable:
    """One entry a reading, in the file's order. An absent part or operator is empty text."""

    values: list[float] = field(default_factory=list)
    parts: list[str] = field(default_factory=list)
    operators: list[str] = field(default_factory=list)
    unit: str | None = None
    warnings: list[str] = field(default_factory=list)
    characteristic: str = ""
    references: dict[str, float] = field(default_factory=dict)
    """The known values, by part."""
    limits: tuple[float | None, float | None] = (None, None)
    """Where the file states them, as a Q-DAS file may."""
    unread: list[str] = field(default_factory=list)
    """The headings of the other columns."""


def read_study(
    path: Path | str,
    options: TableOptions | None = None,
    trials: Sequence[str] = (),
    characteristic: str | None = None,
) -> StudyTable:
    """`trials` are the headings of a table with one column a trial, where they are not plainly numbered.

    `characteristic` chooses among several in one table.
    """
    options = options or TableOptions()
    first, *others = read_studies(Path(path), replace(options, trials=tuple(trials) or options.trials), characteristic)
    if others:
        raise InputError(f"{path}: choose one characteristic of {_names([first, *others])}")
    return first


def read_studies(
    path: Path, options: TableOptions, characteristic: str | None = None, possible: Possible | None = None
) -> list[StudyTable]:
    with open_measurements(path, options, Wanted("study")) as found:
        found.possible = possible
        gathered: dict[str, _Gathering] = {}
        passed: dict[str, StudyTable] = {}
        count = 0
        for one in found:
            if one.value is None and not one.characteristic and found.has("characteristic"):
                continue
            if found.layout.fixed and (recipe := found.label(one, "recipe")):
                one.characteristic = f"{recipe} {one.characteristic}"
            # Letter case counts only where it must: D and d are two diameters.
            key = one.characteristic if len(one.characteristic) < 2 else fold(one.characteristic)
            if characteristic is not None and key not in (characteristic, len(key) > 1 and fold(characteristic)):
                if len(passed) < MAX_STUDIES:
                    passed[key] = StudyTable(characteristic=one.characteristic)
                continue
            if key not in gathered:
                if len(gathered) == MAX_STUDIES:
                    raise found.table.error(one.row, f"more than the limit of {MAX_STUDIES} characteristics")
                if gathered and not (key and all(gathered)):
                    raise found.table.error(one.row, "the characteristic is empty in some rows; give it in all or none")
                gathered[key] = _Gathering(found, one)
            gathered[key].add(one)
            if (count := count + (one.value is not None)) > MAX_READINGS:
                raise found.table.error(one.row, f"more than the limit of {MAX_READINGS} readings")
        if passed and not gathered:
            there = _names(list(passed.values())) if any(passed) else "none by name"
            raise InputError(f"{path}: no characteristic {characteristic!r:.40}; the table has {there}")
        unread = found.finish({})
        studies = [each.finish(unread) for each in gathered.values()]
        studies = [study for study in studies if study.values] or studies[:1] or [StudyTable()]
        _check_assumption(found, studies)
        return studies


class _Gathering:
    def __init__(self, found: Measurements, first: Measurement) -> None:
        self._found, self._series = found, Series(found.table)
        limits = (found.number(first, "lower"), found.number(first, "upper"))
        self._study = StudyTable(characteristic=first.characteristic, limits=limits)
        self._empty = self._failed = 0
        self._operator = ""
        self._rows = Unread(0, "row", Wanted("study"), MOST_REMEMBERED // MAX_STUDIES)
        self._spellings: dict[str, str] = {}

    def add(self, one: Measurement) -> None:
        found, study = self._found, self._study
        if not isinstance(one.value, float):
            self._empty += one.value is None
            self._failed += one.value is not None
            return
        reference = found.number(one, "reference")
        if reference is not None and not found.has("part") and not one.part:
            one.part = f"{reference:.12g}"
        if found.has("trial"):
            # On a form with the parts across the page, the operator stands once beside their trials.
            one.operator = self._operator = one.operator or self._operator
        if one.operator:
            one.operator = self._spellings.setdefault(fold(one.operator), one.operator)
        for name, label, labels in (("part", one.part, study.parts), ("operator", one.operator, study.operators)):
            if labels and bool(label) != bool(labels[0]):
                where = "in the rows above" if label else "here"
                raise found.table.error(one.row, f"{name} is empty {where}; give it in all or none")
            labels.append(label)
        if reference is not None and study.references.setdefault(one.part, reference) != reference:
            raise found.table.error(
                one.row,
                f"the reference of part {one.part!r:.40} is {reference:g}, but {study.references[one.part]:g} above; "
                "if that column holds no known values, give --ignore and its heading",
            )
        study.values.append(unwidened(one.value))
        self._series.see(one)
        if not one.part and len(found.layout.columns) > 1:
            self._rows.see(str(one.row), "", one.operator, one.value)
        found.watch(one, study.characteristic, one.value)

    def finish(self, unread: list[str]) -> StudyTable:
        study = self._study
        study.unit, study.unread = self._series.unit, unread
        study.warnings += self._series.doubts()
        study.references |= self._found.references
        role, headings = "operator" if any(study.parts) else "part", self._found.sorting(study.characteristic)
        if not headings and self._rows.sorts(""):
            study.warnings.append(
                "The readings differ by row far more than within one, which is counted as repeatability. "
                "If each row is another part, give the table a `part` column."
            )
        for heading in headings:
            study.warnings.append(
                f"The readings differ by {heading!r:.40} far more than repeats do, which is counted as repeatability. "
                f"If that column names the {role}, give --column {role}={heading!r:.40}."
            )
        if self._empty:
            study.warnings.append(f"Empty readings were left out: {self._empty}.")
        if self._failed:
            study.warnings.append(f"Failed readings, such as n/a, were left out: {self._failed}.")
        if "part" in self._found.layout.guessed and len(set(study.parts)) == len(study.parts) and not study.references:
            study.parts = [""] * len(study.parts)
            study.warnings.append("No sample or serial number comes twice, so all readings are taken as of one part.")
        if len(set(study.references.values())) == 1 and len(set(study.parts)) > 1 and len(study.references) > 1:
            study.references = {}
            study.warnings.append("All parts have the same reference, so it is taken as their nominal and not used.")
        if _are_far(study):
            study.references = {}
            study.warnings.append("The reference column is nowhere near the readings, so it is not used.")
        return study


def _are_far(study: StudyTable) -> bool:
    """Whether the references are rather numbers of orders or drawings: no gauge is out by half."""
    pairs = [(study.references[p], v) for p, v in zip(study.parts, study.values, strict=True) if p in study.references]
    return bool(pairs) and all(
        reference.is_integer() and reference >= 1 and abs(value - reference) > reference / 2
        for reference, value in pairs
    )


def _check_assumption(found: Measurements, studies: list[StudyTable]) -> None:
    """Operators read the same parts alike, and characteristics do not. The headings did not say which these are."""
    if not (assumed := found.layout.assumed):
        return
    names = list(dict.fromkeys(getattr(column, assumed) for column in found.layout.columns))
    groups: dict[str, list[float]] = {}
    for study in studies:
        for value, operator in zip(study.values, study.operators, strict=True):
            groups.setdefault(operator if assumed == "operator" else study.characteristic, []).append(value)
    if len(groups) < 2:
        return
    means = [statistics.fmean(values) for values in groups.values()]
    spread = math.sqrt(statistics.fmean(map(statistics.pvariance, groups.values())))
    listed = ", ".join(repr(name[:40]) for name in names[:6]) + ", ..." * (len(names) > 6)
    if (max(means) - min(means) > 3 * spread) != (assumed == "characteristic"):
        raise InputError(
            f"{found.table.name}: the columns of {listed} may be operators, characteristics or trials; "
            "say which with --across operator, --across characteristic or --trials"
        )
    if assumed == "operator":
        for study in studies:
            study.warnings.append(f"{listed} are taken as operators. If they are not, give --across characteristic.")


def _names(studies: list[StudyTable]) -> str:
    return ", ".join(repr(study.characteristic[:40]) for study in studies[:20])
