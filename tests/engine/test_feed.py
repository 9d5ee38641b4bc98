"""The order of commit, gate and clock, with the real engine and journal in virtual time."""

import time

import pytest

from inspector.engine.engine import Engine
from inspector.engine.ids import id_maker
from inspector.engine.traffic import Delivery
from inspector.journal.writer import Journal
from tests.support.wired import BAD, CLOSE, GOOD, WALL_MS, configured

LINE = """
sources = { topic = "bore", format = "number" }
request = { topic = "plc", payload = "again" }
"""
BARE = 'verdict = { topic = "plc", payload = "{pass}" }'
SCANNER = 'part = { from = "scanner", topic = "scan" }'


class Rig:
    """Stands in for the live connection and the daemon's loop."""

    def __init__(self, folder, part, verdict=BARE):
        self.since_s = 100.0
        self.sent = []
        self.published = []
        config = configured(folder, f"{LINE}{verdict}\n{part}")
        self.engine = Engine(config, Journal(config.journal), id_maker(), WALL_MS)
        self.engine.connected(self.since_s)
        self.feed = self.engine.lines["line1"].feed
        self.feed.connected(self)
        self.round()

    def send(self, publications):
        self.sent += [payload for _, payload in publications]

    def later(self, delay_s, callback):
        pass

    def hear(self, topic, payload):
        self.feed.hear(Delivery(topic, str(payload).encode(), arrived_s=self.since_s), self.since_s, WALL_MS)

    def round(self, during_commit=lambda: None):
        self.engine.submit(self.feed.work)
        self.engine.decide(self.since_s, WALL_MS, self.since_s)
        during_commit()
        self.engine.commit()
        self.published += self.engine.release(None).publications

    def wait(self, seconds):
        self.since_s += seconds
        self.feed.open_gate()


@pytest.fixture
def rig(request, tmp_path, monkeypatch):
    rig = Rig(tmp_path, getattr(request, "param", SCANNER))
    monkeypatch.setattr(time, "monotonic", lambda: rig.since_s)
    yield rig
    rig.engine.journal.close()


@pytest.mark.parametrize(("commit_s", "sent"), [(0.9, [b"1"]), (1.1, [])])
def test_an_answer_waits_for_the_disk_but_not_for_ever(rig, commit_s, sent):
    def slow_disk():
        rig.wait(commit_s)
        assert rig.sent == []

    rig.hear("scan", "A")
    rig.hear("bore", GOOD)
    rig.round(slow_disk)
    assert rig.sent == sent


def test_a_scan_during_the_commit_stops_the_answer(rig):
    rig.hear("scan", "A")
    rig.hear("bore", GOOD)
    rig.round(lambda: rig.hear("scan", "B"))
    rig.hear("bore", BAD)
    rig.round()
    assert rig.sent == [b"0"]


def test_after_an_outage_a_burst_is_answered_only_for_its_last_part(rig):
    rig.feed.connected(rig)
    for part, value in (("A", GOOD), ("B", GOOD), ("C", BAD)):
        rig.hear("scan", part)
        rig.hear("bore", value)
        rig.round()
        rig.wait(0.01)
    rig.wait(0.1)
    assert rig.sent == [b"0"]


@pytest.mark.parametrize("rig", ['part = { from = "reading" }'], indirect=True)
def test_after_an_outage_a_burst_by_hand_is_not_averaged(rig):
    rig.feed.connected(rig)
    for value in (12.021, 12.013):
        rig.hear("bore", value)
        rig.round()
    rig.wait(0.1)
    assert rig.sent == []
    assert rig.engine.journal.last_number == 2


@pytest.mark.parametrize("rig", ['part = { from = "reading" }'], indirect=True)
def test_a_request_that_never_went_out_ends_its_part(rig):
    rig.hear("bore", CLOSE)
    rig.round(lambda: rig.wait(2))
    rig.hear("bore", CLOSE)
    rig.round()
    assert (rig.sent, list(rig.engine.lines["line1"].station.open)) == ([b"again"], ["2"])


def test_a_crash_after_the_commit_repeats_only_what_names_its_part(tmp_path):
    both = 'verdict = [{ topic = "plc", payload = "{pass}" }, { topic = "named", payload = "{part} {pass}" }]'
    rig = Rig(tmp_path, SCANNER, both)
    rig.since_s = time.monotonic()
    rig.hear("scan", "A")
    rig.hear("bore", GOOD)
    rig.engine.submit(rig.feed.work)
    rig.engine.decide(rig.since_s, WALL_MS, rig.since_s)
    rig.engine.commit()
    rig.engine.journal.close()

    restarted = Rig(tmp_path, SCANNER, both)
    restarted.engine.journal.close()
    assert [each.payload for each in restarted.published if each.topic in ("plc", "named")] == [b"A 1"]
    assert rig.sent == restarted.sent == []
