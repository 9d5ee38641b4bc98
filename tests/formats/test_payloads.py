import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from inspector.formats.payloads import decode_readings
from inspector.station.messages import Reading, Refusal


def one(payload):
    (item,), _ = decode_readings(payload if isinstance(payload, bytes) else json.dumps(payload).encode())
    return item


CLEAN = '{"part": "A", "seq": 1, "value": 12.003}'


@pytest.mark.parametrize(
    "payload",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig") + b"\r\n",
        CLEAN.encode("utf-16"),
        CLEAN.encode() + b"\0\0\0",
        b'{"part": "A\\u0000\\u0000", "seq": "1", "value": "0012.003"}',
        b'{"part": " A ", "seq": 1.0, "value": "12,003", "quality": "Good"}',
        b'{"Part": "A", "SEQ": 1, "Value": "+1.2003E+01", "other": [1]}',
    ],
)
def test_the_same_reading_however_it_is_spelled(payload):
    assert replace(one(payload), doubts=()) == Reading("A", {"": 12.003}, 1)


@pytest.mark.parametrize(
    "bad",
    ["nan", "NaN", "-nan", "inf", "-Infinity", "1.#QNAN", "1e999", "1e101", "null", "true", "[]", "{}"]
    + [json.dumps(text) for text in ("", "???", "nan", "1,234.5", "1.2.3", "1_0", "0x10", "12 ERR", "1 2", "\u0661")],
)
def test_a_bad_value_fails_alone(bad):
    reading = one(b'{"part": "nan", "seq": 1, "values": {"a": %s, "inf": 2.5}}' % bad.encode())
    assert isinstance(reading.values["a"], str)
    assert (reading.part, reading.values["inf"]) == ("nan", 2.5)


def test_a_unit_may_stand_in_the_values_text_and_must_not_contradict_the_one_beside_it():
    values = {"a": "25.02 mm", "b": "0,985in", "c": "25.02 mm", "d": "25.02 mm"}
    reading = one({"part": "A", "seq": 1, "values": values, "unit": {"c": "millimetre", "d": "in"}})
    assert reading.values == {"a": 25.02, "b": 0.985, "c": 25.02, "d": "it has two units, 'mm' and 'in'"}
    assert reading.units == {"a": "mm", "b": "in", "c": "millimetre", "d": "in"}


@pytest.mark.parametrize("quality", [False, "bad", "uncertain", 0, 64, {"a": "bad"}])
def test_bad_quality_fails(quality):
    assert "quality" in one({"part": "A", "seq": 1, "values": {"a": 1}, "quality": quality}).values["a"]


@pytest.mark.parametrize(
    ("payload", "cause", "words"),
    [
        (b"", "bad_payload", "JSON"),
        (b"???", "bad_payload", "character 1"),
        (b'{"part": "A", "value": 12,003}', "bad_payload", "character 27"),
        (b"\xff\x00", "bad_payload", "UTF-8"),
        (b"10.0", "bad_payload", "object"),
        (b'{"part": "\\ud800", "value": 1}', "bad_payload", "broken character"),
        (b'{"part": "A", "seq": 1, "value": 99, "value": 10}', "bad_payload", "twice"),
        (b'{"part": "A", "seq": 1, "values": {"a": 99, "a": 10}}', "bad_payload", "twice"),
        ({"value": 1}, "bad_payload", "part"),
        ({"part": 1.5, "value": 1}, "bad_payload", "part"),
        ({"part": "A", "seq": 1}, "bad_payload", "value"),
        ({"part": "A", "seq": 1, "value": 1, "values": {"a": 1}}, "bad_payload", "both"),
        ({"part": "A", "seq": 0, "value": 1}, "bad_payload", "seq"),
        ({"part": "A", "seq": True, "value": 1}, "bad_payload", "seq"),
        ({"part": "A", "value": 1, "Value": 2}, "bad_payload", "case"),
        ({"part": "A" * 257, "seq": 1, "value": 1}, "too_large", "256"),
        ({"part": "A", "seq": 1, "value": 1, "tags": {str(n): "" for n in range(33)}}, "too_large", "32"),
        ([{"part": "A", "seq": 1, "value": 1}] * 5001, "too_large", "5000"),
        (CLEAN.encode() + b" " * (1 << 20), "too_large", "1048576"),
        (b"[" * 100_000, "too_deep", "32"),
    ],
    ids=range(20),
)
def test_refusals_name_their_cause(payload, cause, words):
    refusal = one(payload)
    assert refusal.cause == cause
    assert words in refusal.message


def test_a_bad_item_spoils_no_other_in_its_batch():
    items, batch = decode_readings(b'[{"part": 7, "value": 1}, {"part": "B"}, {"part": 7, "value": 1}]')
    assert batch and [type(item) for item in items] == [Reading, Refusal, Reading]
    assert (items[0].part, items[1].part, items[1].message[:6]) == ("7", "B", "item 2")
    assert items[0].digest != items[2].digest


_fields = {
    "part": st.text(max_size=4) | st.integers(),
    "seq": st.integers(-1, 3),
    "value": st.floats() | st.integers(),
    "values": st.dictionaries(st.text(max_size=2), st.floats() | st.integers(), max_size=2),
    "ts": st.none() | st.text(max_size=2) | st.integers(),
    "attempt": st.none() | st.integers(-1, 2),
    "tags": st.dictionaries(st.text(max_size=2), st.text(max_size=2), max_size=2),
}


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.fixed_dictionaries({k: _fields[k] for k in ("part", "seq")}, optional=dict(list(_fields.items())[2:])))
def test_the_quick_way_and_the_forgiving_way_agree(reading):
    assert one(reading) == one(reading | {"unknown": "sends it the forgiving way"})
