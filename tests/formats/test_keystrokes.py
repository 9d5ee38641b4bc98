"""A scanner and a gauge on one keyboard."""

import pytest

from inspector.formats.keystrokes import read_entry
from inspector.station.messages import Reading, Refusal
from tests.support.rig import DIAMETER


def understood(text, part="A17", scans=True):
    event = read_entry(text, DIAMETER if part or not scans else None, part, scans)
    if isinstance(event, Reading):
        return event.values["diameter"], *(event.units or {}).values()
    return event.cause if isinstance(event, Refusal) else f"scan {event.part}"


@pytest.mark.parametrize("text", ["10.002", "10,002", "+010.002", " 10.002\r", "+ 10,002", "1.0002E+01"])
def test_a_reading_is_the_same_however_a_gauge_types_it(text):
    assert understood(text) == understood(text, None, scans=False) == (10.002,)


@pytest.mark.parametrize(
    ("text", "part", "expected"),
    [
        ("0.3938 in", "A17", (0.3938, "in")),
        ("-,5", "A17", (-0.5,)),
        ("10", "A17", (10.0,)),
        ("250", "7", (250.0,)),
        ("250.0", "101", (250.0,)),
        ("A18", "A17", "scan A18"),
        ("17-B-2", "A17", "scan 17-B-2"),
        ("101", "101", "scan 101"),
        ("P1.8", "P1.7", "scan P1.8"),
        ("101", None, "scan 101"),
        ("0007", None, "scan 0007"),
        ("10.002", None, "no_part"),
        ("10,002 mm", None, "no_part"),
        ("102", "101", "bad_entry"),
        ("100", "99", "bad_entry"),
        ("12E4", "12D4", "bad_entry"),
        ("4006381333931", "A17", "bad_entry"),
        *(
            (slip, "A17", "bad_entry")
            for slip in ("10.0o2", "10..002", "1O.002", "q10.002", "10.00210.003", "1,000.2", "-")
        ),
    ],
)
def test_an_entry_is_a_reading_or_an_id_only_where_that_is_sure(text, part, expected):
    assert understood(text, part) == expected


def test_with_no_scanner_no_text_is_an_id():
    assert understood("A18", None, scans=False) == "bad_entry"
    assert understood("123456", "7", scans=False) == (123456.0,)
