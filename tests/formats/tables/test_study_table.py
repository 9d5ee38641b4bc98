"""The layouts of a study's table."""

import itertools

import pytest

from inspector import InputError, TableOptions, read_study

ROWS = itertools.count(1)


@pytest.fixture
def read(tmp_path):
    def read(text, *arguments):
        (tmp_path / "study.csv").write_text(text, encoding="utf-8")
        return read_study(tmp_path / "study.csv", *arguments)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "part,trial,value\na,1,1.5\na,2,2.5\nb,1,3.5\nb,2,\n",
        "Part,Trial 1,Trial 2,Mean\na,1.5,2.5,2\nb,3.5,,3.5\n",
        "Gauge study\n\npart;1;2\na;1,5;2,5\nb;3,5;\n",
        "part\treading_1\treading_2\na\t1.5\t2.5\nb\t\t3.5\n",
    ],
)
def test_long_and_wide_tables_read_alike(read, text):
    table = read(text)
    assert (table.values, table.parts) == ([1.5, 2.5, 3.5], ["a", "a", "b"])
    assert table.warnings == ["Empty readings were left out: 1."]


@pytest.mark.parametrize("headings", ["Parts,Operators,Values", "Part No.,Appraiser,Reading", "Teil,Prüfer,Messwert"])
def test_the_usual_other_headings_are_read(read, headings):
    table = read(f"{headings}\n1,x,4\n1,y,5\n")
    assert (table.parts, table.operators, table.values) == (["1", "1"], ["x", "y"], [4, 5])


def test_named_columns_and_units(read):
    table = read("Teil,Wer,first (mm),second (mm)\n1,x,4,5\n", TableOptions({"operator": "Wer"}), ["first", "second"])
    assert (table.values, table.operators, table.unit) == ([4, 5], ["x", "x"], "mm")
    assert read("part,trial 1 [g],trial 2 [g]\n1,4,5\n").unit == "g"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("part,bore 1,bore 2\n1,4,5\n", "--trials"),
        ("part,t1,t2,r1,r2\n1,4,5,6,7\n", "--trials"),
        ("part,trial 1 (mm),trial 2 (in)\n1,4,5\n", "different units"),
        ("part,value\na,1\n,2\n", "row 3: part is empty"),
        ("part,value\na,1\na,lost\n", "row 3"),
        ("part,characteristic,value\na,bore,4\na,length,50\n", "one characteristic of 'bore', 'length'"),
        ("part,1,2\na,4,5\nOperator B\na,5,6\n", "row 3: 'Operator B' begins another block"),
        ("part,1,2,1,2\na,4,5,5,6\n", "name each run's operator"),
        ("part,bore 1,bore 2,len 1,len 2\na,4.1,4.2,50.1,50.2\nb,4.3,4.3,50.3,50.2\n", "--across"),
        ("part,Ann,Bob\na,4.1,4.2\nb,4.6,4.5\n", "--across"),
        ("part,reference,value\na,4,4.1\na,5,4.2\n", "row 3: the reference of part 'a'"),
        ("value,unit\n10,mm\n10,MM\n0.39,in\n", "row 4: the unit is 'in', but 'mm' above"),
    ],
)
def test_what_is_unclear_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_summary_is_left_out_once_wherever_the_part_column_stands(read):
    notes = []
    table = read("operator,part,1,2\nx,a,1,2\nx,b,3,4\nx,Avg.,2,3\n", TableOptions(notify=notes.append))
    assert table.values == [1, 2, 3, 4]
    assert len(notes) == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("n,value\nUSL,9\n1,4\n2,5\nMax:,5\n", "'USL' (row 2), 'Max:' (row 5) count as readings"),
        ("part,value\na,4\na,n/a\na,#DIV/0!\n", "Failed readings, such as n/a, were left out: 2"),
        ("sample,value\n1,4\n2,5\n", "taken as of one part"),
        ("part,reference,value\na,10,10.1\nb,10,9.9\n", "their nominal"),
        ("part,reference,value\na,4711,10.1\nb,4712,9.9\n", "nowhere near"),
    ],
)
def test_readings_that_may_not_belong_together_are_pointed_out(read, text, words):
    (warning,) = read(text).warnings
    assert words in warning


def test_an_operator_called_max_and_a_machine_called_unit_raise_no_doubt(read):
    table = read("operator,characteristic,unit,value\nMax,Bore,M1,4\nAnn,bore,M2,5\n")
    assert (table.values, table.unit, table.warnings) == ([4, 5], None, [])
    assert read("value,unit\n4,in\n5,inch\n").unit == "in"


def test_a_form_with_the_parts_across_the_page(read):
    notes = []
    text = "Appraiser,Trial #,1,2,Average\nA,1,4,6,5\n,2,5,7,6\n,Average,4.5,6.5,\n,Range,1,1,\nB,1,3,8,5.5\n"
    table = read(text, TableOptions(notify=notes.append))
    assert sorted(zip(table.operators, table.parts, table.values, strict=True)) == [
        *[("A", "1", 4), ("A", "1", 5), ("A", "2", 6), ("A", "2", 7)],
        *[("B", "1", 3), ("B", "2", 8)],
    ]


def test_columns_of_unlike_size_are_characteristics(read):
    text = "part,bore (mm),mass (g),temperature\na,4.1,50.1,20.1\na,4.2,50.3,20.2\n"
    table = read(text, None, (), "Mass")
    assert (table.values, table.unit, table.unread) == ([50.1, 50.3], "g", ["temperature"])


def with_column(heading, label):
    """Two operators read four parts twice, and the parts have no column but perhaps this one."""
    cells = [(o, p, t) for o in "AB" for p in range(4) for t in range(2)]
    rows = (f"{o},{label(p, t)},{10 + p / 10 + (t + p % 2 * t) / 1000}\n" for o, p, t in cells)
    return f"operator,{heading},value\n" + "".join(rows)


@pytest.mark.parametrize("heading", ["Batch", "Lot", "Wafer", "Gauge", "Size", "xyzzy", ""])
@pytest.mark.parametrize("label", ["K{}", "{}", "{}.5"])
def test_a_column_that_tells_readings_apart_stops_the_study_whatever_its_heading(read, heading, label):
    text = with_column(heading, lambda part, _: label.format(part))
    with pytest.raises(InputError, match=f"was not read.*--ignore {heading or 2}"):
        read(text)
    assert len(read(text, TableOptions(ignore=(heading or "2",))).values) == 16
    assert len(read(text, TableOptions(where={heading or "2": label.format(1)})).values) == 4


@pytest.mark.parametrize(
    ("heading", "label"),
    [
        ("Date", lambda part, _: f"day {part}"),
        ("xyzzy", lambda part, trial: f"2026-03-0{part + 1} 10:0{trial}"),
        ("xyzzy", lambda *_: next(ROWS)),
        ("xyzzy", lambda *_: f"20.{next(ROWS):02}"),
        ("xyzzy", lambda part, trial: "OK" if part else "NOK"),
        ("Remarks", lambda part, _: "dirty" if part else "burr"),
        ("Gauge", lambda *_: "G1"),
    ],
)
def test_times_counters_and_notes_are_only_named(read, heading, label):
    assert read(with_column(heading, label)).unread == [heading]
