"""One table in many layouts, separators, decimal marks and encodings gives one result, or a refusal with its cause."""

import csv
import io
import itertools
import random

import openpyxl
import pytest

from inspector import InputError, TableOptions, read_study
from inspector.formats.tables.layout import Wanted
from inspector.formats.tables.measurements import open_measurements
from inspector.formats.tables.readings import TableReadings
from tests.support.rig import DIAMETER, recipe

PARTS, OPERATORS, TRIALS = ("007", "7", "Maß-3", "P4"), ("A", "B", "C"), (1, 2)
LAYOUTS = ("long", "characteristic", "named", "trials", "form", "lettered", "operators", "parts")


def rows_in(layout, at):
    """The headings' rows and the others, with `at(part, operator, trial)` for a reading."""
    cells = list(itertools.product(OPERATORS, TRIALS))
    if layout in ("long", "characteristic", "named"):
        name = ["diameter"] * (layout == "characteristic")
        header = ["part", "operator", "trial", *["characteristic"] * len(name)]
        rows = [[p, o, str(t), *name, at(p, o, t)] for p in PARTS for o, t in cells]
        return [[*header, "diameter" if layout == "named" else "value"]], rows
    if layout == "trials":
        rows = [[p, o, *(at(p, o, t) for t in TRIALS)] for p in PARTS for o in OPERATORS]
        return [["part", "operator", *(f"trial {t}" for t in TRIALS)]], rows
    if layout == "operators":
        rows = [[p, str(t), *(at(p, o, t) for o in OPERATORS)] for p in PARTS for t in TRIALS]
        return [["part", "trial", *(f"Operator {o}" for o in OPERATORS)]], rows
    if layout == "parts":
        rows = [[o, str(t), *(at(p, o, t) for p in PARTS)] for o, t in cells]
        return [["operator", "trial", *(f"Part {n}" for n in range(1, len(PARTS) + 1))]], rows
    rows = [[p, *(at(p, o, t) for o, t in cells)] for p in PARTS]
    if layout == "lettered":
        return [["part", *(f"{o}{t}" for o, t in cells)]], rows
    above = ["", *(f"Operator {o}" if t == 1 else "" for o, t in cells)]
    return [above, ["part", *(f"trial {t}" for _, t in cells)]], rows


def save(path, rng, layout, readings, places):
    """Write the table in one of the ways in which people do."""
    mark, separator = rng.choice(".,"), rng.choice(",;\t| x")
    unit = rng.choice(["none", "heading", "row", "cell"])

    def at(*key):
        if separator == "x" and unit != "cell":
            return readings[key]
        return f"{readings[key]:.{places}f}".replace(".", mark) + "mm" * (unit == "cell")

    headers, rows = rows_in(layout, at)
    first = {"long": 3, "named": 3, "characteristic": 4, "form": 1, "lettered": 1}.get(layout, 2)
    case = rng.choice([str, str.upper, str.title])
    plural = rng.choice(["", "s"])
    headers[-1] = [
        case(cell + plural * (cell in ("part", "operator", "value"))) + " (mm)" * (unit == "heading" and n >= first)
        for n, cell in enumerate(headers[-1])
    ]
    if unit == "row":
        rows.insert(0, ["-"] * first + [rng.choice(["mm", "[mm]"])] * (len(rows[0]) - first))
    if rng.random() < 0.3:
        headers[-1].append("comment")
        rows = [row + ["wiped"] * (rng.random() < 0.2 and row[0] != "-") for row in rows]
    if rng.random() < 0.3:
        rows.insert(0, ["-" * 9])
    if rng.random() < 0.3:
        rows.insert(rng.randrange(len(rows)), [])
    title = rng.choice([[], [["Prüfbericht: each part and its value"], []], [["Operator", "Ann"], ["Limit", "10"], []]])
    rows = title + headers + rows
    if separator == "x":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        return book.save(path)
    text = io.StringIO()
    ending = rng.choice(["\n", "\r\n", "\r"])
    if separator == " " or rng.random() < 0.3:
        text.writelines(separator.replace(" ", "   ").join(row) + ending for row in rows)
    else:
        quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting).writerows(rows)
    return path.write_bytes(text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])))


def as_study(path, options):
    table = read_study(path, options)
    found = {}
    for part, operator, value in zip(table.parts, table.operators, table.values, strict=True):
        found.setdefault((part, operator[-1]), []).append(value)
    return found


def as_parts(path, options):
    found = {}
    with open_measurements(path, options, Wanted("parts", ("diameter",))) as table:
        for row in TableReadings(table, recipe(DIAMETER), skip_unknown=False, lots=False, any_recipe=False):
            found.setdefault(row.part, []).append(row.cell[2])
    return {part: sorted(values) for part, values in found.items()}


CAUSES = ("is ambiguous", "cells, but the header has", "--across", "name each run's operator", "is not a number")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_no_way_of_saving_gives_another_result(tmp_path, layout, seeds=range(50)):
    path, options, read = tmp_path / "table", TableOptions(notify=lambda _: None), 0
    for seed in seeds:
        rng = random.Random(f"{layout} {seed}")
        places = rng.choice([2, 3, 4])
        sizes = {part: rng.gauss(10, 0.3) for part in PARTS}
        keys = itertools.product(PARTS, OPERATORS, TRIALS)
        readings = {key: round(rng.gauss(sizes[key[0]], 0.02), places) for key in keys}
        save(path, rng, layout, readings, places)
        names = {part: f"part {n}" if layout == "parts" else part for n, part in enumerate(PARTS, 1)}
        cells = {(names[p], o): [readings[p, o, t] for t in TRIALS] for p in PARTS for o in OPERATORS}
        parts = {names[p]: sorted(value for key, value in readings.items() if key[0] == p) for p in PARTS}
        for reader, expected in ((as_study, cells), (as_parts, parts)):
            try:
                found = reader(path, options)
            except InputError as error:
                assert any(cause in str(error) for cause in CAUSES), seed
                continue
            assert repr(sorted(found.items())).lower() == repr(sorted(expected.items())).lower(), seed
            read += 1
    # Refusing everything would pass the above. `replay` does not guess what lettered columns are.
    assert read > 0.7 * len(seeds) * (1 if layout == "lettered" else 2)
