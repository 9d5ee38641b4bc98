"""An edge node written with pysparkplug, a real broker and the daemon."""

import json
import signal
import subprocess
from pathlib import Path

import pytest

from tests.support.brokers import Mosquitto, Nats
from tests.support.client import Client
from tests.support.daemon import SHAFT, Daemon
from tests.support.programs import inspector, wait_for
from tests.support.wired import BAD, CLOSE, example_plant

REBIRTH = {"Node Control/Rebirth": True}


def test_three_readings_and_again_after_each_kind_of_rebirth(make_daemon, peer_python):
    daemon, port = make_daemon(example_plant("sparkplug"))
    command = [peer_python, Path(__file__).with_name("peer_edge.py"), str(port)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with daemon, Client(port) as client, subprocess.Popen(command, **pipes) as edge:

        def told(count):
            return [json.loads(edge.stdout.readline()) for _ in range(count)]

        def inspect(part):
            print("part", part, CLOSE, file=edge.stdin, flush=True)
            assert told(3) == [
                {"Request/Part": part, "Request/Seq": 2},
                {"Request/Part": part, "Request/Seq": 3},
                {"Verdict/Part": part, "Verdict/Pass": True},
            ]
            verdict = client.next("verdict")
            assert (verdict["part"], verdict["readings"]) == (part, 3)
            assert verdict["characteristics"]["bore"]["mean"] == CLOSE

        assert told(1) == ["born"]
        inspect("A")

        print("skip", file=edge.stdin, flush=True)
        assert told(2) == [REBIRTH, "born"]
        assert client.next("error")["cause"] == "sparkplug_gap"
        inspect("B")

        print("part", "C", BAD, file=edge.stdin, flush=True)
        assert told(1) == [{"Verdict/Part": "C", "Verdict/Pass": False}]
        assert daemon.metric("readings_total") == 7


@pytest.mark.parametrize("scanned", [False, True])
def test_a_node_that_was_there_first_is_asked_for_its_birth(mosquitto, tmp_path, peer_python, scanned):
    plant, verdict = example_plant("sparkplug"), {"Verdict/Part": "A", "Verdict/Pass": True}
    if scanned:
        plant = plant.replace('part = "Part"', "").replace('"Verdict/Part" = "{part}"', "")
        plant += '[lines.line1.part]\nfrom = "scanner"\nmetric = "Part"'
        del verdict["Verdict/Part"]
    command = [peer_python, Path(__file__).with_name("peer_edge.py"), str(mosquitto.port)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as edge:
        assert json.loads(edge.stdout.readline()) == "born"
        with Daemon(tmp_path, plant, mosquitto.url, mqtt="protocol = 5"):
            assert [json.loads(edge.stdout.readline()) for _ in range(2)] == [REBIRTH, "born"]
            print("part A 12.003", file=edge.stdin, flush=True)
            assert json.loads(edge.stdout.readline()) == verdict


def test_a_primary_host_says_its_state(mosquitto, tmp_path):
    topic, host = "spBv1.0/STATE/quality", 'sparkplug_host = "quality"'
    with (
        Client(mosquitto.port, [topic]) as edge,
        Daemon(tmp_path, example_plant("sparkplug"), mosquitto.url, mqtt=host) as daemon,
    ):

        def state(online):
            while (said := json.loads(edge.raw(topic)))["online"] is not online:
                pass
            return said

        birth = state(True)
        with Client(mosquitto.port, [topic]) as latecomer:
            assert json.loads(latecomer.raw(topic)) == birth
        edge.publish(topic, {"online": False, "timestamp": 1}, retain=True)
        assert (state(False)["timestamp"], state(True)) == (1, birth)
        daemon.kill()
        assert state(False) == {"online": False, "timestamp": birth["timestamp"]}

        daemon.start()
        again = state(True)
        daemon.stop()
        assert birth["timestamp"] < again["timestamp"] < state(False)["timestamp"]


def test_an_acl_that_hides_the_node_turns_it_red_until_it_is_mended(tmp_path):
    (acl := tmp_path / "acl").write_text("topic readwrite inspect/#\ntopic write spBv1.0/#\n")
    with (
        Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {acl}\n") as broker,
        Daemon(tmp_path, example_plant("sparkplug"), broker.url) as daemon,
    ):
        daemon.wait_for_status("/readyz", 503)
        assert "nothing comes back on spBv1.0/Plant/NCMD/Edge1" in daemon.get("/readyz")[1]
        acl.write_text("topic readwrite #\n")
        broker.process.send_signal(signal.SIGHUP)
        daemon.wait_for_status("/readyz", 200)


def test_an_id_with_a_space_is_named_on_nats_and_stops_no_other_line(tmp_path):
    plant = example_plant("sparkplug").replace("Edge1", "Edge 1") + SHAFT.replace("line1", "line2")
    with Nats(tmp_path) as broker, Client(broker.port) as client:
        daemon = Daemon(tmp_path, plant, broker.url)
        try:
            daemon.start(ready=False)
            wait_for(lambda: "takes no spaces" in daemon.get("/readyz")[1], daemon.log_text)
            assert "Edge 1" in daemon.get("/readyz")[1]
            client.reading("A", 1, 10.0, "line2")
            assert client.next("verdict", "line2")["verdict"] == "accept"
            assert "is down" not in daemon.log_text()
        finally:
            daemon.kill()
    refusal = inspector("run", Daemon(tmp_path, plant).config, status=2).stderr
    assert "lines.line1" in refusal and "Edge 1" in refusal and "takes no spaces" in refusal
