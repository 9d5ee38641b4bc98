"""The table reader gives the right value or names the cause."""

import datetime
import os
import threading
import zipfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from inspector.errors import InputError
from inspector.formats.tables.layout import Wanted
from inspector.formats.tables.measurements import open_measurements
from inspector.formats.tables.options import TableOptions
from inspector.formats.tables.table import SAMPLE_CELLS


def measurements(path: Path, names=("diameter",), **options):
    with open_measurements(path, TableOptions(**options), Wanted("parts", names)) as found:
        return list(found)


def rows_of(path: Path, **options):
    return [(one.part, one.value) for one in measurements(path, **options)]


@pytest.fixture
def read(tmp_path):
    def read(content: str | bytes, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return rows_of(path, **options)

    return read


@pytest.fixture
def workbook(tmp_path):
    def workbook(formats=(), **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
            for cell, style in formats:
                sheet[cell].number_format = style
        book.save(tmp_path / "table.xlsx")
        return tmp_path / "table.xlsx"

    return workbook


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("12.003", 12.003),
        ("0012.003", 12.003),
        ("+1.2003E+01", 12.003),
        ("1,2003e1", 12.003),
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("1'234.567", 1234.567),
        ("1.234.567", 1234567),
        ("\u22120.5", -0.5),
        (".5", 0.5),
        ("\uff11\uff12\uff0e\uff15", 12.5),
        (" 12.5\0\0", 12.5),
    ],
)
def test_a_number_with_one_meaning_is_read(read, written, value):
    assert read(f"part\tvalue\nA\t{written}\n") == [("A", value)]


@pytest.mark.parametrize("written", ["1e999", "1_000", "10 03", "1,2,3", "12 ERR", "<0.1", "10²"])
def test_anything_else_is_refused_with_its_row(read, written):
    with pytest.raises(InputError, match=r"table\.csv: row 4: value"):
        read(f"title\npart\tvalue\nA\t1.5\nB\t{written}\n")


@pytest.mark.parametrize(
    ("table", "row"),
    [
        ('part,value\nA,"1,234"\n', 2),
        ("part\tvalue\nA\t1,234\n", 2),
        ("part;value\nA;1.234\n", 2),
        ("part;value\nA;987\nB;1,002\n", 3),
        ("part,value\nA,987\nB,1.002\n", 3),
        ("part;value\nA;9,98\nB;10.031\n", 3),
        ("part;value\nA;10,031\nB;9.98\n", 2),
        ('part,value\nA,10.031\nB,"10,031"\n', 3),
        ("part,value\nA,10,031\n", 2),
        ("part,value,\nA,10,031\n", 2),
        ("part,value,remark\nA,10,031,\n", 2),
        ("part,value,remark,lot\nA,10,031\n", 2),
    ],
)
def test_an_ambiguous_number_names_its_row(read, table, row):
    with pytest.raises(InputError, match=f"row {row}: value .* is ambiguous"):
        read(table)


def test_another_number_or_the_option_settles_the_mark(read):
    assert read("part\tvalue\nA\t1,234\nB\t0,5\n") == [("A", 1.234), ("B", 0.5)]
    assert read("part;value\nA;1.234\nB;0.5\n") == [("A", 1.234), ("B", 0.5)]
    assert read("part;value\nA;1.234\n", decimal="point") == [("A", 1.234)]
    assert read("part;value\nA;1.234\n", decimal="comma") == [("A", 1234)]
    with pytest.raises(InputError, match=r"row 2.*set to comma"):
        read("part;value\nA;1.25\n", decimal="comma")


def test_a_mark_that_changes_beyond_the_sample_is_still_refused(read):
    with pytest.raises(InputError, match=f"row {SAMPLE_CELLS + 2}: .*but row 2 has"):
        read("part;value\n" + "A;1,002\n" * SAMPLE_CELLS + "B;998.5\n")


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.lists(st.integers(-99_999_999, 99_999_999), min_size=1, max_size=6),
    st.integers(1, 4),
    st.sampled_from(",;\t|"),
    st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", " ")]),
)
def test_no_locale_is_misread(tmp_path_factory, units, places, separator, marks):
    values = [unit / 10**places for unit in units]
    spelling = str.maketrans({".": marks[0], ",": marks[1]})
    lines = [f'A{separator}"{f"{value:,.{places}f}".translate(spelling)}"' for value in values]
    path = tmp_path_factory.getbasetemp() / "locale.csv"
    path.write_text("\n".join([f"part{separator}value", *lines]))
    try:
        assert [value for _, value in rows_of(path)] == values
    except InputError as error:
        assert places == 3 and "ambiguous" in str(error)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("", "is empty"),
        (
            "Serial,Bore\nA,1\n",
            "no header row with the columns .*'part', 'value'. The nearest row has 'Serial', 'Bore'",
        ),
        ("part,value,Value\nA,1,2\n", "more than one column is headed 'value'"),
        ('part,value,remark\nA,1.5,"open\nB,2.5,\n', "row 2: a quotation mark is not closed"),
        ("part;value\nA;B;1,5\n", "row 2: 3 cells, but the header has 2"),
        ("part,value\n1.23457E+11,1.5\n", "row 2: .* a spreadsheet or a gateway has rounded"),
        ("part,value\nA," + "1" * (1 << 20), "row 2: over the limit"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \(\.xls\)"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        ("part,value\nA,1\n".encode("utf-16")[:-1], "not utf-16 text"),
    ],
    ids=range(10),
)
def test_a_broken_table_names_the_cause(read, table, message):
    with pytest.raises(InputError, match=message):
        read(table)


def test_remarks_sums_and_repeated_headers_are_no_rows(read):
    notes = []
    table = '"Lot 5\nsep=;\npart;value\n="007";1,5\n# new shift\npart;value\n#7;2,5\nTotal;4\n'
    assert read(table, notify=notes.append) == [("007", 1.5), ("#7", 2.5)]
    assert "row 8: left out 'Total'" in notes[0]


def test_a_code_page_is_assumed_only_aloud_and_only_for_western_text(read):
    notes = []
    assert read("part,value\nGehäuse,1\n".encode("cp1252"), notify=notes.append) == [("Gehäuse", 1)]
    assert "cp1252" in notes[0]
    cyrillic = "part,value\nД-17,1\n".encode("cp1251")
    with pytest.raises(InputError, match=r"row 2: .*'Д-17' in cp1251.*--encoding"):
        read(cyrillic, notify=notes.append)
    assert read(cyrillic, encoding="cp1251") == [("Д-17", 1)]
    assert read("Деталь,value".encode("cp1251") + b"\nA,1", columns={"part": "деталь"}) == [("A", 1)]


@pytest.mark.parametrize(
    "option", [{"encoding": "hex"}, {"separator": "ab"}, {"decimal": ";"}, {"sheet": "1"}, {"columns": {"x": "y"}}]
)
def test_a_wrong_option_is_refused(read, option):
    with pytest.raises(InputError):
        read("part,value\nA,1\n", **option)


def test_a_named_column_wins_and_must_exist(read):
    assert read("part,value,Bore\nA,1,2\n", columns={"value": "bore"}) == [("A", 2)]
    with pytest.raises(InputError, match="'Who'"):
        read("part,value\nA,1\n", columns={"operator": "Who"})


def test_headings_give_units_and_keep_case_where_it_matters(tmp_path):
    path = tmp_path / "ring.csv"
    path.write_text('d [in],D (mm),"Width\n(mm)",Height (max)\n1,2,3,4\n')
    names = ("D", "d", "width", "height (max)")
    found = [(one.characteristic, one.unit, one.value) for one in measurements(path, names)]
    assert found == [("D", "mm", 2), ("d", "in", 1), ("width", "mm", 3), ("height (max)", None, 4)]


def test_a_lone_column_is_not_split_at_its_decimal_commas(tmp_path):
    path = tmp_path / "lone.csv"
    path.write_text("value\n10,03\n9,98\n")
    assert rows_of(path) == [("", 10.03), ("", 9.98)]


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=("part,value\nA,1.5\n",), daemon=True).start()
    assert rows_of(pipe) == [("A", 1.5)]


def test_workbook_ids_read_as_they_show(workbook):
    rows = [("part", "value"), (7, 1.234), (7, "2,5"), ("007", 3), (1.1, 4), (12, 5)]
    path = workbook([("A2", "000"), ("B2", "0.0"), ("A5", "0.00"), ("A6", '"P-"0000')], Data=rows)
    assert rows_of(path) == [("007", 1.234), ("7", 2.5), ("007", 3), ("1.10", 4), ("P-0012", 5)]


@pytest.mark.parametrize(
    ("cell", "style", "message"),
    [
        (datetime.date(2026, 3, 10), "dd.mm", "is not a number"),
        ("=1+1", "General", "no saved result"),
        (0.12, "0%", "may mean 12 or 0.12"),
    ],
)
def test_a_workbook_cell_that_is_no_plain_number_is_refused(workbook, cell, style, message):
    path = workbook([("B4", style)], Data=[(), ("part", "value"), ("A", 1), ("B", cell)])
    with pytest.raises(InputError, match=f"sheet 'Data': row 4: value .*{message}"):
        rows_of(path)


def test_the_sheet_is_found_or_asked_for(workbook):
    header = ("part", "value")
    assert rows_of(workbook(Cover=[("Report",)], Data=[header, ("A", 1)])) == [("A", 1)]
    path = workbook(Monday=[header, ("A", 1)], Tuesday=[header, ("B", 2)])
    with pytest.raises(InputError, match="'Monday', 'Tuesday' each hold a table"):
        rows_of(path)
    assert rows_of(path, sheet="tuesday") == rows_of(path, sheet="2") == [("B", 2)]
    with pytest.raises(InputError, match="no sheet 'Friday'"):
        rows_of(path, sheet="Friday")


def test_rows_beyond_a_wrongly_stated_size_are_read(workbook, tmp_path):
    source = workbook(Data=[("part", "value"), ("A", 1), ("B", 2)])
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(tmp_path / "short.xlsx", "w") as new:
        assert b'ref="A1:B3"' in old.read("xl/worksheets/sheet1.xml")
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'ref="A1:B3"', b'ref="A1:A1"'))
    assert rows_of(tmp_path / "short.xlsx") == [("A", 1), ("B", 2)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("part;value (in)\n;mm\nA;10,01\n", "row 2: value is in 'mm' here, but in 'in' by its heading"),
        ("part,value (in)\nA,1\nB,10.01 mm\n", "row 3: value is said to be in 'mm' and in 'in'"),
        ("part value run\nA 1.5 1\nB 2\n", "row 3: 2 cells, but the header has 3"),
        ("part,value\nA,1\nB,broken\n", "row 3: value 'broken' is not a number$"),
        ("part;value\nA;9.973\n", "--decimal point if it is 9.973, or --decimal comma if it is 9973"),
    ],
)
def test_a_refusal_says_what_to_do(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("part;value\n;mm\nA;10,01\n", "mm"),
        ("part,value\nUnit,[°C]\nA,10.01\n", "°C"),
        ("part,value\n,-\nA,10.01\n", None),
        ("part,value\nA,10.01 mm\n", "mm"),
        ("Log\n\npart  value (g)\n---------------\nA  10.01\n===============\n", "g"),
        ("The part and its value\npart value\nA 10.01\n", None),
        ("| Parts | Values |\n|:--|--:|\n| A | 10.01 |\n", None),
        ("Part,Value\npart,value [in]\nA,10.01\n", "in"),
    ],
)
def test_titles_rules_and_units_around_the_header(tmp_path, text, unit):
    (tmp_path / "table").write_text(text)
    assert [(one.part, one.value, one.unit) for one in measurements(tmp_path / "table")] == [("A", 10.01, unit)]


def test_a_failed_reading_in_the_first_row_is_no_unit(read):
    assert read("part,value\nA,-\nB,n/a\nB,1.5\n") == [("A", "-"), ("B", "n/a"), ("B", 1.5)]


@pytest.mark.parametrize(
    "table",
    [
        "part,value,comment\na,0.020\nb,0,300\n",
        "part,value,comment\na,0.020,\nb,0,300\n",
        "part,value,comment\na,0\nb,0,300\n",
        "part,value,lot\na,0.020\nb,0,300\n",
        "part,value,lot\na,0.020,\nb,0,300\n",
        "part,value,lot,comment\na,0.020,7,\nb,0,300,7\n",
        "part,trial 1,trial 2,trial 3\na,0.020,0.021\nb,0,300,0.021\n",
        "part,value,who,lot\na,0.020,Ann\nb,0,300,Ann\n",
        "part,value,who,lot\na,0.020,Ann,L1\nb,0,300,Ann\n",
        "part,trial 1,trial 2,comment\na,0.020,0.021\nb,0,300,0.021\n",
    ],
)
def test_a_decimal_comma_that_an_empty_last_column_hides(read, table):
    with pytest.raises(InputError, match=r"row 3: .*'0,300' is ambiguous"):
        read(table)
    assert ("b", 0) in read(table, decimal="point")


@pytest.mark.parametrize(
    "table",
    [
        "part,value,trial\na,0.020,1\nb,0,2\n",
        "part,value,lot,comment\na,0.020,7,\nb,0,300,wiped\n",
        "part,trial 1,trial 2,trial 3\na,1,2\nb,0,3,4\n",
        "part,trial 1,trial 2,comment\na,1,2\nb,0,3,again\n",
    ],
)
def test_a_whole_number_before_another_is_no_such_thing(read, table):
    assert ("b", 0) in read(table)
