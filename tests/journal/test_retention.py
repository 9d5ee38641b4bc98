"""Pruning among rows that must stay, and rows that a wrong clock has put out of order."""

import pytest

from inspector.engine.commands import Resolve
from inspector.formats.config import load_config
from inspector.journal.retention import SLICE
from tests.support.daemon import SHAFT
from tests.support.node import Node

DAY_S = 86_400
ACCEPTED, HELD = 10.0, 10.05


@pytest.fixture
def node(tmp_path):
    holding = SHAFT.replace("timeout_s = 120", 'max_readings = 1\non_inconclusive = "hold"')
    (tmp_path / "plant.toml").write_text(f"[journal]\nretention_days = 10\n{holding}")
    running = Node(load_config(tmp_path / "plant.toml"))
    yield running
    running.close()


def decide(node, name, count, value):
    readings = [{"part": f"{name}-{n}", "seq": 1, "value": value + n % 7 / 1e4} for n in range(count)]
    node.say("reading", readings)
    node.wait(2)


def idle(node, seconds):
    """As the daemon does: a round follows at once while there is more to do. Gives the number of those."""
    extra = 0
    for _ in range(seconds):
        node.wait(1)
        while node.engine.busy:
            node.round()
            extra += 1
    return extra


def kept(node, table="inspections", column="part"):
    return [
        name.partition("-")[0] for (name,) in node.engine.journal.connection.execute(f"SELECT {column} FROM {table}")
    ]


def test_old_unresolved_holds_are_hurried_through_once_and_go_when_resolved(node):
    decide(node, "held", 5 * SLICE, HELD)
    last = node.last("verdict")
    node.elapse(11 * DAY_S)
    assert idle(node, 2) > 0
    assert idle(node, 20) == 0
    assert kept(node) == ["held"] * 5 * SLICE

    node.command(Resolve("line1", last["part"], last["id"], "reject", "night shift"))
    idle(node, 8)
    assert len(kept(node)) == 5 * SLICE - 1
    assert kept(node, "resolutions", "id") == []


@pytest.mark.parametrize("ahead_days", [4000, 8], ids=["still in the future", "no longer"])
def test_rows_from_a_clock_that_was_ahead_hold_up_no_others(node, ahead_days):
    journal = node.engine.journal
    decide(node, "ahead", 3 * SLICE, ACCEPTED)
    for kind, count in (("ahead", 3 * SLICE), ("old", 10)):
        for _ in range(count):
            journal.keep_event("line1", kind, {})
    decide(node, "old", 2 * SLICE, ACCEPTED)
    ahead_ms = ahead_days * DAY_S * 1000
    journal.execute("UPDATE inspections SET decided_ms = decided_ms + ? WHERE part LIKE 'ahead%'", ahead_ms)
    journal.execute("UPDATE events SET at_ms = at_ms + ? WHERE kind = 'ahead'", ahead_ms)
    node.round()
    assert journal.reusable_bytes == 0
    node.elapse(11 * DAY_S)
    idle(node, 8)
    assert kept(node) == ["ahead"] * 3 * SLICE
    assert (kept(node, "events", "kind").count("ahead"), kept(node, "events", "kind").count("old")) == (3 * SLICE, 0)
    # A verdict alone has over 300 bytes.
    assert journal.reusable_bytes > 2 * SLICE * 300
    assert idle(node, 10) == 0
