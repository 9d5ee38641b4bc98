"""The watchdogs in a real daemon: its metrics, log, retained state and journal."""

from collections import Counter
from itertools import groupby
from pathlib import Path

from sim_line.cli.main import main
from tests.support.brokers import Mosquitto
from tests.support.client import Client
from tests.support.daemon import SHAFT, Daemon
from tests.support.programs import inspector, wait_for

OPTIMAL = SHAFT.replace(
    "timeout_s", 'rule = "optimal"\ncosts = { false_accept = 10, false_reject = 1, reading = 0.01 }\ntimeout_s'
)
CHECKED = SHAFT.replace("range =", 'references = { M1 = { value = 10.0 } }\non_failed_check = "stop"\nrange =')


def drive(daemon: Daemon, scenario: str, parts: int) -> None:
    (file := daemon.folder / "scenario.toml").write_text(scenario)
    assert main(["drive", str(daemon.config), "--parts", str(parts), "--scenario", str(file)]) == 0


def test_optimal_falls_back_returns_and_still_verifies(tmp_path: Path, mosquitto: Mosquitto) -> None:
    with Daemon(tmp_path, OPTIMAL, mosquitto.url) as daemon:
        drive(daemon, "process.shift = { to = 1.5, at = 0.5 }", 400)
        assert daemon.metric("process_off_model") == 1 and "off_model" in daemon.log_text()
        assert abs(daemon.metric("process_mean") - 10.025) < 0.005
        daemon.kill()
        daemon.start()
        with Client(mosquitto.port) as client:
            assert client.next("watch")["rule"] == "sequential"
            drive(daemon, "", 300)
            client.until("watch", state="ok", rule="optimal")
        verdicts = daemon.export()
        rules = [verdict["rule"] for verdict in verdicts if verdict["readings"] == 1]
        assert [rule for rule, _ in groupby(rules)] == ["optimal", "sequential", "optimal"]
        inspector("verify", daemon.config)


def test_a_frozen_gauge_stops_accepting(daemon: Daemon) -> None:
    drive(daemon, "gauge.frozen_from = 0", 200)
    assert Counter(verdict["reason"] for verdict in daemon.export()) == {"proven": 49, "gauge_fault": 151}
    assert daemon.metric("instrument_fault", fault="stuck") == 1
    inspector("verify", daemon.config)


def test_a_failed_check_stops_accepts_over_a_restart(tmp_path: Path, mosquitto: Mosquitto, client: Client) -> None:
    with Daemon(tmp_path, CHECKED, mosquitto.url) as daemon:
        client.reading("M1", 1, 10.05)
        client.until("watch", state="stopped")
        daemon.kill()
        daemon.start()
        client.reading("A", 1, 10.0)
        assert client.until("verdict", part="A")["reason"] == "gauge_fault"
        assert daemon.metric("stop", kind="check_failed", gauge="micrometer") == 1
        for value in (10.001, 9.995, 10.004, 10.0):
            client.reading("M1", 1, value)
        wait_for(lambda: daemon.metric("accepts_stopped") == 0)
        client.reading("B", 1, 10.0)
        assert client.until("verdict", part="B")["verdict"] == "accept"
        assert [verdict["part"] for verdict in daemon.export()] == ["A", "B"]
