"""The order of commit, gate and clock, with the real engine and journal in virtual time."""

import pytest

from tests.support.node import Node
from tests.support.wired import BAD, CLOSE, GOOD, configured

LINE = """
sources = { topic = "bore", format = "number" }
request = { topic = "plc", payload = "again" }
"""
BARE = 'verdict = { topic = "plc", payload = "{pass}" }'
SCANNER = 'part = { from = "scanner", topic = "scan" }'


@pytest.fixture
def rig(request, tmp_path):
    node = Node(configured(tmp_path, f"{LINE}{BARE}\n{getattr(request, 'param', SCANNER)}"))
    yield node
    node.close()


def sent(node):
    return [each.payload for each in node.sent]


@pytest.mark.parametrize(("commit_s", "expected"), [(0.9, [b"1"]), (1.1, [])])
def test_an_answer_waits_for_the_disk_but_not_for_ever(rig, commit_s, expected):
    def slow_disk():
        rig.elapse(commit_s)
        assert sent(rig) == []

    rig.hear("scan", "A")
    rig.hear("bore", GOOD)
    rig.round(slow_disk)
    assert sent(rig) == expected


def test_a_scan_during_the_commit_stops_the_answer(rig):
    rig.hear("scan", "A")
    rig.hear("bore", GOOD)
    rig.round(lambda: rig.hear("scan", "B"))
    rig.hear("bore", BAD)
    rig.round()
    assert sent(rig) == [b"0"]


def test_after_an_outage_a_burst_is_answered_only_for_its_last_part(rig):
    rig.disconnect()
    rig.connect()
    for part, value in (("A", GOOD), ("B", GOOD), ("C", BAD)):
        rig.hear("scan", part)
        rig.hear("bore", value)
        rig.round()
        rig.wait(0.01)
    rig.wait(0.1)
    assert sent(rig) == [b"0"]


@pytest.mark.parametrize("rig", ['part = { from = "reading" }'], indirect=True)
def test_after_an_outage_a_burst_by_hand_is_not_averaged(rig):
    rig.disconnect()
    rig.connect()
    for value in (12.021, 12.013):
        rig.hear("bore", value)
        rig.round()
    rig.wait(0.1)
    assert sent(rig) == []
    assert rig.engine.journal.last_number == 2


@pytest.mark.parametrize("rig", ['part = { from = "reading" }'], indirect=True)
def test_a_request_that_never_went_out_ends_its_part(rig):
    rig.hear("bore", CLOSE)
    rig.round(lambda: rig.elapse(2))
    rig.hear("bore", CLOSE)
    rig.round()
    assert (sent(rig), list(rig.engine.lines["line1"].station.open)) == ([b"again"], ["2"])


def test_a_crash_after_the_commit_repeats_only_what_names_its_part(tmp_path):
    both = 'verdict = [{ topic = "plc", payload = "{pass}" }, { topic = "named", payload = "{part} {pass}" }]'
    config = configured(tmp_path, f"{LINE}{both}\n{SCANNER}")
    node = Node(config)
    node.hear("scan", "A")
    node.hear("bore", GOOD)
    node.decide()
    node.engine.commit()
    node.close()

    restarted = Node(config)
    restarted.close()
    assert [each.payload for each in restarted.published if each.topic in ("plc", "named")] == [b"A 1"]
    assert node.sent == restarted.sent == []
