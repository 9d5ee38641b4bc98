"""A few seeds of the devices' fault simulation, and proof that it can fail."""

from collections import Counter

from inspector.service.links.edge.asked import AskedGauge
from inspector.service.links.edge.plc import Plc
from sim_line.faults.devices.plc import ONLY_ACCEPTED
from sim_line.faults.devices.run import run_devices
from sim_line.faults.plant.truth.audit import OWN_READINGS


def first_broken(seeds):
    return next(each.broken.invariant for each in run_devices(seeds) if each.broken)


def test_the_invariants_hold():
    outcomes = list(run_devices(range(8)))
    assert [str(each.broken) for each in outcomes if each.broken or each.apart] == []
    faults = sum((each.faults for each in outcomes), Counter())
    assert {"unplugged", "late reply", "split bytes", "garbled bytes"} <= faults.keys()
    assert any(kind.startswith("crash") for kind in faults)


def test_it_catches_a_late_reply_that_counts_for_the_next_part(monkeypatch):
    hand_in = AskedGauge.hand_in
    monkeypatch.setattr(AskedGauge, "hand_in", lambda self, events, payload, visit=None: hand_in(self, events, payload))
    assert first_broken(range(0, 80, 4)) == OWN_READINGS


def test_it_catches_a_verdict_that_the_plc_sees_before_it_is_on_disk(monkeypatch):
    remember = Plc.remember

    def hastily(self, answers, cause):
        remember(self, answers, cause)
        self._stored_verdict = self._showing.verdict if self._showing else 0
        self.poke()

    monkeypatch.setattr(Plc, "remember", hastily)
    assert first_broken(range(2, 80, 4)) == ONLY_ACCEPTED
