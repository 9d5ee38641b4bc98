"""Arbitrary bytes and JSON on every topic that the daemon reads: no crash, no accept, and the next reading is decided.

FUZZ_EXAMPLES sets how many examples each property tries.
"""

import itertools
import json
import os

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from tests.support.brokers import Mosquitto
from tests.support.client import Client
from tests.support.daemon import Daemon
from tests.support.programs import inspector

GOOD = 17.3
PLANT = f"""
[gauges.micrometer]
unit = "mm"
repeatability = 0.0125

[recipes.pin.characteristics.d]
gauge = "micrometer"
lower = {GOOD - 0.05}
upper = {GOOD + 0.05}

[lines.line1]
recipe = "pin"

[lines.mapped]
recipe = "pin"
sources = [
    {{ topic = "plc/json", value = "value", part = "part", seq = "seq", time = "ts", quality = "quality" }},
    {{ topic = "plc/number/+", format = "number", part_level = -1 }},
    {{ topic = "plc/mitutoyo/+", format = "mitutoyo", part_level = -1 }},
]
"""
NATIVE = "inspect/line1/reading"
CHANGEOVER = "inspect/line1/recipe/set"
OTHER_TOPICS = (
    *(CHANGEOVER, "inspect/mapped/reading", "inspect/nodes/other", "inspect/nodes/other/lines"),
    *("plc/json", "plc/number/A", "plc/mitutoyo/A"),
)

# The daemon remembers, so an example cannot be shrunk by trying it again.
seeded = settings(
    derandomize=True,
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", "50")),
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.too_slow],
)

numbers = (st.floats() | st.integers() | st.integers(1, 7)).filter(lambda number: not GOOD - 1 < number < GOOD + 1)
texts = st.text(st.characters(), max_size=8)
scalars = st.none() | st.booleans() | numbers | numbers.map(str) | texts
anything = st.recursive(scalars, lambda inner: st.lists(inner) | st.dictionaries(texts, inner), max_leaves=6)
others = {
    "seq": st.integers(0, 3) | anything,
    "ts": scalars,
    "attempt": st.integers(0, 3) | scalars,
    "tags": st.dictionaries(texts, scalars, max_size=2) | anything,
    "unit": st.sampled_from(["mm", "g"]) | anything,
    "quality": st.just("good") | anything,
}
parts = st.sampled_from(["A", "B", 7]) | scalars
by_name = st.dictionaries(st.just("d") | texts, scalars, max_size=2)
like_readings = st.one_of(
    st.fixed_dictionaries({"part": parts, "seq": st.integers(1, 2), "value": scalars}),
    st.fixed_dictionaries({"part": parts, "value": scalars | anything}, optional=others),
    st.fixed_dictionaries({"part": parts, "values": by_name | anything}, optional=others),
)
documents = (like_readings | st.lists(like_readings | anything, max_size=4) | anything).map(json.dumps).map(str.encode)


@st.composite
def garbled(draw):
    document = draw(documents)
    at = draw(st.integers(0, len(document)))
    return document[:at] + draw(st.binary(max_size=3)) + document[at + draw(st.integers(0, 3)) :]


@st.composite
def spoiled(draw):
    """A reading of a good part, with one thing wrong that forbids its use."""
    reading = {"part": f"spoiled-{draw(st.integers(0, 10**9))}", "seq": 1, "value": GOOD}
    text = json.dumps(reading)
    changes = st.one_of(
        st.fixed_dictionaries({"quality": st.sampled_from([False, 0, 64, "", "bad", "uncertain", [], "good?"])}),
        st.fixed_dictionaries({"unit": st.sampled_from(["g", "inch", "um", "V", [], 1])}),
        st.fixed_dictionaries({"seq": st.integers(max_value=0) | st.integers(2) | st.sampled_from([True, 1.5, "a"])}),
        st.fixed_dictionaries({"part": st.sampled_from([None, True, 1.5, "", " ", "a\0b", [], "x" * 257])}),
        st.fixed_dictionaries({"value": st.sampled_from([[GOOD], {"d": GOOD}, f"{GOOD}x", f"{GOOD},0", -GOOD])}),
        st.fixed_dictionaries({"values": by_name}),
        st.fixed_dictionaries({"Value": scalars}),
    )
    ways = st.one_of(
        changes.map(lambda change: json.dumps(reading | change)),
        st.integers(0, len(text) - 1).map(lambda length: text[:length]),
        scalars.map(lambda other: f'{{"value": {json.dumps(other)}, {text[1:]}'),
        st.sampled_from(["x", "}", ",", text]).map(lambda tail: text + tail),
    )
    return draw(ways).encode()


class Plant:
    def __init__(self, daemon, client):
        self.daemon = daemon
        self._client = client
        self._numbers = itertools.count()

    def withstands(self, messages):
        for topic, payload in messages:
            self._client.publish(topic, payload, wait=False)
        if any(topic == CHANGEOVER for topic, _ in messages):
            # A changeover that cannot be read stops the line until a good one.
            self._client.publish(CHANGEOVER, {"recipe": "pin"})
        number = next(self._numbers)
        for line in ("line1", "mapped"):
            self._client.reading(f"good-{number}", 1, GOOD + number % 100 / 1e4, line, ts=number)
            while (verdict := self._client.next("verdict", line))["part"] != f"good-{number}":
                assert verdict["verdict"] != "accept"
            assert (verdict["verdict"], verdict["reason"]) == ("accept", "proven")


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("any-input")
    with (
        Mosquitto(folder) as broker,
        Daemon(folder, PLANT, broker.url) as daemon,
        Client(broker.port, ["inspect/+/verdict"]) as client,
    ):
        yield Plant(daemon, client)
        assert daemon.metric("refused_total", cause="internal_error") == 0, daemon.log_text()
        assert daemon.metric("mqtt_connections_total") == 1
        daemon.stop()
    assert all(verdict["part"].startswith("good-") for verdict in daemon.export("--verdict", "accept"))
    # Whatever was stored must also come out again.
    inspector("verify", daemon.config)
    inspector("export", daemon.config, "--format", "csv")
    assert daemon.export("--refused")


def messages(payloads, topics):
    return st.lists(st.tuples(topics, payloads), min_size=5, max_size=10)


any_topic = st.just(NATIVE) | st.sampled_from(OTHER_TOPICS)


@seeded
@given(sent=messages(st.binary(max_size=200) | garbled(), any_topic))
def test_any_bytes(plant, sent):
    plant.withstands(sent)


@seeded
@given(sent=messages(documents, any_topic))
def test_any_json(plant, sent):
    plant.withstands(sent)


@seeded
@given(sent=messages(spoiled(), st.sampled_from([NATIVE, "inspect/mapped/reading"])))
def test_a_good_value_in_a_spoiled_message(plant, sent):
    plant.withstands(sent)
