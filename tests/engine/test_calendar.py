"""Retention on a machine whose clock is wrong."""

import pytest

from inspector.engine.commands import Confirm

DAY_S = 86_400


@pytest.fixture
def node(start):
    """With 90 days' retention and parts of 60 and 30 days ago, on a node that has run since."""
    node = start("[journal]\nretention_days = 90")
    for part in ("old", "new"):
        node.read(part, 1, 10.0)
        run(node, 30)
    return node


def run(node, days):
    node.wait(2)
    node.elapse(days * DAY_S)
    node.wait(2)


def kept(node):
    node.wait(3)
    return [part for (part,) in node.engine.journal.connection.execute("SELECT part FROM inspections ORDER BY number")]


def test_a_sound_clock_prunes_on_time_and_over_a_weekend_raises_no_doubt(node):
    run(node, 31)
    assert kept(node) == ["new"]
    node = node.restarted(3 * DAY_S)
    run(node, 30)
    assert kept(node) == [] and not node.engine.calendar.doubt


def test_a_start_with_the_clock_ahead_deletes_nothing(node):
    node = node.restarted(400 * DAY_S).restarted()
    assert kept(node) == ["old", "new"] and "400 days ahead" in node.engine.calendar.doubt
    run(node, 31)
    assert kept(node) == ["new"]


def test_a_person_can_say_that_so_much_time_has_really_passed(node):
    node = node.restarted(400 * DAY_S)
    assert node.command(Confirm("line1", "controls")).lifted
    assert kept(node) == [] and not node.engine.calendar.doubt
    assert (node.last("watch")["state"], node.last("watch")["doubts"]) == ("ok", [])


@pytest.mark.parametrize("by_restart", [True, False])
def test_parts_made_while_it_was_behind_outlive_its_correction(node, by_restart):
    node = node.restarted(-400 * DAY_S)
    node.read("meanwhile", 1, 10.0)
    assert "400 days back" in node.engine.calendar.doubt
    if by_restart:
        node = node.restarted(400 * DAY_S)
    else:
        node.wall_ms += 400 * DAY_S * 1000
    assert kept(node) == ["old", "new", "meanwhile"]
    node.command(Confirm("line1", "controls"))
    assert kept(node) == ["old", "new", "meanwhile"] and not node.engine.calendar.doubt
    run(node, 91)
    assert kept(node) == []


def test_a_word_given_for_a_gauge_has_nothing_deleted(start):
    node = start("[journal]\nretention_days = 90", gauge='calibration_due = 2027-01-01\non_failed_check = "stop"')
    node.read("A", 1, 10.0), node.wait(3)
    node = node.restarted(400 * DAY_S)
    assert "Calibration was due" in node.command(Confirm("line1", "setter")).lifted[0]
    assert kept(node) == ["A"]
