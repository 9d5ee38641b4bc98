"""The one reader each of numbers, units and part ids, through the doors that they come in by."""

import json
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from inspector.cli.main import main
from inspector.formats.numerals import meanings, split_unit, unwidened
from inspector.formats.payloads import decode_readings
from inspector.station.messages import Refusal
from inspector.station.units import convert


def native(part='"A"', value="1"):
    """By the quick way and the forgiving one, which must agree."""
    (quick,), (slow,) = (
        decode_readings(f'{{"part": {part}, "seq": 1, "value": {value}{more}}}'.encode())[0] for more in ("", ',"x":1')
    )
    assert quick == slow
    return quick


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("12", {".": 12, ",": 12}),
        ("1,250", {".": 1250, ",": 1.25}),
        ("0,250", {",": 0.25}),
        ("1.234,5", {",": 1234.5}),
        ("1'234.5", {".": 1234.5}),
        ("-    2.10", {".": -2.1}),
        ("\N{MINUS SIGN}2.5e-3\xa0", {".": -0.0025}),
        *((text, {}) for text in ("1,25,0", "1 2", "--2", "2-", "1_0", "nan", "", "9" * 401)),
    ],
)
def test_meanings(text, found):
    assert meanings(text) == found


@pytest.mark.parametrize(
    ("text", "split"),
    [("25.02 mm", ("25.02", "mm")), ("1e3g", ("1e3", "g")), ("90°", ("90", "°"))]
    + [(text, (text, None)) for text in ("12 ERR", "250.1 g ?", "999.9 H", "12", "mm", "1e")],
)
def test_only_a_unit_is_split_off(text, split):
    assert split_unit(text) == split


@pytest.mark.parametrize("code", ["9.9E37", '"+9.90000000E+37"', "9.91e37", "-1e30", "3.4028235e38", "1" + "0" * 30])
def test_an_overload_code_fails(code):
    assert "overload" in native(value=code).values[""]


@pytest.mark.parametrize(
    ("sent", "value"),
    [
        ("10.020000457763672", 10.02),
        ('"-10,020000457763672"', -10.02),
        ("1500.199951171875", 1500.2),
        *((text, float(text)) for text in ("10.020000457763674", "10.0200005", "134217744", "1000000.125", "9.9e29")),
    ],
)
def test_only_a_float32_is_shortened(sent, value):
    assert native(value=sent).values[""] == value


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.integers(-999_999, 999_999), st.integers(1, 9))
def test_six_digits_survive_a_plc(digits, places):
    written = float(f"{digits}e-{places}")
    assert unwidened(struct.unpack("f", struct.pack("f", written))[0]) == written


@pytest.mark.parametrize(
    ("unit", "wanted", "value"),
    [
        *((unit, "\N{MICRO SIGN}A", 2) for unit in ("\N{GREEK SMALL LETTER MU}A", "uA")),
        *((unit, "uA", 2000) for unit in ("mA", "Milliamps")),
        ("N m", "Ncm", 200),
        ("deg C", "°C", 2),
        ("oz", "g", 56.69904625),
        ("Grams", "kg", 0.002),
        ("micron", "mm", 0.002),
        ("k\N{OHM SIGN}", "ohm", 2000),
        ("\N{DEGREE CELSIUS}", "degC", 2),
        ("\N{MICRO SIGN}S/cm", "\N{GREEK SMALL LETTER MU}S/cm", 2),
        ("psi", "kPa", pytest.approx(13.789514586)),
        *((*pair, None) for pair in (("MA", "mA"), ("MOHM", "mohm"), ("Nm", "nm"), ("mil", "mm"), ("t", "kg"))),
        *((*pair, None) for pair in (("deg", "mm"), ("°F", "°C"), ("pcs", "g"))),
    ],
)
def test_two_of_a_unit(unit, wanted, value):
    assert convert(2, unit, wanted) == value


@pytest.mark.parametrize("part", ['"A17\t"', '"A17\r\n"', '"\x02A17\x03"', '"A17\\u0004"', '"\xa0A17"'])
def test_a_scanners_suffix_is_dropped_even_where_it_is_raw(part):
    assert native(part).part == "A17"


@pytest.mark.parametrize(
    "part",
    ["2.882429806056571e+18", "1.23457e+14"]
    + [
        json.dumps(text)
        for text in ("2.882429806056571e+18", "2,88243E+18", "1e+21", "2.8824298E18", "undefined", "#N/A", "M\ufffdL1")
    ],
)
def test_a_damaged_id_is_refused(part):
    assert isinstance(native(part), Refusal)


@pytest.mark.parametrize("part", ["2882429806056571001", "12E34", "1.2E3", "4.17", "E+18", "01\x1d21A", "nullable"])
def test_a_sound_id_stands(part):
    assert native(json.dumps(part)).part == part


def test_an_option_may_have_a_decimal_comma(capsys):
    assert main(["conform", "--value", "-5,47", "--u", "0,05", "--upper", "-5,4", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["p_conform"] == pytest.approx(0.919243, abs=1e-6)
