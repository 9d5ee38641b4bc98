"""A message that a real broker will not take is set aside, and the rest flows."""

import json
import time
import zlib

import pytest

from inspector.engine.gate import BURST_GAP_S
from tests.support.aedes import Aedes
from tests.support.brokers import Mosquitto
from tests.support.client import Client
from tests.support.daemon import SHAFT, Daemon
from tests.support.programs import inspector, wait_for

TWO_LINES = SHAFT + 'batch_answers = true\n[lines.line2]\nrecipe = "shaft"\n'
SMALL_PACKETS = "allow_anonymous true\nmax_packet_size 2048\n"
LONG_TAGS = {f"tag{number}": "x" * 250 for number in range(7)}
"""They fit a packet of 2,048 bytes in a reading, and not in its verdict."""


def decide(client, part, line="line1"):
    # Equal readings would stop the gauge as frozen.
    client.reading(part, 1, 9.99 + zlib.crc32(part.encode()) % 200 / 1e4, line)
    assert client.until("verdict", line, part=part)["verdict"] == "accept"


def batch(count, start=0):
    return [
        {"part": f"P{number}", "seq": 1, "value": 9.99 + number % 200 / 1e4} for number in range(start, start + count)
    ]


def set_aside(daemon):
    return [each for each in daemon.export("--refused") if each["cause"] == "set_aside"]


def kept_parts(daemon):
    return {json.loads(each["payload"])["part"] for each in set_aside(daemon)}


def assert_steady(daemon, client, line):
    """Retries go on, and cost the lines' own connection nothing."""
    connections = daemon.metric("mqtt_connections_total")
    for number in range(20):
        decide(client, f"steady {number}", line)
    assert daemon.metric("mqtt_connections_total") == connections
    assert daemon.metric("mqtt_evictions_total") == 0


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_a_verdict_too_large_for_the_broker_waits_in_the_journal_until_it_fits(tmp_path, protocol):
    with (
        Mosquitto(tmp_path, SMALL_PACKETS) as broker,
        Daemon(tmp_path, TWO_LINES, broker.url, mqtt=f'protocol = "{protocol}"') as daemon,
        Client(broker.port, durable=True) as client,
    ):
        client.reading("large", 1, 10.0, tags=LONG_TAGS)
        assert "inspect/line1/verdict" in client.until("error", cause="set_aside")["message"]
        decide(client, "other line", "line2")
        status, words = daemon.get("/readyz")
        assert status == 503 and "inspect/line1/verdict" in words and "packet" in words

        decide(client, "same line")
        daemon.wait_for_status("/readyz", 200)
        assert "set aside and kept" in daemon.get("/api/overview")[1]
        assert_steady(daemon, client, "line1")
        assert daemon.metric("mqtt_connections_total") == (1 if protocol == "5" else 4)
        # The broker may have delivered the reading twice, and each is answered.
        assert 1 <= daemon.metric("refused_total", line="line1", cause="set_aside") == len(kept := set_aside(daemon))
        assert all('"part":"large"' in each["payload"] for each in kept)

        daemon.stop()
        broker.stop()
        broker.configure("allow_anonymous true\n")
        broker.start()
        daemon.start()
        assert client.until("verdict", part="large")["tags"] == LONG_TAGS


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_a_batch_is_answered_in_arrays_that_the_broker_takes(tmp_path, protocol):
    with (
        Mosquitto(tmp_path, SMALL_PACKETS) as broker,
        Daemon(tmp_path, TWO_LINES, broker.url, mqtt=f'protocol = "{protocol}"') as daemon,
        Client(broker.port) as client,
    ):
        for start in range(0, 180, 30):
            client.publish("inspect/line1/reading", readings := batch(30, start))
            missing = {each["part"] for each in readings}
            while missing:
                answer = client.next("verdict")
                missing -= {each["part"] for each in (answer if isinstance(answer, list) else [answer])}
        assert isinstance(answer, list)
        assert daemon.metric("mqtt_connections_total") <= (1 if protocol == "5" else 4)
        daemon.wait_for_status("/readyz", 200)


def test_5000_verdicts_leave_the_embedded_broker_in_arrays_under_1_mib(tmp_path):
    with Daemon(tmp_path, TWO_LINES) as daemon, Client(daemon.broker_port) as client:
        client.publish("inspect/line1/reading", batch(5000))
        parts = []
        while len(parts) < 5000:
            array = client.raw("inspect/line1/verdict")
            assert len(array) < 1 << 20
            parts += [each["part"] for each in json.loads(array)]
        assert parts == [each["part"] for each in batch(5000)]
        assert daemon.metric("mqtt_connections_total") == 1


def test_an_acl_that_hangs_up_on_one_line_s_verdicts_stops_no_other_and_loses_none(tmp_path):
    with (
        Aedes(tmp_path, publish="line1/verdict") as broker,
        Daemon(tmp_path, TWO_LINES, broker.url) as daemon,
        Client(broker.port) as client,
    ):
        for part in "ABC":
            client.reading(part, 1, 10.0)
        wait_for(lambda: daemon.metric("refused_total", cause="set_aside") >= 3, daemon.log_text)
        assert_steady(daemon, client, "line2")
        status, words = daemon.get("/readyz")
        assert status == 503 and "inspect/line1/verdict" in words and "ACL" in words
        connections = daemon.metric("mqtt_connections_total")

        broker.deny()
        missing = set("ABC")
        while missing:
            missing.discard(client.next("verdict")["part"])
        daemon.wait_for_status("/readyz", 200)
        assert daemon.metric("mqtt_connections_total") == connections


@pytest.mark.parametrize("spare", [True, False], ids=["", "one client id only"])
def test_a_verdict_that_is_denied_for_what_it_says_is_told_from_its_like(tmp_path, spare):
    rules = {"content": 'verdict .*"part":"P17"'} | ({} if spare else {"client": "spare"})
    with (
        Aedes(tmp_path, **rules) as broker,
        Daemon(tmp_path, url=broker.url) as daemon,
        Client(broker.port) as client,
    ):
        client.publish("inspect/line1/reading", batch(40))
        missing = {each["part"] for each in batch(40)} - {"P17"}
        while missing:
            missing.discard(client.next("verdict")["part"])
        assert wait_for(lambda: kept_parts(daemon), daemon.log_text) == {"P17"}
        assert_steady(daemon, client, "line1")


def test_optional_messages_that_cannot_go_are_only_a_warning(tmp_path):
    with (
        Aedes(tmp_path, publish="/(error|watch|lines)$") as broker,
        Daemon(tmp_path, TWO_LINES, broker.url) as daemon,
        Client(broker.port) as client,
    ):
        denied = {"inspect/line1/error", "inspect/line1/watch", "inspect/line2/watch", "inspect/nodes/edge-1/lines"}

        def named():
            # An error that is lost in one of the hang-ups is not sent again.
            client.publish("inspect/line1/reading", "nonsense", qos=0)
            return all(f'"topic": "{topic}"' in daemon.log_text() for topic in denied)

        wait_for(named, daemon.log_text)
        assert_steady(daemon, client, "line1")
        assert daemon.get("/readyz")[0] == 200
        assert "are set aside" in daemon.get("/api/overview")[1]
        assert {each["topic"] for each in set_aside(daemon)} == denied
        broker.deny()
        assert client.next("watch", "line2")["state"] == "ok"


@pytest.mark.parametrize("topic", ["plc/{part}/pass", "plc/pass"])
def test_a_denied_output_is_named_and_the_native_verdicts_flow(tmp_path, topic):
    plant = f'{SHAFT}[lines.line1.verdict]\ntopic = "{topic}"\npayload = "{{pass}}"\n'
    with (
        Aedes(tmp_path, publish="^plc/") as broker,
        Daemon(tmp_path, plant, broker.url) as daemon,
        Client(broker.port) as client,
    ):
        parts = (f"P{number}" for number in range(10_000))

        def named():
            decide(client, next(parts))
            # After a hang-up, parts that follow each other more closely are a burst, and get no blind answer.
            time.sleep(3 * BURST_GAP_S)
            return daemon.metric("refused_total", cause="set_aside") > 3

        wait_for(named, daemon.log_text)
        assert_steady(daemon, client, "line1")
        status, words = daemon.get("/readyz")
        assert status == 503 and f"messages on {topic.replace('{part}', '+')} are set aside" in words


def test_a_subscription_that_makes_the_broker_hang_up_is_named_and_the_other_line_runs(tmp_path):
    with Aedes(tmp_path, subscribe="line1/reading") as broker, Client(broker.port) as client:
        daemon = Daemon(tmp_path, TWO_LINES, broker.url)
        try:
            daemon.start(ready=False).wait_for_log('"event": "connected"')
            assert_steady(daemon, client, "line2")
            status, words = daemon.get("/readyz")
            assert status == 503 and "inspect/line1/reading" in words and "line2" not in words
        finally:
            daemon.kill()


@pytest.mark.parametrize("kind", ["mosquitto", "refuse", "subscribe"])
def test_an_acl_from_before_resolutions_and_tags_stops_nothing_else(tmp_path, kind):
    if kind == "mosquitto":
        (tmp_path / "acl").write_text("topic deny inspect/+/resolution\ntopic readwrite #\n")
        broker, mqtt = Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {tmp_path}/acl\n"), "protocol = 5"
    else:
        broker, mqtt = Aedes(tmp_path, publish="resolution", **{kind: "tags/set"}), ""
    plant = TWO_LINES.replace("timeout_s = 120", 'max_readings = 1\non_inconclusive = "hold"')
    with broker, Daemon(tmp_path, plant, broker.url, mqtt=mqtt) as daemon, Client(broker.port) as client:
        client.reading("held", 1, 10.05)
        inspector("resolve", daemon.config, client.until("verdict", verdict="hold")["id"], "accept", "--by", "quality")
        wait_for(lambda: daemon.metric("refused_total", cause="set_aside"), daemon.log_text)
        assert_steady(daemon, client, "line1")
        assert daemon.get("/readyz")[0] == 200
        warnings = daemon.get("/api/overview")[1]
        assert "inspect/line1/resolution" in warnings and ("inspect/+/tags/set" in warnings) == (kind != "mosquitto")


def test_two_daemons_with_one_name_are_still_told_so(tmp_path, mosquitto, daemon):
    (tmp_path / "twin").mkdir()
    twin = Daemon(tmp_path / "twin", url=mosquitto.url)
    try:
        twin.start(ready=False).wait_for_log("another client has the same client id")
    finally:
        twin.kill()
    with Client(mosquitto.port) as client:
        decide(client, "A")
    daemon.wait_for_status("/readyz", 200)
