"""The notations of the Q-DAS transfer format."""

import pytest

from inspector import InputError, TableOptions, read_study
from inspector.formats.tables.layout import Wanted
from inspector.formats.tables.measurements import open_measurements

HEAD = "K0100 2\nK1001 ring\nK2002/1 bore\nK2002/2 width\nK2142/0 mm\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file.dfq"


def read(path, text):
    path.write_bytes(text.replace("\n", "\r\n").encode("cp1252"))
    with open_measurements(path, TableOptions(), Wanted("parts", ("bore", "width"))) as found:
        return [(one.part, one.characteristic, one.value, one.unit, found.label(one, "lot")) for one in found]


@pytest.mark.parametrize(
    "text",
    [
        HEAD + "1.5\x140\x14\x14\x14#L1\x0f2,5\x140\x14\x14\x14#L1\nK0014/0 A\n0\x14255\x0f1.250E+0\nK0014/0 B\n",
        HEAD + "K0001/1 1.5\nK0001/2 2.5\nK0014/1 A\nK0001/1 0\nK0002/1 255\nK0001/2 1,250\nK0014/0 B\n"
        "K0006/0/1 L1\nK0006/0/2 L1\n",
        HEAD + "K0001/1/1 1.5\nK0001/1/2 0\nK0001/2/1 2.5\nK0001/2/2 1.25\nK0002/1/2 256\nK0014/2/1 A\nK0014/1/2 B\n"
        "K0006/0/1 L1\nK0006/0/2 L1\n",
        "K0100 2\nK2001 bore\x0fwidth\nK2142 mm\x0fmm\nK0001 1.5\x0f2.5\nK0014 A\x0fA\nK0006/0 L1\n"
        "K0001 0\x0f1.25\nK0002 255\x0f0\nK0014 B\x0fB\nK0006/0 L1\n",
    ],
)
def test_each_notation_gives_the_same_readings(path, text):
    expected = [("A", "bore", 1.5), ("A", "width", 2.5), ("B", "bore", None), ("B", "width", 1.25)]
    assert read(path, text) == [(*each, "mm", "L1") for each in expected]


def test_without_ids_a_place_is_a_part_and_a_marked_value_has_failed(path):
    found = read(path, HEAD + "K2004/3 1\n1.5\x0f2.5\x0f1000\x142\n1.6\x141\x0f2.6\x0f1000\x140\n")
    assert [(part, value) for part, _, value, _, _ in found] == [
        *[("#1", 1.5), ("#1", 2.5)],
        *[("#2", "1.6 with attribute 1"), ("#2", 2.6)],
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("K0001/1 1\nK0001/1 2\nK0001/2 3\n", "nothing says which belong to one part"),
        ("K0014/1 A\n", "row 6: K0014 belongs to a value"),
        ("K0001/1/7 1\n", "row 6: K0001 belongs to a value"),
        ("K0001/1 1\nK0001/1/1 2\n", "row 7: .* given twice"),
        ("K0001/1 1.5.5\n", "row 6: value '1.5.5' is not a number"),
        ("Kaput\n", "row 6: 'Kaput' is no Q-DAS key"),
        ("K2202/1 2\nK2205/1 2\nK2220/1 2\nK2221/1 2\nK0001/1 1\n", "has 1 values, but a study of .* has 8"),
    ],
)
def test_what_is_unclear_is_refused(path, text, words):
    with pytest.raises(InputError, match=words):
        read(path, HEAD + text)


def test_a_key_for_all_characteristics_cannot_be_repeated_without_end(path):
    line = "\x0f".join(["1"] * 1000) + "\n"
    assert len(read(path, HEAD + (line + "K0014/0 A\nK0006/0 L\n") * 3)) == 3000
    with pytest.raises(InputError, match="K0014/0 is given over and over"):
        read(path, HEAD + line + "K0014/0 A\n" * 1000)


def test_a_studys_design_limits_and_master(path):
    path.write_text(
        "K0100 1\nK2110/1 0\nK2120/1 2\nK2111/1 9\nK2202/1 2\nK2205/1 2\nK2220/1 2\nK2221/1 2\n" + "1\n" * 8
    )
    table = read_study(path)
    assert ("".join(table.parts), "".join(table.operators), table.limits) == ("11221122", "11112222", (None, 9))
    path.write_text("K0100 1\nK2202/1 1\nK2213/1 6.002\n6.001\n6.003\n")
    assert list(read_study(path).references.values()) == [6.002]
