"""Three NATS servers, two daemons and twenty lines, with a server and a daemon killed while parts are open."""

import contextlib
import itertools
import json
import os
import threading
import time
from collections import defaultdict

import paho.mqtt.client as mqtt
import pytest

from tests.benchmark.shafts import Product, shafts
from tests.support.client import Client
from tests.support.daemon import SHAFT, Daemon
from tests.support.nats_cluster import PASSWORDS, Cluster
from tests.support.programs import inspector, wait_for

LINES = [f"line{number}" for number in range(20)]
PLANT = SHAFT.partition("[lines.")[0] + "".join(
    f'[lines.{line}]\nrecipe = "shaft"\nnode = "edge-{number % 2}"\n' for number, line in enumerate(LINES)
)
PARTS = 2000
OPEN_PARTS = 100
MESSAGES = "$MQTT_msgs"


class Gauges:
    """Every line's gauge, on one durable session that fails over. It repeats only what MQTT itself repeats."""

    def __init__(self, ports):
        self.verdicts = defaultdict(set)
        self.longest_wait_s = 0.0
        self._started_s = {}
        self._ports = itertools.cycle(ports)
        self._subscribed = threading.Event()
        self._closed = False
        self._paho = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "gauges", clean_session=False)
        self._paho.username_pw_set("gauge", PASSWORDS["gauge"])
        self._paho.max_inflight_messages = 0
        self._paho.on_connect = lambda *_: self._paho.subscribe([("inspect/+/request", 1), ("inspect/+/verdict", 1)])
        self._paho.on_subscribe = self._on_subscribe
        self._paho.on_message = self._on_message
        self._thread = threading.Thread(target=self._run)

    def _run(self):
        while not self._closed:
            with contextlib.suppress(OSError):
                self._paho.connect("127.0.0.1", next(self._ports))
                while not self._closed and self._paho.loop(0.1) == mqtt.MQTT_ERR_SUCCESS:
                    pass
            time.sleep(0.1)

    def _on_subscribe(self, client, userdata, mid, codes, properties):
        if not self._subscribed.is_set() and not any(code.is_failure for code in codes):
            self._subscribed.set()
            for _ in range(OPEN_PARTS):
                self._next_part()

    def _next_part(self):
        if (number := len(self._started_s)) < PARTS:
            self._started_s[number] = time.monotonic()
            self._measure(number, 1)

    def _measure(self, number, seq):
        payloads = shafts("sequential", Product())[number].payloads
        # A request too many goes unanswered, and the part is then missed.
        if seq <= len(payloads):
            self._paho.publish(f"inspect/{LINES[number % len(LINES)]}/reading", payloads[seq - 1] % number, 1)

    def _on_message(self, client, userdata, message):
        said = json.loads(message.payload)
        number = int(said["part"], 16)
        if message.topic.endswith("/request"):
            self._measure(number, said["seq"])
            return
        if number not in self.verdicts:
            self.longest_wait_s = max(self.longest_wait_s, time.monotonic() - self._started_s[number])
            self._next_part()
        self.verdicts[number].add(message.payload)

    def wait_for_verdicts(self, count):
        def missing():
            return f"{count} verdicts; these parts have none: {sorted(set(self._started_s) - set(self.verdicts))}"

        wait_for(lambda: len(self.verdicts) >= count, missing, timeout_s=100)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closed = True
        self._thread.join()
        self._paho.disconnect()


@pytest.fixture
def cluster(tmp_path):
    with Cluster(tmp_path) as running:
        yield running


def node(folder, name, urls):
    login = 'username = "inspector"\npassword_env = "BROKER_PASSWORD"'
    return Daemon(folder, PLANT, urls, name, login, env=os.environ | {"BROKER_PASSWORD": PASSWORDS["inspector"]})


def test_every_part_gets_its_one_verdict_though_a_server_and_a_daemon_die(tmp_path, cluster):
    with contextlib.ExitStack() as stack:
        killed = stack.enter_context(node(tmp_path, "edge-0", cluster.urls(cluster.servers[0])))
        # The worst server to lose: it leads the stream of messages, and the gauges and the other daemon are on it.
        doomed = cluster.leader(MESSAGES)
        moved = stack.enter_context(node(tmp_path, "edge-1", cluster.urls(doomed)))
        gauges = stack.enter_context(Gauges([int(url.rpartition(":")[2]) for url in cluster.urls(doomed)]))

        gauges.wait_for_verdicts(PARTS // 4)
        streams = doomed.streams()
        consumers = streams[MESSAGES]["consumer_detail"]
        assert len(consumers) == 2 * len(LINES) + 4
        assert {1 + len(each["cluster"]["replicas"]) for each in (streams[MESSAGES],)} == {3}
        # A server lists only the consumers of which it holds a copy.
        assert {len(each.streams()[MESSAGES]["consumer_detail"]) for each in cluster.servers} == {len(consumers)}
        assert all(each.streams().keys() == streams.keys() for each in cluster.servers)

        doomed.kill()
        killed.kill()
        assert len(gauges.verdicts) < PARTS - OPEN_PARTS
        killed.start(ready=False)
        gauges.wait_for_verdicts(PARTS)
        print(f"The longest wait for a verdict was {gauges.longest_wait_s:.1f} s")

        assert moved.metric("mqtt_connections_total") > 1
        stored = []
        for daemon in (killed, moved):
            assert daemon.metric("mqtt_sessions_lost_total") == daemon.metric("line_contested") == 0
            assert daemon.metric("mqtt_evictions_total") == daemon.metric("open_parts") == 0
            daemon.stop()
            inspector("verify", daemon.config)
            stored += daemon.export()

    assert len(stored) == PARTS
    for kept in stored:
        number = int(kept["part"], 16)
        (payload,) = gauges.verdicts[number]
        verdict, shaft = json.loads(payload), shafts("sequential", Product())[number]
        assert (verdict["id"], verdict["line"], verdict["attempt"]) == (kept["id"], LINES[number % len(LINES)], 1)
        assert (verdict["verdict"], verdict["reason"]) == (shaft.verdict, shaft.reason)
        assert verdict["readings"] == len(shaft.payloads)
        assert verdict["p_conform"] == pytest.approx(shaft.p_conform, abs=1e-6)


def test_a_gauge_can_publish_only_readings(cluster):
    def client(user, topic_filter):
        return Client(
            cluster.servers[0].port, [topic_filter], prepare=lambda paho: paho.username_pw_set(user, PASSWORDS[user])
        )

    denied = ["inspect/line1/verdict", "inspect/line1/request", "inspect/line1/recipe/set", "inspect/nodes/edge-1"]
    with client("inspector", "inspect/#") as daemon, client("gauge", "inspect/+/request") as gauge:
        for topic in (*denied, "inspect/line1/reading"):
            gauge.publish(topic, "{}", wait=False)
        daemon.next("reading")
        assert [topic for topic in denied if daemon.waiting(topic)] == []
