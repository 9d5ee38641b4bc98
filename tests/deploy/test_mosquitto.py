"""The shipped Mosquitto configuration and ACL."""

import json
import subprocess
import sys

import pytest

from tests.support.daemon import SHAFT, Daemon
from tests.support.programs import inspector, wait_for
from tests.support.shipped_mosquitto import ShippedMosquitto

PLANT = f"""{SHAFT}
[recipes.loose.characteristics.diameter]
gauge = "micrometer"
lower = 5
upper = 15
"""
LEAVES = ("reading", "request", "verdict", "error", "recipe", "recipe/set", "watch", "tags/set", "resolution")
NODE_TOPICS = {"inspect/nodes/edge-1", "inspect/nodes/edge-1/lines", "inspect/nodes/edge-1/pulse"}
TOPICS = {f"inspect/{line}/{leaf}" for line in ("line1", "line2") for leaf in LEAVES} | NODE_TOPICS
READINGS = {"inspect/line1/reading", "inspect/line2/reading"}


@pytest.fixture
def broker(tmp_path):
    with ShippedMosquitto(tmp_path) as running:
        yield running


@pytest.mark.parametrize(
    ("user", "allowed"),
    [
        ("line1", {"inspect/line1/reading"}),
        ("gauge", READINGS),
        ("supervisor", {each for each in TOPICS if each.endswith("/set")}),
        ("viewer", set()),
        ("inspector", {each for each in TOPICS - READINGS if not each.endswith("tags/set")}),
    ],
)
def test_what_each_user_can_publish(broker, user, allowed):
    with broker.client("viewer") as viewer, broker.client(user) as client, broker.client("gauge") as last:
        for topic in TOPICS:
            client.publish(topic, "{}")
        last.publish("inspect/end/reading", "{}")
        viewer.raw("inspect/end/reading")
        assert {topic for topic in TOPICS if viewer.waiting(topic)} == allowed


def test_a_gauge_hears_its_own_line_alone(broker):
    with broker.client("line1") as gauge, broker.client("inspector") as daemon:
        daemon.publish("inspect/line2/verdict", "{}")
        daemon.publish("inspect/line1/verdict", "{}")
        gauge.next("verdict")
        assert not gauge.waiting("inspect/line2/verdict")


def test_the_daemon_and_its_commands_work_and_a_gauge_cannot_change_the_recipe(tmp_path, broker):
    # Under MQTT 5 the broker says so when it denies a publish.
    settings = f'{broker.login()}protocol = "5"'
    with Daemon(tmp_path, PLANT, broker.url, mqtt=settings) as daemon, broker.client("line1") as gauge:
        gauge.publish("inspect/line1/recipe/set", {"recipe": "loose"})
        gauge.publish("inspect/line1/reading", "nonsense")
        assert gauge.next("error")["cause"] == "bad_payload"
        gauge.reading("A", 1, 10.045)
        assert gauge.next("request")["seq"] == 2
        gauge.reading("A", 2, 10.2)
        assert gauge.until("verdict", part="A")["recipe"] == "shaft"

        inspector("changeover", daemon.config, "line1", "loose")
        command = [sys.executable, "-m", "inspector", "listen", daemon.config, "--count=1", "--seconds=60", "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as listen:
            assert "Listening" in listen.stderr.readline()
            gauge.reading("B", 1, 12.0)
            assert json.loads(listen.stdout.readline())["topic"] == "inspect/line1/reading"
        assert {"recipe": "loose", "verdict": "accept"}.items() <= gauge.until("verdict", part="B").items()
        assert daemon.metric("mqtt_refused_publishes_total") == daemon.metric("mqtt_refused_subscriptions_total") == 0


def test_more_than_a_default_queue_waits_for_the_daemon_through_a_restart_of_the_broker(tmp_path, broker):
    parts = 1500
    with Daemon(tmp_path, url=broker.url, mqtt=broker.login()) as daemon:
        daemon.stop()
        broker.stop()
        broker.start()
        with broker.client("line1") as gauge:
            for number in range(parts):
                reading = {"part": f"P{number}", "seq": 1, "value": 9.99 + number % 200 / 1e4}
                gauge.publish("inspect/line1/reading", reading, wait=number == parts - 1)
        broker.stop()
        broker.start()
        daemon.start()
        wait_for(lambda: daemon.metric("parts_total", verdict="accept") == parts, "every queued part")
