"""Read a gauge study's table: one row a reading, or one column a trial."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from msgspec.structs import replace

from inspector.errors import InputError
from inspector.formats.tables.header import fold
from inspector.formats.tables.options import TableOptions
from inspector.formats.tables.series import OPERATOR_HEADING, Series
from inspector.formats.tables.table import Shape, Table, open_table
from inspector.metrology.study.analysis import MAX_READINGS

_LABELS = ("part", "operator")
_TRIAL = re.compile(
    r"(trial|reading|value|run|rep|repeat|replicate|measurement|meas|test|try|messung|versuch|[trmxvy]|)"
    r"[ _.#-]*[0-9]{1,4} ?(?:[(\[].{1,20}[)\]])?",
    re.IGNORECASE,
)
_OTHER_WORDS = {
    "part": re.compile(r"(parts?|sample|piece|item|serial|specimen|teil)(id|name|no|nr|number)?\b"),
    "operator": OPERATOR_HEADING,
}
_TRIAL_IN_ROWS = re.compile(r"(trial|repeat|replicate|versuch)\b\D*")


@dataclass
class StudyTable:
    """One entry a reading, in the file's order. An absent part or operator is empty text."""

    values: list[float] = field(default_factory=list)
    parts: list[str] = field(default_factory=list)
    operators: list[str] = field(default_factory=list)
    unit: str | None = None
    warnings: list[str] = field(default_factory=list)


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
        # The table is opened again to be read, and its notes are for then.
        with open_table(path, replace(options, notify=lambda _: None), *shapes) as table:
            headings = [heading for heading in table.headings if heading not in options.columns.values()]
    except InputError:
        return []
    words = {heading: match[1].lower() for heading in headings if (match := _TRIAL.fullmatch(_plain(heading)))}
    if len(words) < 2 or len(set(words.values())) > 1:
        return []
    # A common paper form has the parts across the page. Read as trials, their spread would pass for the gauge's.
    if not table.has("part") and any(_TRIAL_IN_ROWS.fullmatch(fold(heading)) for heading in headings):
        raise InputError(
            f"{path}: the trials are in rows, so the numbered columns seem to be parts; "
            "give one row a reading, or one row a part and one column a trial"
        )
    return list(words)


def _plain(heading: str) -> str:
    return unicodedata.normalize("NFKC", heading).replace("_", " ")


def _read(table: Table) -> StudyTable:
    columns = table.shape.numbers
    units = {unit for name in columns if (unit := table.unit(name) or _bracketed(name))}
    if len(units) > 1:
        raise InputError(f"{table.name}: the trials are in different units: {', '.join(map(repr, sorted(units)))}")
    study, series, empty = StudyTable(), Series(table), 0
    for row in table:
        values = [value for name in columns if (value := row.number(name)) is not None]
        empty += len(columns) - len(values)
        if not values:
            continue
        series.see(row)
        for name, labels in zip(_LABELS, (study.parts, study.operators), strict=True):
            label = row.text(name)
            if labels and bool(label) != bool(labels[0]):
                raise row.error(f"{name} is empty {'in the rows above' if label else 'here'}; give it in all or none")
            labels += [label] * len(values)
        study.values += values
        if len(study.values) > MAX_READINGS:
            raise row.error(f"more than the limit of {MAX_READINGS} readings")
    study.unit = next(iter(units), series.unit)
    study.warnings += series.doubts()
    if empty:
        study.warnings.append(f"Empty readings were left out: {empty}.")
    # Unread, a column of operators would put their differences among what averages down.
    study.warnings += [
        f"The column {heading!r:.40} was not read. If it names the {name}, add --column {name}=HEADING."
        for name, words in _OTHER_WORDS.items()
        for heading in table.headings
        if not table.has(name) and words.match(fold(heading))
    ]
    return study


def _bracketed(heading: str) -> str | None:
    unit = re.search(r"[(\[\uff08]([^()\[\]]{1,20})[)\]\uff09]$", heading)
    return unit[1].strip() if unit else None
