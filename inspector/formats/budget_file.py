"""Read an uncertainty budget from TOML."""

import itertools
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from msgspec.structs import asdict, replace

from inspector.errors import InputError
from inspector.formats.settings import Section, is_number, read_toml
from inspector.formats.tables.headings import fold
from inspector.formats.tables.layout import Wanted
from inspector.formats.tables.measurements import open_measurements
from inspector.formats.tables.options import TableOptions, read_table_options
from inspector.formats.tables.series import Series
from inspector.metrology.budget.gauge import error_terms
from inspector.metrology.budget.inputs import STATISTICS, Input, statistic_of, type_a, type_b
from inspector.metrology.budget.terms import MAX_INPUTS, Budget, Measurand
from inspector.metrology.independence import departures
from inspector.metrology.laws.error_terms import ErrorTerm
from inspector.station.units import convert

MAX_READINGS = 1_000_000
"""Of all inputs together."""

_RELATIVE = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*(%|ppm)\s*")
_SIZES = ("u", "half_width", "expanded", "resolution")
_TYPE_B_KEYS = (*_SIZES, "k", "coverage", "law", "ratio", "dof")


def read_budget(path: Path | str, options: TableOptions | None = None) -> Budget:
    """The budget in a file. `options` say how to read its tables, where an input does not say so itself."""
    top = read_toml(Path(path))
    title = top.text("title")
    k, coverage = top.number("k", above=0), top.number("coverage")
    measurands = {name: _measurand(section, k, coverage) for name, section in top.sections("measurands")}
    inputs: dict[str, Input] = {}
    # Counted first, so that the limit spares the reading of tables.
    if len(sections := dict(top.sections("inputs"))) > MAX_INPUTS:
        raise top.error("inputs", f"more than the limit of {MAX_INPUTS}")
    for name, section in sections.items():
        room = MAX_READINGS - sum(len(one.readings) for one in inputs.values())
        inputs[name] = _input(section, options or TableOptions(), room)
    correlations: dict[tuple[str, str], float] = {}
    for section in top.array("correlations"):
        _add_correlations(section, inputs, correlations)
    top.close()
    read = {table.get("column", "value") for one in sections.values() if isinstance(table := one.raw("readings"), dict)}
    for name in options.columns if options else ():
        if name not in read:
            raise top.error("", f"--column: no input reads a column {name!r:.60}")
    with _placed(top):
        return Budget(measurands, inputs, correlations, title)


def gauge_terms(path: Path, measurand: str | None = None, unit: str | None = None) -> tuple[ErrorTerm, ...]:
    """The error of a gauge whose readings, in `unit`, are estimates of this measurand."""
    budget = read_budget(path)
    names = list(budget.measurands)
    if measurand is None and len(names) == 1:
        measurand = names[0]
    if measurand is None or measurand not in names:
        found = "" if measurand is None else f", not {measurand!r:.60}"
        raise InputError(f"{path}: the gauge's measurand must be one of {', '.join(names)}{found}")
    stated = budget.measurands[measurand].unit
    if unit and stated and unit != stated:
        raise InputError(f"{path}: measurands.{measurand}.unit: is {stated!r}, but the gauge reads in {unit!r}")
    try:
        return error_terms(budget, measurand)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@contextmanager
def _placed(section: Section) -> Iterator[None]:
    """Give the file and the table to an error from the numbers, which know neither."""
    try:
        yield
    except InputError as error:
        raise section.error("", str(error)) from None


def _measurand(section: Section, k: float | None, coverage: float | None) -> Measurand:
    model, unit, description = section.text("model"), section.text("unit"), section.text("description")
    lower, upper = section.number("lower"), section.number("upper")
    own = (section.number("k", above=0), section.number("coverage"))
    k, coverage = (k, coverage) if own == (None, None) else own
    if model is None:
        raise section.missing("model", 'an equation such as "block + offset"')
    section.close()
    with _placed(section):
        return Measurand(model, lower, upper, k, coverage, unit, description)


def _input(section: Section, options: TableOptions, room: int) -> Input:
    for key in ("value", *_TYPE_B_KEYS, "readings", "statistic", "averages", "unit", "description"):
        section.raw(key)
    section.close()
    averages, readings = section.flag("averages"), _readings(section, options, room)
    if readings is None:
        if "statistic" in section:
            raise section.error("statistic", "is used only with readings")
        found = _type_b(section, section.required_number("value", "the input's estimate; or give readings"), averages)
    else:
        found = _from_readings(section, readings, averages)
    return replace(found, unit=section.text("unit"), description=section.text("description"))


def _from_readings(section: Section, readings: list[float], averages: bool) -> Input:
    statistic = section.choice("statistic", STATISTICS, "mean")
    with _placed(section):
        value, u = statistic_of(readings, statistic)
    for key in ("value", *(() if u is None else _TYPE_B_KEYS)):
        if key in section:
            raise section.error(key, "is not used with readings, which give it; state other effects as further inputs")
    if u is not None:
        with _placed(section):
            return type_a(readings, statistic, averages=averages)
    if not any(key in section for key in _SIZES):
        raise section.error("u", f"is required: readings give the {statistic} no uncertainty (u = 0 takes it as seen)")
    return replace(_type_b(section, value, averages), readings=tuple(readings), statistic=statistic)


def _type_b(section: Section, value: float, averages: bool) -> Input:
    sizes = {key: _size(section, key, value) for key in _SIZES}
    k, coverage, ratio = section.number("k", above=0), section.number("coverage"), section.number("ratio")
    dof = math.inf if section.raw("dof") == math.inf else section.number_or("dof", math.inf, least=1)
    law = section.text("law")
    with _placed(section):
        return type_b(value, **sizes, k=k, coverage=coverage, law=law, ratio=ratio, dof=dof, averages=averages)


def _size(section: Section, key: str, value: float) -> float | None:
    text = section.raw(key)
    if not isinstance(text, str):
        return section.number(key, least=0)
    if not (relative := _RELATIVE.fullmatch(text[:60])):
        raise section.wrong(key, 'a number at least 0, or a share of the value such as "1%" or "20 ppm"')
    if value == 0:
        raise section.error(key, "is a share of a value of 0, so it would vanish; give it as a number")
    return abs(value) * float(relative[1]) / (100 if relative[2] == "%" else 1e6)


def _readings(section: Section, options: TableOptions, room: int) -> list[float] | None:
    given = section.raw("readings")
    if given is None:
        return None
    if isinstance(given, dict):
        readings = list(itertools.islice(_column(section.section("readings"), options, section.text("unit")), room + 1))
    elif isinstance(given, list) and all(map(is_number, given)):
        readings = [float(reading) for reading in given]
    else:
        raise section.wrong("readings", 'a list of finite numbers, or { file = "...", column = "..." }')
    if len(readings) > room:
        raise section.error("readings", f"more than the limit of {MAX_READINGS} in one budget")
    return readings


def _column(section: Section, defaults: TableOptions, unit: str | None) -> Iterator[float]:
    path, column, own = section.path("file"), section.text("column") or "value", read_table_options(section)
    if path is None:
        raise section.missing("file", "the table's path, relative to this file")
    section.close()
    stated = {key: value for key, value in asdict(own).items() if value}
    # One --column serves all the budget's tables, and the reader refuses a name that it was not asked for.
    headings = {name: heading for name, heading in defaults.columns.items() if name == column}
    options = replace(defaults, columns=headings, **stated)
    names: dict[str, str] = {}
    with open_measurements(path, options, Wanted("column", (column,))) as table:
        series = Series(table.table)
        # A Q-DAS file has no columns, so there `column` names a characteristic.
        chosen = fold(column) if table.layout.fixed and column != "value" else None
        for one in table:
            name = table.label(one, "characteristic")
            if one.value is None or chosen not in (None, fold(name)):
                continue
            if isinstance(one.value, str):
                raise table.table.error(one.row, f"{column} {one.value!r:.40} is not a number; empty the cell")
            if name and len(names) < 2:
                names.setdefault(fold(name), repr(name[:40]))
            series.see(one)
            yield one.value
    found, doubts = series.unit, series.doubts()
    if len(names) > 1:
        doubts.append(f"The characteristics {' and '.join(names.values())} count as one. Give each a table of its own.")
    # A unit is a free label here, so only two that are known to differ are refused.
    if found and unit and convert(1, found, unit) not in (None, 1):
        raise section.error("", f"the table is in {found!r}, but the input's unit is {unit!r}; none is converted")
    for doubt in doubts:
        if options.notify is None:
            raise InputError(f"{path}: {doubt}")
        options.notify(f"{path}: {doubt}")


def _add_correlations(section: Section, inputs: dict[str, Input], known: dict[tuple[str, str], float]) -> None:
    names, r = section.raw("inputs"), section.raw("r")
    section.close()
    if not isinstance(names, list) or len(names) < 2 or not all(isinstance(name, str) for name in names):
        raise section.error("inputs", 'must name two or more inputs, such as ["a", "b"]')
    for name in names:
        if name not in inputs or names.count(name) > 1:
            raise section.error("inputs", f"{name!r:.60} is {'named twice' if name in inputs else 'not an input'}")
    if r == "readings":
        matrix = _paired(section, [inputs[name] for name in names])
    elif is_number(r) and -1 <= r <= 1:
        matrix = [[float(r)] * len(names)] * len(names)
    else:
        raise section.error("r", 'must be a number from -1 to 1, or "readings" to estimate it from paired readings')
    for (row, one), (column, other) in itertools.combinations(enumerate(names), 2):
        if (one, other) in known or (other, one) in known:
            raise section.error("inputs", f"the correlation of {one} and {other} is given twice")
        known[one, other] = matrix[row][column]


def _paired(section: Section, inputs: list[Input]) -> list[list[float]]:
    kinds = {(len(one.readings), one.statistic) for one in inputs}
    if len(kinds) > 1 or inputs[0].statistic not in ("mean", "single"):
        raise section.error("r", '"readings" needs equally many readings of each input, and their mean or single')
    series = [departures(one.readings) / (one.u or 1) for one in inputs]
    with np.errstate(invalid="ignore", divide="ignore"):
        matrix: list[list[float]] = np.nan_to_num(np.corrcoef(series)).tolist()
    return matrix
