"""What real devices send, through the shipped examples, and the faults that other tools are known to have."""

import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from inspector.formats.payloads import decode_readings
from inspector.formats.sources.events import Note
from inspector.station.messages import SOLE, Reading, Refusal
from inspector.station.presence import Signal
from inspector.station.stamps import unix_ms
from tests.support.wired import EXAMPLES, HAND_FED, configured, example, heard, translator

SIEMENS = "ie/d/j/simatic/v1/s7c1/dp/r/plc1/default"
TOPICS = {
    "plc": "plc/bore",
    "telegraf": "telegraf/cell1/gauge",
    "umh": "umh/v1/plant/cell1/_raw/bore",
    "kepware": "iotgateway",
    "siemens": SIEMENS,
    "mt-sics": "packing/scale/rx",
    "mitutoyo": "bench/gauge",
    "regex": "cell2/A17/print",
    "sparkplug": "spBv1.0/Plant/NBIRTH/Edge1",
}
TELEGRAF = '{"fields":{"bore":12.003},"name":"gauge","tags":{"part":"A17"},"timestamp":1790000000}'
KEPWARE = '{"timestamp":1790000000200,"values":[{"id":"Line1.Gauge.Bore","v":12.003,"q":true,"t":1790000000123}]}'
EDGE = '{"seq":8,"vals":[{"id":"103","val":12.003,"ts":"2026-09-21T10:00:00.1234567Z","qc":3}]}'


def only_reading(name: str, payload: bytes | str) -> Reading:
    (reading,) = (event for event in heard(example(name), TOPICS[name], payload) if not isinstance(event, Note))
    assert isinstance(reading, Reading), reading
    return reading


@pytest.mark.parametrize("dress", [b"%s", b"\xef\xbb\xbf%s", b"%s\r\n", b"%s\0\0\0", b"\x02%s\x03"])
@pytest.mark.parametrize(
    ("name", "payload", "value", "unit", "part", "ts"),
    [
        ("plc", "12.003", 12.003, None, "", None),
        ("plc", "12,003", 12.003, None, "", None),
        ("plc", '"0012.003"', 12.003, None, "", None),
        ("plc", "+1.2003E+01", 12.003, None, "", None),
        ("telegraf", TELEGRAF, 12.003, None, "A17", 1790000000),
        ("telegraf", TELEGRAF.replace("12.003", '"12,003"').replace('"A17"', '"007"'), 12.003, None, "007", 1790000000),
        ("telegraf", TELEGRAF.replace('{"bore"', '{"heat":nan,"bore"'), 12.003, None, "A17", 1790000000),
        ("umh", '{"value":12.003,"timestamp_ms":1790000000123}', 12.003, None, "", 1790000000123),
        ("kepware", KEPWARE, 12.003, None, "", 1790000000123),
        ("siemens", EDGE, 12.003, None, "", "2026-09-21T10:00:00.1234567Z"),
        ("mt-sics", "S S     250.13 g", 250.13, "g", "", None),
        ("mt-sics", "S S -   0.25013 kg", -0.25013, "kg", "", None),
        ("mitutoyo", "01A+0012.003\r", 12.003, None, "", None),
        ("mitutoyo", "01A-0000.003\r", -0.003, None, "", None),
        ("mitutoyo", "DT10003+0000012.003M\r", 12.003, "mm", "", None),
        ("mitutoyo", "DT10003+00000.47255I\r", 0.47255, "in", "", None),
        ("regex", "No.0042  BORE= 12003 um  OK", 12003, "um", "A17", "0042"),
    ],
)
def test_sample(name: str, payload: str, value: float, unit: str | None, part: str, ts: object, dress: bytes) -> None:
    reading = only_reading(name, dress % payload.encode())
    assert (reading.values, reading.part, reading.ts, reading.seq) == ({SOLE: value}, part, ts, None)
    assert reading.units == ({SOLE: unit} if unit else None)


@pytest.mark.parametrize(
    ("name", "payload", "why"),
    [
        *(("plc", text, "not a") for text in ("???", "?" * 5000, "nan", "NaN", "inf", "", "true", "1,203.5", "1e999")),
        *(("telegraf", TELEGRAF.replace("12.003", text), "not a") for text in ("nan", "NaN", "null", "true", "[1]")),
        ("kepware", KEPWARE.replace("true", "false"), "quality is false"),
        ("kepware", KEPWARE.replace('"q":true,', ""), "no quality"),
        ("siemens", EDGE.replace('"qc":3', '"qc":0'), "quality is 0"),
        ("siemens", EDGE.replace('"qc":3', '"qc":1'), "quality is 1"),
        ("mt-sics", "S D     250.13 g", "not stable"),
        ("mt-sics", "S I", "busy"),
        ("mt-sics", "S +", "overloaded"),
        ("mt-sics", "S -", "underloaded"),
        ("mt-sics", "S S     250.1", "not an MT-SICS weight"),
        ("mt-sics", "S S  Error 10b", "not an MT-SICS weight"),
        ("mitutoyo", "01A+0012.0", "not a Mitutoyo"),
        ("mitutoyo", "DT10003+0000012.0", "not a Mitutoyo"),
        ("mitutoyo", "911\r", "error 1"),
        ("regex", "No.0042  BORE= 12003 um  ERR", "quality is err"),
    ],
)
def test_failed_reading(name: str, payload: str, why: str) -> None:
    assert why in str(only_reading(name, payload).values[SOLE])


@pytest.mark.parametrize(
    ("name", "payload"),
    [
        ("mitutoyo", "ST10003999999999900\r"),
        ("mitutoyo", "TI1000399999999990\r"),
        ("mt-sics", 'I4 A "B123456789"'),
        ("mt-sics", "T S     100.00 g"),
        ("kepware", KEPWARE.replace("Gauge.Bore", "Oven.Heat")),
    ],
)
def test_what_is_no_measurement_is_passed_over(name: str, payload: str) -> None:
    assert {type(event) for event in heard(example(name), TOPICS[name], payload)} == {Note}


@pytest.mark.parametrize("dress", [b"%s", b"\xef\xbb\xbf%s", b"%s\r\n\0\0"])
@pytest.mark.parametrize("number", ["12.003", '"12.003"', '"12,003"', '"0012.003"', '"+1.2003E+01"'])
def test_the_native_topic_takes_the_same_kinds(number: str, dress: bytes) -> None:
    payload = f'{{"part":"A17","seq":1,"values":{{"length":nan,"bore":{number}}}}}'
    (reading,), _ = decode_readings(dress % payload.encode())
    assert isinstance(reading, Reading)
    assert reading.values["bore"] == 12.003
    assert isinstance(reading.values["length"], str)


@pytest.mark.parametrize(
    "stamp",
    [
        1790000000,
        1790000000.0,
        "1790000000",
        1790000000000,
        1790000000 * 10**6,
        1790000000 * 10**9,
        "2026-09-21T14:13:20Z",
        "2026-09-21T16:13:20.0000000+02:00",
    ],
)
def test_seconds_are_not_read_as_milliseconds(stamp: object) -> None:
    assert unix_ms(stamp) == 1790000000000


@pytest.mark.parametrize(("ts", "fresh"), [(1790000000, True), (1789999990, False), (1790000010000, False), (7, False)])
def test_max_age(tmp_path: Path, ts: int, fresh: bool) -> None:
    line = translator(configured(tmp_path, 'sources = {topic="t", value="v", time="t", max_age_s=2}' + HAND_FED))
    (event,) = heard(line, "t", json.dumps({"v": 12, "t": ts}))
    assert isinstance(event, Reading if fresh else Refusal)


@pytest.mark.parametrize(
    ("settings_", "payload", "values"),
    [
        ('value = "$"', "12.003", [12.003]),
        ('value = "$.a.b[1]"', '{"a":{"b":[1,12.003]}}', [12.003]),
        ('value = "[-1]"', "[1,12.003]", [12.003]),
        ("value = '[\"a.b\"].c'", '{"a.b":{"c":12.003}}', [12.003]),
        ('value = "tags[id=103].v"', '{"tags":[{"id":102,"v":1},{"id":103,"v":12.003}]}', [12.003]),
        ("value = \"[n='a[0]'].v\"", '[{"n":"a[0]","v":12.003},{"n":"b","v":1}]', [12.003]),
        ('value = "v"', '[{"v":1},{"v":2}]', [1, 2]),
        ('each = "metrics", value = "v"', '{"metrics":[{"v":1},{"v":1}]}', [1, 1]),
        ('each = "[name=gauge]", value = "v"', '{"name":"oven","v":1}', []),
        ('format = "number", scale = 0.001', "12003", [12.003]),
        ('format = "number", scale = 0.001, offset = 12', "-7", [11.993]),
        ('format = "number"', "1\r\n2\r\n", [1, 2]),
        ('format = "mitutoyo", channel = 2', "01A+0012.003\r02A+0007.000\r", [7]),
        ("pattern = 'NET +(?P<value>\\S+)$'", "GROSS 14,1\r\nNET 12,003\r\nEND", [12.003]),
    ],
)
def test_where_the_value_is(tmp_path: Path, settings_: str, payload: str, values: list[float]) -> None:
    line = translator(configured(tmp_path, f'sources = {{ topic = "t", {settings_} }}{HAND_FED}'))
    events = [event for event in heard(line, "t", payload) if not isinstance(event, Note)]
    assert [event.values[SOLE] if isinstance(event, Reading) else event for event in events] == values


def test_an_offset_is_not_applied_in_another_unit(tmp_path: Path) -> None:
    line = translator(configured(tmp_path, 'sources = {topic="t", format="mitutoyo", offset=12, unit="mm"}' + HAND_FED))
    metric, inches = heard(line, "t", "DT10003+0000000.003M\rDT10003+0000000.003I")
    assert metric == Reading("", {SOLE: 12.003}, units={SOLE: "mm"})
    assert isinstance(inches, Reading)
    assert "came in 'in'" in str(inches.values[SOLE])


def test_a_path_with_two_answers_is_refused(tmp_path: Path) -> None:
    line = translator(configured(tmp_path, 'sources = { topic = "t", value = "[id=a].v" }' + HAND_FED))
    (refusal,) = heard(line, "t", '[{"id":"a","v":12.003},{"id":"a","v":12.1}]')
    assert isinstance(refusal, Refusal)
    assert "`each`" in refusal.message


def test_overlapping_sources_read_a_number_once(tmp_path: Path) -> None:
    both = 'sources = [{topic="a/+", format="number"}, {topic="+/b", format="number", characteristic="bore"}]'
    assert heard(translator(configured(tmp_path, both + HAND_FED)), "a/b", "12") == [Reading("", {SOLE: 12})]


def test_shares_of_one_message_are_one_reading(tmp_path: Path) -> None:
    both = """sources = [{topic="t", value="b", characteristic="bore"}, {topic="t", values.length="l"}]"""
    line = translator(configured(tmp_path, both + HAND_FED, "sleeve"))
    assert heard(line, "t", '{"b":12,"l":12}') == [Reading("", {"bore": 12, "length": 12})]
    assert heard(line, "t", '{"l":20}') == [Reading("", {"length": 20})]
    assert {type(event) for event in heard(line, "t", '{"x":20}')} == {Refusal}


@pytest.mark.parametrize(("scanned_ms", "kind"), [(0, Reading), (130, Reading), (900, Refusal)])
def test_a_reading_is_not_given_to_a_part_scanned_after_it(scanned_ms: int, kind: type) -> None:
    message = json.loads(KEPWARE)
    message["values"].append({"id": "Line1.Gauge.Part", "v": "B", "q": True, "t": 1790000000000 + scanned_ms})
    scan, other = heard(example("kepware"), "iotgateway", json.dumps(message))
    assert scan == Signal("on", "B", 1790000000000 + scanned_ms)
    assert isinstance(other, kind)


@pytest.mark.parametrize("payload", ["NoRead", "ERROR", '{"code":"A17"}', "A\r\nB", b"\xff\x00", "x" * 300])
def test_a_scan_that_cannot_be_read_casts_doubt(payload: bytes | str) -> None:
    doubt, refusal = heard(example("mt-sics"), "packing/scanner", payload)
    assert doubt == Signal("doubt")
    assert isinstance(refusal, Refusal)


_KEYS = st.sampled_from(["fields", "bore", "tags", "part", "timestamp", "values", "id", "v", "q", "t", "value", "vals"])
_LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.just("Line1.Gauge.Bore")
_JSON = st.recursive(_LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_KEYS, inner), max_leaves=12)
_LINES = {file.stem: example(file.stem) for file in EXAMPLES.glob("*.toml")}


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.binary() | st.text().map(str.encode) | _JSON.map(lambda value: json.dumps(value).encode()))
def test_any_bytes_get_an_explanation(payload: bytes) -> None:
    for name, line in _LINES.items():
        assert heard(line, TOPICS[name], payload)
