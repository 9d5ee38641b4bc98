"""Messages that are easily misread, from the configuration to the verdict."""

import json

import pytest

from inspector.errors import InputError
from inspector.formats.config import load_config
from inspector.formats.config.warnings import config_warnings
from inspector.formats.payloads import decode_readings
from inspector.formats.sources.events import Note
from inspector.station.messages import Reading, Refusal, Verdict
from inspector.station.presence import Signal
from tests.support.rig import Rig, gist
from tests.support.wired import HAND_FED, configured, heard, translator

PLANT = """
[gauges.g]
repeatability = 0.002
{gauge}
[recipes.r]
{recipe}
characteristics.x = {{ gauge = "g", {limits} }}
[recipes.both]
characteristics.od_0 = {{ gauge = "g", lower = 19.9, upper = 20.1 }}
characteristics.od_90 = {{ gauge = "g", lower = 19.9, upper = 20.1 }}
[recipes.flat]
characteristics.od_0 = {{ gauge = "g", lower = 19.9, upper = 20.1 }}
[lines.line1]
recipe = "{running}"
part.from = "reading"
sources = [{sources}]
"""


@pytest.fixture
def plant(tmp_path):
    def load(*sources, gauge="", limits="upper = 1000", recipe="", running="r"):
        tables = ", ".join(f'{{ topic = "t", {each} }}' for each in sources)
        text = PLANT.format(gauge=gauge, limits=limits, recipe=recipe, running=running, sources=tables)
        (tmp_path / "plant.toml").write_text(text, encoding="utf-8")
        return load_config(tmp_path / "plant.toml")

    return load


def decide(config, payload):
    rig, answers = Rig(config.recipes[config.lines["line1"].recipe]), []
    for event in heard(translator(config), "t", payload):
        if isinstance(event, Reading):
            event.part = "A"
            answers += rig.station.receive(event, rig.now)
    return answers


def value(config, payload):
    (reading,) = heard(translator(config), "t", payload)
    (found,) = reading.values.values()
    return found


def accepted(answers):
    return any(isinstance(answer, Verdict) and answer.verdict == "accept" for answer in answers)


NUMBER, HEX, FAILS = 'format = "number"', 'format = "number", hex = true', str
PACKED = f'{HEX}, integer = "int16", bit_offset = 4, bit_length = 12, error_bits = [1]'


@pytest.mark.parametrize(
    ("source", "payload", "expected"),
    [
        (HEX, "0310", 784),
        (HEX, "31E1", 12769),
        (HEX, "0x31e1", 12769),
        (HEX, "03 10", 784),
        (HEX, "1A", 26),
        ('value = "v", hex = true, scale = 0.1', '{"v": "0310"}', 78.4),
        ('value = "v", hex = true', '{"v": 31E1}', FAILS),
        *((HEX, text, FAILS) for text in ("", "-10", "3.1", "0G", "1_0", "3 10", "F" * 64)),
        (f'{HEX}, integer = "int16"', "FFEC", -20),
        (f'{HEX}, integer = "int16"', "0310FF00", FAILS),
        (f'{HEX}, integer = "int16", bit_offset = 16', "FFECFF00", -20),
        (f"{HEX}, bit_offset = 4, bit_length = 12", "0311", 49),
        (PACKED, "FFE1", -2),
        (PACKED, "0312", FAILS),
        (PACKED, "31", FAILS),
        (f"{PACKED}, error_values = [0x7FF]", "7FF0", FAILS),
        *((f'{NUMBER}, integer = "int16"', *pair) for pair in (("65516", -20), ("-20", -20), ("32767", 32767))),
        *((f'{NUMBER}, integer = "int16"', text, FAILS) for text in ("65536", "-32769", "20.5", "1e999")),
        (f'{NUMBER}, integer = "int16", scale = 0.001, offset = 12', "65516", 11.98),
        (f'{NUMBER}, integer = "uint16"', "65516", 65516),
        (f'{NUMBER}, integer = "uint16"', "-20", FAILS),
        ('value = "v", integer = "int32"', '{"v": 4294967276}', -20),
        ('value = "v", integer = "uint32"', '{"v": 4294967276}', 4294967276),
        ('value = "v", integer = "int16"', '{"v": NaN}', FAILS),
        *((f'{NUMBER}, integer = "int16", error_values = [{code}]', "32768", FAILS) for code in (32768, -32768)),
        (f'{NUMBER}, integer = "int16", error_values = [0x8000]', "-32768", FAILS),
        (f"{NUMBER}, error_values = [-524288], scale = 0.001", "-524288", FAILS),
        (f"{NUMBER}, error_values = [-524288], scale = 0.001", "-524287", -524.287),
        (f"{NUMBER}, error_values = 1e8", "+100000000", FAILS),
        ('value = "v", error_values = [-999.9]', '{"v": -999.9000244140625}', FAILS),
        (f"{NUMBER}, scale = 1e-9", "+9.90000000E+37", FAILS),
        (f"{NUMBER}, scale = 1000", "10.020000457763672", 10020),
        *((f'{NUMBER}, decimal = "."', *pair) for pair in (("1,250", 1250), ("1,250.5", 1250.5), ("1,25", FAILS))),
        *((f'{NUMBER}, decimal = ","', *pair) for pair in (("1,250", 1.25), ("1.250", 1250), ("1.25", FAILS))),
        ('value = "v", decimal = ","', '{"v": 1.250}', 1.25),
        ('value = "v", unit_path = "u"', '{"v": "25.02 mm", "u": "in"}', FAILS),
        ('value = "v", unit = "HRC"', '{"v": "45.2 HRC"}', 45.2),
    ],
)
def test_how_a_number_is_written(plant, source, payload, expected):
    found = value(plant(source), payload)
    assert isinstance(found, str) if expected is FAILS else found == expected


def test_an_overload_does_not_pass_on_the_open_side(plant):
    config = plant(NUMBER, limits="lower = 100")
    assert gist(decide(config, "+9.90000000E+37")) == ["failed_reading", "ask 1 x"]
    assert accepted(decide(config, "5e9"))


@pytest.mark.parametrize(
    ("gauge", "source", "payload", "first"),
    [
        ("range = [0, 3000]", NUMBER, "1,250", "failed_reading"),
        ("range = [0, 3000]", 'value = "v"', '{"v": "1,250"}', "failed_reading"),
        ('range = [0, 3000]\nunit = "g"', 'format = "mt-sics"', "S S 1,250 g", "failed_reading"),
        ("range = [0, 25]", f"{NUMBER}, scale = 0.001", "1,250", "failed_reading"),
        ("range = [0, 3000]", f'{NUMBER}, decimal = "."', "1,250", "reject proven 1"),
        ("range = [0, 3000]", f'{NUMBER}, decimal = ","', "1,250", "accept proven 1"),
        *(("range = [0, 3000]", NUMBER, text, "accept proven 1") for text in ("1,25", "0,250", "1.250", "4,250")),
        ('range = [0, 3000]\nunit = "g"', NUMBER, "0,950 kg", "accept proven 1"),
        ("", NUMBER, "1,250", "accept proven 1"),
    ],
)
def test_a_comma_that_may_group_thousands(plant, gauge, source, payload, first):
    answers = decide(plant(source, gauge=gauge), payload)
    assert gist(answers)[0] == first
    assert first != "failed_reading" or "ambiguous" in answers[0].message


def test_such_a_comma_on_the_native_topic(plant):
    rig = Rig(plant(NUMBER, gauge="range = [0, 3000]").recipes["r"])
    (reading,), _ = decode_readings(b'{"part": "A", "seq": 1, "value": "1,250"}')
    assert gist(rig.station.receive(reading, rig.now)) == ["failed_reading", "ask 1 x"]


def test_a_float32_on_the_limit_passes(plant):
    config = plant(NUMBER, limits="upper = 10.02", recipe='rule = "guard-band"\nguard = 0')
    assert accepted(decide(config, "10.020000457763672"))
    assert not accepted(decide(config, "10.0200005"))


@pytest.mark.parametrize(
    ("unit", "sent", "mean"),
    [("\N{MICRO SIGN}A", "12 \N{GREEK SMALL LETTER MU}A", 12), ("\N{MICRO SIGN}A", "12uA", 12), ("g", "2 oz", 56.699)],
)
def test_one_unit_in_two_spellings(plant, unit, sent, mean):
    (verdict,) = decide(plant(NUMBER, gauge=f'unit = "{unit}"'), sent)
    assert verdict.characteristics["x"].mean == pytest.approx(mean, abs=1e-3)


OPC_UA = 'value = "Value", quality = "StatusCode.Code", good = 0, quality_absent = "good"'


@pytest.mark.parametrize(
    ("source", "message", "expected"),
    [
        (OPC_UA, {"Value": 12.003}, 12.003),
        (OPC_UA, {"Value": 12.003, "StatusCode": {"Code": 0}}, 12.003),
        (OPC_UA, {"Value": 12.003, "StatusCode": None}, 12.003),
        (OPC_UA, {"Value": 12.003, "StatusCode": {"Code": 2150694912}}, "2150694912"),
        (OPC_UA, {"Value": 12.003, "StatusCode": 2150694912}, "2150694912"),
        (OPC_UA, {"Value": 12.003, "statusCode": {"code": 2150694912}}, "it has 'statusCode'"),
        (OPC_UA, {"StatusCode": {"Code": 2150694912}}, "2150694912"),
        (OPC_UA, {"Value": 12.003, "StatusCode": {"Symbol": "BadSensorFailure"}}, "badsensorfailure"),
        (OPC_UA, {"Value": 12.003, "StatusCode": {"Symbol": "Good"}}, 12.003),
        ('value = "Value", quality = "StatusCode"', {"Value": 12.003}, "no quality"),
        ('value = "values.x", error = "errors.x"', {"values": {}, "errors": {"x": 3002}}, "3002"),
        ('value = "values.x", error = "errors.x"', {"values": {"x": 1}, "errors": {"x": 3002}}, "3002"),
        ('value = "values.x", error = "errors.x"', {"values": {"x": 1}, "errors": {"y": 3002}}, 1),
        *(('value = "v", error = "e"', {"v": 1, "e": nothing}, 1) for nothing in (None, "", {}, [])),
        ('value = "v", error = "e", time = "t"', {"e": "no probe"}, "no probe"),
        *(
            (source, {"tags": [{"name": "x", "error": 3002}]}, "3002")
            for source in (
                'each = "tags[name=x]", value = "value", error = "error"',
                'value = "tags[name=x].value", error = "tags[name=x].error"',
                'each = "tags[name=x]", value = "value"',
                'value = "tags[name=x].value"',
            )
        ),
        ("pattern = '(?P<value>[0-9]+)$|(?P<error>E[0-9]+)'", "E17", "E17"),
    ],
)
def test_what_a_gateway_says_of_its_value(plant, source, message, expected):
    found = value(plant(source), json.dumps(message))
    assert expected in found if isinstance(expected, str) else found == expected


def test_an_error_fails_only_its_own_characteristic_and_is_asked_for_again(plant):
    config = plant('values = { od_0 = "v.a", od_90 = "v.b" }, error = { od_0 = "e.a", od_90 = "e.b" }', running="both")
    assert gist(decide(config, '{"v": {"a": 20}, "e": {"b": 3002}}')) == ["failed_reading", "ask 1 od_90"]


def test_another_tags_error_is_passed_over(plant):
    line = translator(plant('value = "tags[name=x].value"'))
    assert {type(event) for event in heard(line, "t", '{"tags": [{"name": "oven", "error": 3002}]}')} == {Note}


@pytest.mark.parametrize(
    ("settings", "payload"),
    [
        ("pattern = '(?P<part>\\w+);(?P<tag_lot>\\w+)'", "A17;L42"),
        ('path = "id", tags = { lot = "lot" }', '{"id": "A17\t", "lot": "L42"}'),
    ],
)
def test_a_scan_brings_its_tags(tmp_path, settings, payload):
    line = translator(configured(tmp_path, f'part = {{ from = "scanner", topic = "s", {settings} }}'))
    assert heard(line, "s", payload) == [Signal("on", "A17", None, {"lot": "L42"})]


def test_a_rounded_id_is_refused_from_a_scanner_a_topic_and_a_payload(tmp_path):
    sources = '[{topic = "a/+", format = "number", part_level = 2}, {topic = "b", value = "v", part = "p"}]'
    line = translator(configured(tmp_path, f'sources = {sources}\npart = {{ from = "scanner", topic = "s" }}'))
    rounded = "2.882429806056571e+18"
    for topic, payload in (("s", rounded), ("a/2.8824298E18", "12"), ("b", json.dumps({"v": 12, "p": rounded}))):
        *_, refusal = heard(line, topic, payload)
        assert isinstance(refusal, Refusal) and "rounded" in refusal.message


def pair(first, second=None):
    return f'{first}, characteristic = "od_0"', f'{second or first}, characteristic = "od_90"'


MITUTOYO = 'format = "mitutoyo"'


@pytest.mark.parametrize(
    ("sources", "payload", "foreseen"),
    [
        (pair(MITUTOYO), "01A+0020.001", True),
        (pair(MITUTOYO, f"{MITUTOYO}, channel = 1"), "01A+0020.001", True),
        (pair(NUMBER, f"{NUMBER}, offset = 0.01"), "20.001", True),
        (pair('value = "v"', 'value = "$.v"'), '{"v": 20}', True),
        (pair('value = "v", time = "t"', 'value = "v"'), '{"v": 20, "t": 1}', True),
        (pair('value = "v", part = "p"', 'value = "v"'), '{"v": 20, "p": "A"}', True),
        (pair("pattern = 'D(?P<value>.+)'"), "D20.001", True),
        (pair('value = "v[0]"', 'value = "v[-1]"'), '{"v": [20.001]}', False),
        (pair(NUMBER, "pattern = '(?P<value>.+)'"), "20.001", False),
    ],
)
def test_one_number_does_not_prove_two_characteristics(plant, sources, payload, foreseen):
    config = plant(*sources, running="both")
    answers = decide(config, payload)
    assert not accepted(answers)
    assert "same number" in answers[0].message
    assert any("od_0 and od_90" in warning for warning in config_warnings(config)) == foreseen


@pytest.mark.parametrize(
    ("sources", "payload"),
    [
        (pair(f"{MITUTOYO}, channel = 1", f"{MITUTOYO}, channel = 2"), "01A+0020.001\r02A+0020.001"),
        (pair('format = "scpi", channel = 1', 'format = "scpi", channel = 2'), "20.001,20.001"),
        (pair('value = "a"', 'value = "b"'), '{"a": 20, "b": 20}'),
        (pair('each = "[id=a]", value = "v"', 'each = "[id=b]", value = "v"'), '[{"id":"a","v":20},{"id":"b","v":20}]'),
        (pair("pattern = 'A(?P<value>\\d+)'", "pattern = 'B(?P<value>\\d+)'"), "A20 B20"),
        (pair(f"{HEX}, bit_length = 8", f"{HEX}, bit_length = 8, bit_offset = 8"), "1414"),
        (pair(MITUTOYO, f"{MITUTOYO}, same_number = true"), "01A+0020.001"),
        (['values = { od_0 = "v", od_90 = "v" }, same_number = true'], '{"v": 20}'),
    ],
)
def test_two_numbers_or_one_that_is_meant_do(plant, sources, payload):
    config = plant(*sources, running="both")
    assert accepted(decide(config, payload))
    assert not [warning for warning in config_warnings(config) if "same number" in warning]


def test_sources_that_serve_different_recipes_stay(plant):
    assert accepted(decide(plant(*pair(MITUTOYO), running="flat"), "01A+0020.001"))
    config = plant(f'{NUMBER}, characteristic = "x"', f'{NUMBER}, characteristic = "od_0"')
    assert accepted(decide(config, "20"))
    assert not [warning for warning in config_warnings(config) if "same number" in warning]


def test_two_sparkplug_tables_on_one_metric_are_noticed(tmp_path):
    table = '{{ group = "g", node = "n", value = "D", characteristic = "{}" }}'
    config = configured(tmp_path, f"sparkplug = [{table.format('bore')}, {table.format('length')}]{HAND_FED}", "sleeve")
    assert "bore and length" in config_warnings(config)[0]


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (f'{NUMBER}, decimal = "comma"', "one of '.', ','"),
        (f'{NUMBER}, integer = "int8"', "'uint32'"),
        (f"{HEX}, bit_offset = 4", "bit_length: is required"),
        (f'{NUMBER}, integer = "int16", bit_offset = 8, bit_length = 12', "from 1 to 8"),
        (f'{NUMBER}, error_values = ["ERR"]', "numbers"),
        (f"{NUMBER}, error_bits = [-1]", "list of bits"),
        ('value = "v", quality_absent = "good"', "quality: is required"),
        ('values = { x = "v" }, error = { y = "e" }', "not one of this source's `values`"),
    ],
)
def test_a_mistake_in_these_settings_is_named(plant, source, words):
    with pytest.raises(InputError) as raised:
        plant(source)
    assert words in str(raised.value)
