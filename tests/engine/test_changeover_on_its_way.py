"""A changeover comes on the durable connection, and a reading with no part id on the live one, maybe first."""

import pytest

from inspector.service.mqtt.traffic import Delivery

LINE = """
part = { from = "scanner", topic = "scan" }
sources = { topic = "d", format = "number" }
verdict = { topic = "plc", payload = "{pass}" }
"""
WIDE = Delivery("inspect/line1/recipe/set", b'{"recipe": "wide"}')


@pytest.fixture
def node(start):
    node = start(LINE)
    yield node
    node.close()


def measure(node, part, value):
    node.hear("scan", part)
    return node.say("d", value)


def test_no_part_passes_under_the_old_recipe_while_the_changeover_is_held_up(node):
    node.live.hear([WIDE])
    assert measure(node, "A", 10.0) == ["no_part", "A reject no_more_readings"]
    assert "changeover" in node.last("error")["message"]
    node.durable.accept([WIDE])
    assert measure(node, "B", 10.0) == ["B reject proven"]
    assert measure(node, "C", 10.2) == ["C accept proven"]
    assert [each.payload for each in node.sent] == [b"0", b"1"]


@pytest.mark.parametrize("durable_first", [False, True])
def test_a_part_may_follow_a_changeover_at_once(node, durable_first):
    if durable_first:
        node.durable.accept([WIDE])
        node.round()
    node.live.hear([WIDE])
    if not durable_first:
        node.durable.accept([WIDE])
    assert measure(node, "A", 10.2) == ["A accept proven"]
