"""A PLC that takes a bare 1 must never get one that was meant for another part, whatever happens to the daemon.

Silence is shown by what comes next: a bad part follows, and its 0 must be the first thing that the PLC hears.
"""

import random
import signal
import time

import pytest

from tests.support.brokers import Mosquitto
from tests.support.client import Client
from tests.support.daemon import Daemon
from tests.support.programs import wait_for
from tests.support.wired import BAD, CLOSE, GOOD, RECIPES

LINE = """
[lines.line1]
recipe = "bush"
late_after_s = {late_after_s}
request = {{ topic = "plc/again", payload = "1" }}
verdict = {{ topic = "plc/pass", accept = "1", reject = "0" }}
"""
NUMBER = 'sources = { topic = "plc/bore", format = "number" }\n'
WAYS = {
    "scanner": NUMBER + 'part = { from = "scanner", topic = "plc/scan" }',
    "signal": NUMBER + 'part = { from = "signal", topic = "plc/present" }',
    "by hand": NUMBER + 'part = { from = "reading" }',
    "in the topic": 'sources = { topic = "gauge/+", format = "number", part_level = 2 }',
    "native": "",
}


def plant(way, late_after_s=10):
    return RECIPES + LINE.format(late_after_s=late_after_s) + WAYS[way]


class Plc(Client):
    """It keeps a session at QoS 1, as the least careful PLC would."""

    def __init__(self, port, way):
        super().__init__(port, ["plc/pass", "plc/again", "inspect/+/verdict", "inspect/+/error"], durable=True)
        self.way = way

    def bring(self, part, value):
        if self.way == "scanner":
            self.publish("plc/scan", part)
        elif self.way == "signal":
            self.publish("plc/present", "1")
        self.measure(part, value)

    def measure(self, part, value):
        if self.way == "native":
            self.publish("inspect/line1/reading", {"part": part, "value": value})
        else:
            self.publish(f"gauge/{part}" if self.way == "in the topic" else "plc/bore", str(value))


@pytest.mark.parametrize("way", WAYS)
def test_what_is_sent_during_a_crash_passes_nothing(mosquitto, tmp_path, way):
    with Daemon(tmp_path, plant(way), mosquitto.url) as daemon, Plc(mosquitto.port, way) as plc:
        plc.bring("A", GOOD)
        assert plc.raw("plc/pass") == b"1"
        plc.bring("B", CLOSE)
        assert plc.raw("plc/again") == b"1"
        daemon.kill()
        plc.measure("B", CLOSE)
        plc.measure("B", CLOSE)
        plc.bring("C", GOOD)
        daemon.start()
        named = way in ("native", "in the topic")
        ended = plc.until("verdict", part="C") if named else plc.until("verdict", reason="no_more_readings")
        assert ended["verdict"] == ("accept" if named else "reject")
        # Room for a wrong answer to go out, before the next part would stop it.
        time.sleep(0.3)
        plc.bring("D", BAD)
        assert plc.raw("plc/pass") == b"0"
        assert plc.next("verdict")["part"] == ("3" if way in ("signal", "by hand") else "D")
        assert plc.waiting("plc/again") == []
        with Client(mosquitto.port, ["plc/pass"]) as newcomer:
            plc.bring("E", GOOD)
            assert newcomer.raw("plc/pass") == b"1"


def test_an_unseen_parts_reading_does_not_finish_the_one_before(make_daemon):
    daemon, port = make_daemon(plant("scanner"))
    with daemon:
        with Plc(port, "scanner") as plc:
            plc.bring("A", 12.021)
            plc.raw("plc/again")
        daemon.kill()
        daemon.start()
        with Plc(port, "scanner") as plc:
            plc.measure("B", 12.012)
            assert plc.next("error")["cause"] == "no_part"
            plc.bring("C", BAD)
            assert plc.raw("plc/pass") == b"0"
        verdicts = [(each["part"], each["reason"], each["readings"]) for each in daemon.export()]
        assert verdicts == [("A", "no_more_readings", 1), ("C", "proven", 1)]


@pytest.mark.parametrize("way", ["scanner", "by hand", "native"])
def test_a_frozen_daemon_does_not_answer_when_it_wakes(mosquitto, tmp_path, way):
    with Daemon(tmp_path, plant(way, late_after_s=1), mosquitto.url) as daemon, Plc(mosquitto.port, way) as plc:
        daemon.process.send_signal(signal.SIGSTOP)
        plc.bring("A", GOOD)
        time.sleep(1.2)
        daemon.process.send_signal(signal.SIGCONT)
        assert plc.next("verdict")["verdict"] == "accept"
        heard = []
        for part in range(100):
            plc.bring(f"B{part}", BAD + part * 1e-3)
            plc.next("verdict")
            time.sleep(0.05)
            if heard := plc.waiting("plc/pass"):
                break
        assert set(heard) == {b"0"}


@pytest.mark.parametrize("way", ["scanner", "native"])
def test_a_part_that_was_followed_gets_no_answer(mosquitto, tmp_path, way):
    with Daemon(tmp_path, plant(way), mosquitto.url) as daemon, Plc(mosquitto.port, way) as plc:
        daemon.process.send_signal(signal.SIGSTOP)
        plc.bring("A", GOOD)
        plc.bring("B", BAD)
        daemon.process.send_signal(signal.SIGCONT)
        assert plc.raw("plc/pass") == b"0"
        assert daemon.metric("refused_total", cause="withheld") == 1


@pytest.mark.parametrize("way", ["signal", "native"])
def test_a_kill_at_any_instant_passes_no_bad_part(mosquitto, tmp_path, way):
    """A good part is at the gauge when the daemon dies, around its commit, and a bad one when it is back."""
    chance = random.Random(9)
    with Daemon(tmp_path, plant(way), mosquitto.url) as daemon, Plc(mosquitto.port, way) as plc:
        for kill in range(4):
            plc.bring(f"good{kill}", GOOD + kill * 1e-4)
            time.sleep(chance.uniform(0, 0.002))
            daemon.kill()
            # The will shows that the broker has passed on all that the daemon ever sent.
            with Client(mosquitto.port, ["inspect/nodes/+"]) as watcher:
                while b"offline" not in watcher.raw("inspect/nodes/edge-1"):
                    pass
            plc.publish("plc/pass", "next")
            assert list(iter(lambda: plc.raw("plc/pass"), b"next")) in ([], [b"1"])
            daemon.start()
            plc.bring(f"bad{kill}", BAD + kill * 1e-4)
            assert plc.raw("plc/pass") == b"0"
        parts = [each["part"] for each in daemon.export()]
        assert len(parts) == len(set(parts)) >= 4


def test_recover_s_swallows_what_devices_had_queued(mosquitto, tmp_path):
    with Daemon(tmp_path, plant("scanner") + "\nrecover_s = 3600", mosquitto.url) as daemon:
        with Plc(mosquitto.port, "scanner") as plc:
            plc.bring("A", GOOD)
            assert plc.raw("plc/pass") == b"1"
        daemon.kill()
        daemon.start()
        with Plc(mosquitto.port, "scanner") as plc:
            plc.bring("B", GOOD)
            assert all("recover_s" in plc.next("error")["message"] for _ in range(2))
        assert [each["part"] for each in daemon.export()] == ["A"]


def test_a_reload_takes_up_new_sources_and_keeps_the_numbers(mosquitto, tmp_path):
    with Daemon(tmp_path, RECIPES + '[lines.line1]\nrecipe = "bush"', mosquitto.url) as daemon:
        for reloads, way in enumerate(("signal", "by hand"), 1):
            daemon.configure(plant(way))
            daemon.process.send_signal(signal.SIGHUP)
            wait_for(lambda reloads=reloads: daemon.log_text().count("configuration reloaded") == reloads)
            daemon.wait_for_status("/readyz", 200)
            with Plc(mosquitto.port, way) as plc:
                plc.bring("", GOOD)
                assert (plc.raw("plc/pass"), plc.next("verdict")["part"]) == (b"1", str(reloads))


def test_without_its_pulse_the_daemon_says_why_it_is_silent(tmp_path):
    (tmp_path / "acl").write_text("topic readwrite #\ntopic deny inspect/nodes/+/pulse\n")
    with Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {tmp_path / 'acl'}\n") as broker:
        daemon = Daemon(tmp_path, plant("scanner", late_after_s=0.2), broker.url)
        try:
            daemon.start(ready=False).wait_for_log("nothing comes back on inspect/nodes/edge-1/pulse")
            assert daemon.get("/readyz")[0] == 503
        finally:
            daemon.kill()
