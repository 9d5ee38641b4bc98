"""Readings in over MQTT, repeats requested, verdicts and metrics out, on each broker."""

import contextlib
import csv
import json
import uuid
from collections import Counter, defaultdict

import pytest

from tests.support.brokers import OTHERS, Mosquitto
from tests.support.client import Client
from tests.support.daemon import SHAFT, Daemon
from tests.support.programs import reference_data

USUAL = ["mosquitto", "mosquitto-5", "embedded"]


@pytest.fixture
def start(request, tmp_path):
    with contextlib.ExitStack() as stack:

        def start(plant=SHAFT):
            kind = OTHERS.get(request.param, Mosquitto)
            broker = None if request.param == "embedded" else stack.enter_context(kind(tmp_path))
            mqtt = 'protocol = "5"' if request.param.endswith("5") else ""
            daemon = stack.enter_context(Daemon(tmp_path, plant, broker and broker.url, mqtt=mqtt))
            return daemon, stack.enter_context(Client(daemon.broker_port or broker.port))

        yield start


@pytest.mark.parametrize("start", USUAL, indirect=True)
def test_a_doubtful_part_is_measured_again_and_then_accepted(start):
    daemon, client = start()
    assert client.retained("inspect/nodes/edge-1") == {"status": "online"}
    announced = client.retained("inspect/line1/recipe")
    client.publish("inspect/line1/reading", {"part": "A17", "seq": 1, "values": {"diameter": 10.031}})
    assert client.next("request") == {"part": "A17", "attempt": 1, "seq": 2, "characteristics": ["diameter"]}
    client.reading("A17", 2, 10.027, attempt=1, tags={"lot": "L7"})

    verdict = client.next("verdict")
    expected = {"line": "line1", "part": "A17", "attempt": 1, "verdict": "accept", "reason": "proven", "readings": 2}
    assert (expected | announced | {"risk_basis": "process", "tags": {"lot": "L7"}}).items() <= verdict.items()
    assert (verdict["p_conform"], verdict["risk"]) == pytest.approx((0.9912, 0.0002), abs=5e-5)
    finding = {"mean": 10.029, "u": 0.00884, "readings": 2, "p_conform": 0.9912}
    assert verdict["characteristics"]["diameter"] == pytest.approx(finding, abs=5e-5)
    assert uuid.UUID(verdict["id"]).version == 7
    assert daemon.metric("expected_false_accepts_total", basis="process") == verdict["risk"]
    assert daemon.metric("measurement_capability") == pytest.approx(2)

    daemon.stop()
    assert client.next("edge-1", "nodes") == {"status": "offline"}
    assert all(json.loads(line)["event"] for line in daemon.log_text().splitlines())


def test_a_node_named_like_a_host_runs_on_the_embedded_broker(tmp_path):
    with Daemon(tmp_path, node="edge-1.plant") as daemon, Client(daemon.broker_port) as client:
        assert client.retained("inspect/nodes/edge-1.plant") == {"status": "online"}
        client.reading("A17", 1, 10.0)
        assert client.next("verdict")["verdict"] == "accept"

        # To this one it is a plant's NATS, where a client id is not ours to alter.
        other = Daemon(tmp_path, url=f"mqtt://127.0.0.1:{daemon.broker_port}", node="edge-2.plant")
        try:
            other.start(ready=False).wait_for_log("mqtt.node")
        finally:
            other.kill()


@pytest.mark.parametrize("start", [*USUAL, *OTHERS], indirect=True)
def test_nist_wafers_given_only_when_asked(start):
    readings = defaultdict(list)
    for row in csv.DictReader(reference_data("wafers.csv").read_text().splitlines()):
        readings[row["part"]].append(float(row["value"]))
    expected = list(csv.DictReader(reference_data("wafers.expected.csv").read_text().splitlines()))
    daemon, client = start(reference_data("wafers.toml").read_text())

    def answer(topic, payload):
        part, seq = (json.loads(payload)[key] for key in ("part", "seq"))
        gauge.publish(
            "inspect/wafers/reading", {"part": part, "seq": seq, "value": readings[part][seq - 1]}, wait=False
        )

    with Client(client.paho.port, ["inspect/wafers/request"], on_message=answer) as gauge:
        for row in expected:
            gauge.reading(row["part"], 1, readings[row["part"]][0], "wafers")
            verdict = client.until("verdict", "wafers", part=row["part"])
            assert [str(verdict[key]) for key in ("verdict", "reason", "readings")] == list(row.values())[1:4]
            assert verdict["p_conform"] == pytest.approx(float(row["p_conform"]), abs=1e-6)

    for (verdict, reason), count in Counter((row["verdict"], row["reason"]) for row in expected).items():
        assert daemon.metric("parts_total", verdict=verdict, reason=reason) == count
    taken = sum(int(row["readings"]) for row in expected)
    assert daemon.metric("readings_total") == daemon.metric("readings_per_part_sum") == taken
    assert daemon.metric("parts_total") == daemon.metric("readings_per_part_count") == len(expected) == 50
    assert daemon.metric("repeat_requests_total") == taken - 50
    assert daemon.metric("open_parts") == 0
