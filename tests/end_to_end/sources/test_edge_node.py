"""An edge node written with pysparkplug, a real broker and the daemon."""

import json
import subprocess
from pathlib import Path

import pytest

from tests.support.client import Client
from tests.support.daemon import Daemon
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
