"""A formula on a running line, whose inputs come from gauges of every kind."""

import json

import pytest

from inspector.formats.config.warnings import config_warnings
from tests.support.node import Node

RING = """
[gauges.bore]
repeatability = 0.001
range = [5, 15]
[recipes.ring.characteristics]
a = { gauge = "bore" }
b = { gauge = "bore" }
ovality = { formula = "abs(a - b)", upper = 0.01 }
"""
IN_TURN = 'characteristic = ["a", "b"]'
ASKED = f'sources = {{ device = "tcp://127.0.0.1:1", format = "number", ask = "?", {IN_TURN}%s }}\n'
BY_HAND = 'part = { from = "reading" }\n'
EACH = """
part = { from = "each" }
sources = [{ topic = "m", value = "a", characteristic = "a" }, { topic = "%s", value = "b", characteristic = "b" }]
"""


@pytest.fixture
def ring(plant):
    return lambda line="", others=RING: plant(line, recipe="ring", others=others)


def test_a_duplicate_that_also_sends_the_formulas_value_wins_no_new_attempt(ring):
    node, first = Node(ring()), {"a": 10, "b": 10.0095, "ovality": 0.0095}
    assert node.read("A", 1, first, ts=1) == ["unknown_characteristic", "A ask 2"]
    assert node.read("A", 2, {"a": 10, "b": 10.013}, ts=2) == ["A ask 3"]
    assert node.read("A", 3, {"a": 10, "b": 10.014}, ts=3) == ["A reject proven"]
    assert node.read("A", 1, first, ts=1) == ["A reject proven"]
    assert node.last("verdict")["attempt"] == 1


def test_equal_values_in_turn_need_a_time_and_the_plant_is_told_so_once(ring):
    node = Node(ring(f'sources = {{ topic = "m", value = "v", part = "id", {IN_TURN} }}'))
    assert [node.read("A", 1, 10.0) for _ in range(3)] == [["A ask 1"], ["coarse_time", "A ask 1"], ["A ask 1"]]
    assert [node.read("B", 1, 10.0, ts=ts) for ts in (1, 1, 2)] == [["B ask 1"], ["B ask 1"], ["B accept proven"]]


@pytest.mark.parametrize("restarts", [False, True])
def test_the_rest_of_a_round_of_repeats_is_not_the_next_parts_first_value(ring, restarts):
    node = Node(ring(BY_HAND + f'sources = {{ topic = "m", format = "number", {IN_TURN} }}'))
    node.wait(3)
    assert [node.say("m", each) for each in (10.0, 10.009, 10.001)][-1] == ["1 ask 2"]
    node = node.restarted() if restarts else node
    node.wait(12)
    # The next part is oval, and its first diameter is the last one's second.
    assert [node.say("m", each) for each in (10.01, 10.01, 10.05)] == [["no_part"], ["2 ask 1"], ["2 reject proven"]]
    assert [node.say("m", each) for each in (10.0, 10.0)] == [["3 ask 1"], ["3 accept proven"]]


def test_a_shaped_verdict_gives_no_chance_for_a_half_read_part(ring):
    node = Node(ring('verdict = { topic = "plc", payload = ["{part}", "{pass}", "{p_conform}", "{risk}"] }'))
    node.read("half", 1, {"a": 10})
    node.wait(11)
    node.read("whole", 1, {"a": 10, "b": 10})
    shaped = [json.loads(each.payload) for each in node.published if each.topic == "plc"]
    assert shaped == [["half", 0, 0, 0], ["whole", 1, pytest.approx(1), pytest.approx(0, abs=1e-9)]]


@pytest.mark.parametrize(
    ("line", "others", "advice"),
    [
        ("", RING, []),
        ("", RING.replace("range = [5, 15]", ""), ["two of them can cancel"] * 2),
        (BY_HAND + ASKED % "", RING, ["`min_gap_s`"]),
        (BY_HAND + ASKED % ", min_gap_s = 2", RING, []),
        (EACH % "n", RING, ["on m have no b", "on n have no a"]),
        (EACH % "m", RING, []),
    ],
)
def test_check_warns_where_the_inputs_may_not_be_two_measurements_of_one_part(ring, line, others, advice):
    warnings = config_warnings(ring(line, others))
    assert all(words in warning for words, warning in zip(advice, warnings, strict=True))
