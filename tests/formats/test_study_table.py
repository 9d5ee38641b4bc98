"""The layouts of a study's table."""

import pytest

from inspector import InputError, TableOptions, read_study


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


def test_a_column_that_looks_like_the_operators_is_pointed_out(read):
    assert "--column operator=" in read("part,Appraiser,value\n1,x,4\n").warnings[0]
    assert not read("part,Appraiser,value\n1,x,4\n", TableOptions({"operator": "Appraiser"})).warnings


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
        ("part,value\na,1\na,nan\n", "row 3"),
        ("operator,Trial #,1,2,3\nx,1,4,5,6\nx,2,4,5,6\n", "columns seem to be parts"),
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
        ("part,characteristic,value\na,bore,4\na,length,50\n", "'bore' and 'length' count as one"),
        ("part,OperatorID,value\n1,x,4\n", "--column operator="),
    ],
)
def test_readings_that_may_not_belong_together_are_pointed_out(read, text, words):
    (warning,) = read(text).warnings
    assert words in warning


def test_an_operator_called_max_and_a_machine_called_unit_raise_no_doubt(read):
    table = read("operator,characteristic,unit,value\nMax,Bore,M1,4\nAnn,bore,M2,5\n")
    assert (table.values, table.unit, table.warnings) == ([4, 5], None, [])
    assert read("value,unit\n4,in\n5,inch\n").unit == "in"
