"""What differs from broker to broker. With INSPECTOR_RABBITMQ=1 it runs on RabbitMQ too."""

import json
import queue
import subprocess
from pathlib import Path

import pytest

from tests.support.brokers import OTHERS, RabbitMq
from tests.support.client import Client
from tests.support.daemon import SHAFT, Daemon
from tests.support.wired import example_plant


@pytest.fixture(scope="module", params=OTHERS)
def broker(request, tmp_path_factory):
    with OTHERS[request.param](tmp_path_factory.mktemp(request.param)) as running:
        yield running


def test_a_line_with_a_dot_in_its_name_loses_nothing_that_was_sent_while_the_daemon_was_dead(tmp_path, broker):
    verdicts = queue.Queue()
    with (
        Daemon(tmp_path, SHAFT.replace("line1", '"hall.2"'), broker.url, node="dotted") as daemon,
        Client(broker.port, ["inspect/hall.2/verdict"], on_message=lambda _, text: verdicts.put(text)) as client,
    ):
        for number in range(100):
            if number == 50:
                daemon.kill()
            client.reading(f"P{number}", 1, 9.99 + number / 1e4, "hall.2")
        daemon.start()
        found = {}
        while len(found) < 100:
            verdict = json.loads(verdicts.get(timeout=60))
            assert (verdict["line"], verdict["verdict"], verdict["attempt"]) == ("hall.2", "accept", 1)
            assert found.setdefault(verdict["part"], verdict) == verdict
        assert daemon.metric("refused_total") == 0
        daemon.wait_for_status("/readyz", 200)


def test_sparkplug(tmp_path, broker, peer_python):
    if isinstance(broker, RabbitMq):
        pytest.skip("it delivers spBv1.0 as spBv1/0, which the edge node does not understand")
    command = [peer_python, Path(__file__).with_name("sources") / "peer_edge.py", str(broker.port)]
    with (
        Daemon(tmp_path, example_plant("sparkplug"), broker.url, node="spark") as daemon,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as edge,
    ):
        assert json.loads(edge.stdout.readline()) == "born"
        print("part A 12.003", file=edge.stdin, flush=True)
        assert json.loads(edge.stdout.readline()) == {"Verdict/Part": "A", "Verdict/Pass": True}
        assert daemon.get("/readyz")[0] == 200
