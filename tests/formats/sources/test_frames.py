"""Each text format's readings, and all that looks like one and is not. The lines are made up from the protocols."""

import pytest

from inspector.errors import InputError
from inspector.formats.sources.events import Note
from inspector.formats.sources.frames import FRAME_FORMATS
from tests.support.wired import HAND_FED, configured, heard, translator

KEYENCE = '"keyence", scale = 0.0001, channel = 2'


@pytest.fixture
def read(tmp_path):
    def read(kind, text):
        kind = kind if kind.startswith('"') else f'"{kind}"'
        line = translator(configured(tmp_path, f'sources = {{ topic = "t", format = {kind} }}{HAND_FED}'))
        events = (event for event in heard(line, "t", f"{text}\r\n") if not isinstance(event, Note))
        return [(event.values[""], (event.units or {}).get("")) for event in events]

    return read


@pytest.mark.parametrize(
    ("kind", "text", "value", "unit"),
    [
        ("number", "-    2.104 g", -2.104, "g"),
        ("number", "25.02 mm", 25.02, "mm"),
        ("number", '"25,02mm"', 25.02, "mm"),
        ('"number", unit = "in"', "0.5", 0.5, "in"),
        ("kern-kcp", "S S     100.00 g", 100, "g"),
        ("sartorius-sbi", "+   123.56 g  ", 123.56, "g"),
        ("sartorius-sbi", "-    2.104 g  ", -2.104, "g"),
        ("sartorius-sbi", "      0.00 kg ", 0, "kg"),
        ("sartorius-sbi", "N     +   123.56 g  ", 123.56, "g"),
        ("sartorius-sbi", "G#    +   123.56 g  ", 123.56, "g"),
        ("sartorius-sbi", "+  123.5[6]g  ", 123.56, "g"),
        ("sartorius-sbi", "G#    +   150.00 g  \r\nT     +    26.44 g  \r\nN     +   123.56 g  ", 123.56, "g"),
        ('"sartorius-sbi", weight = "gross"', "G#    +   150.00 g  \r\nN     +   123.56 g  ", 150, "g"),
        ("a-and-d", "ST,+001.2346 kg", 1.2346, "kg"),
        ("a-and-d", "\x06ST,-00012,70  g", -12.7, "g"),
        ("ohaus", "     53.98 g     ", 53.98, "g"),
        ("ohaus", "-     0.01     g    NET", -0.01, "g"),
        ("ohaus", "   123.4 kg  *     G", 123.4, "kg"),
        ("ohaus", "Gross:  9.5 oz\r\nNet:  8.5 oz\r\nTare:  1.0 oz", 8.5, "oz"),
        ("mitutoyo", "01A+000.0018", 0.0018, None),
        ("opto-rs", "+012.345", 12.345, None),
        ("opto-rs", " 012.345", 12.345, None),
        ("opto-rs", "-000.012<", -0.012, None),
        (KEYENCE, "M0,-000001938,+000001718", 0.1718, None),
        (KEYENCE, "M0,+100000000,+000001718", 0.1718, None),
        ("scpi", "+1.23456789E+01", 12.3456789, None),
        ("scpi", "-   7.51E+0", -7.51, None),
        ('"scpi", channel = 2', "  288.02E-3, 1.3921E+0", 1.3921, None),
    ],
)
def test_a_reading(read, kind, text, value, unit):
    assert read(kind, text) == [(value, unit)]


@pytest.mark.parametrize(
    ("kind", "text", "why"),
    [
        *(("number", text, "not a number") for text in ("12 ERR", "250.1 g ?", "12 mm 13 mm")),
        *(
            (kind, text, why)
            for kind in ("mt-sics", "kern-kcp")
            for text, why in {"S D  9.0 g": "stable", "S I": "busy", "S +": "overload", "S -": "underload"}.items()
        ),
        *(("mt-sics", text, why) for text, why in {"ES": "know", "ET": "transmission", "EL": "carry out"}.items()),
        ("sartorius-sbi", "+   123.56    ", "not stable"),
        ("sartorius-sbi", "N     +   123.56    ", "not stable"),
        ("sartorius-sbi", "      High    ", "overload"),
        ("sartorius-sbi", "Stat        Low     ", "underload"),
        ("sartorius-sbi", "   Err 101    ", "Err 101"),
        ("sartorius-sbi", "Stat     123.56 g   ", "reports"),
        ("sartorius-sbi", "+      253 pcs", "not a weight"),
        ("sartorius-sbi", "Qnt   +      253 g  ", "not a Sartorius"),
        ("a-and-d", "US,+001.2346 kg", "not stable"),
        ("a-and-d", "OL,+999.9999 kg", "overload"),
        ("a-and-d", "QT,+00000123 PC", "count"),
        ("a-and-d", "EC,E1", "E1"),
        ("a-and-d", "ST,+001.23", "not an A&D"),
        ("ohaus", "     53.98 g  ?  ", "not stable"),
        ("ohaus", "     53.98 g? NET", "not stable"),
        ("ohaus", "ES", "know"),
        ("ohaus", "     53.9", "not an Ohaus"),
        ("ohaus", "       25 PCS", "not a weight"),
        *(("mitutoyo", f"91{code}", f"error {code}") for code in "12"),
        *(("opto-rs", f"ERR{code}", f"ERR{code}") for code in "0123"),
        ("opto-rs", "+012", "not an Opto-RS"),
        *(
            (KEYENCE, f"M0,+000000001,{code}", code)
            for code in ("+100000000", "+099999999", "-099999999", "-099999998")
        ),
        (KEYENCE, "ER,M0,255", "255"),
        (KEYENCE, "M0,-000001938,+00000171", "not a Keyence"),
        (KEYENCE, "M0,-000001938", "no value for channel 2"),
        ('"keyence", scale = 1', "M0,-000001938,+000001718", "`channel`"),
        *(("scpi", code, "overload") for code in ("+9.90000000E+37", "9.91E37", "-1000.00E+6", " 9999E+07")),
        ("scpi", "+10.0000E+9", "fault"),
        ("scpi", '-113,"Undefined header"', "-113"),
        ("scpi", "12,5", "`channel`"),
    ],
)
def test_a_failed_reading(read, kind, text, why):
    ((value, _),) = read(kind, text)
    assert why in value


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("kern-kcp", 'I4 A "WX1234"'),
        ("sartorius-sbi", "T     +    26.44 g  "),
        ('"sartorius-sbi", weight = "net"', "G#    +   150.00 g  "),
        ("a-and-d", "\x06"),
        ("a-and-d", "PT,+0123.456  g"),
        ("ohaus", "     26.44 g    T"),
        ("ohaus", "OK!"),
        ("opto-rs", "SY233.1"),
    ],
)
def test_what_is_not_about_the_part_is_passed_over(read, kind, text):
    assert read(kind, text) == []


def test_counts_need_their_size(read):
    with pytest.raises(InputError, match="scale: is required"):
        read("keyence", "")


def test_each_device_format_has_its_command():
    assert [name for name, kind in FRAME_FORMATS.items() if kind.ask is None] == ["number"]
    assert FRAME_FORMATS["scpi"].ask == b"READ?\n", "FETCh? repeats the last measurement"
