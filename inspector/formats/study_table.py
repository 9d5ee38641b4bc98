"""Read a gauge study's table: one row a reading, or one column a trial."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from inspector.errors import InputError
from inspector.formats.tables.options import TableOptions
from inspector.formats.tables.table import Shape, Table, open_table
from inspector.metrology.study import MAX_READINGS

_LABELS = ("part", "operator")
_TRIAL = re.compile(
    r"(trial|reading|value|run|rep|repeat|replicate|measurement|meas|test|try|messung|versuch|[trmxvy]|)"
    r"[ _.#-]*[0-9]{1,4} ?(?:[(\[].{1,20}[)\]])?",
    re.IGNORECASE,
)


@dataclass
class StudyTable:
    """One entry a reading, in the file's order. An absent part or operator is empty text."""

    values: list[float] = field(default_factory=list)
    parts: list[str] = field(default_factory=list)
    operators: list[str] = field(default_factory=list)
    unit: str | None = None
    empty_cells: int = 0


def read_study(path: Path | str, options: TableOptions | None = None, trials: Sequence[str] = ()) -> StudyTable:
    """`trials` are the headings of a table with one column a trial, where they are not plainly numbered."""
    path, options = Path(path), options or TableOptions()
    if len(set(trials)) < len(trials) or set(trials) & set(_LABELS):
        raise InputError("--trials must name different columns, and neither part nor operator")
    if not trials:
        opened = False
        try:
            with open_table(path, options, Shape(numbers=("value",), optional=_LABELS)) as table:
                opened = True
                return _read(table)
        except InputError as error:
            if opened or "value" in options.columns:
                raise
            if not (trials := _numbered_trials(path, options)):
                hint = ". For one column a trial, name those columns with --trials" if "no header" in str(error) else ""
                raise InputError(f"{error}{hint}") from None
    with open_table(path, options, Shape(numbers=tuple(trials), optional=_LABELS)) as table:
        return _read(table)


def _numbered_trials(path: Path, options: TableOptions) -> list[str]:
    """Headings such as Trial 1, Trial 2, if the table has one such run and no other."""
    shapes = (Shape(texts=("part",), optional=("operator",)), Shape(texts=("operator",), optional=("part",)))
    try:
        with open_table(path, options, *shapes) as table:
            headings = [heading for heading in table.headings if heading not in options.columns.values()]
    except InputError:
        return []
    found = [match for heading in headings if (match := _TRIAL.fullmatch(heading))]
    return [match[0] for match in found] if len(found) > 1 and len({match[1].lower() for match in found}) == 1 else []


def _read(table: Table) -> StudyTable:
    columns = table.shape.numbers
    units = {unit for name in columns if (unit := table.unit(name) or _bracketed(name))}
    if len(units) > 1:
        raise InputError(f"{table.name}: the trials are in different units: {', '.join(map(repr, sorted(units)))}")
    study = StudyTable(unit=next(iter(units), None))
    for row in table:
        values = [value for name in columns if (value := row.number(name)) is not None]
        study.empty_cells += len(columns) - len(values)
        if not values:
            continue
        for name, labels in zip(_LABELS, (study.parts, study.operators), strict=True):
            label = row.text(name)
            if labels and bool(label) != bool(labels[0]):
                raise row.error(f"{name} is empty {'in the rows above' if label else 'here'}; give it in all or none")
            labels += [label] * len(values)
        study.values += values
        if len(study.values) > MAX_READINGS:
            raise row.error(f"more than the limit of {MAX_READINGS} readings")
    return study


def _bracketed(heading: str) -> str | None:
    unit = re.search(r"[(\[]([^()\[\]]{1,20})[)\]]$", heading)
    return unit[1].strip() if unit else None
