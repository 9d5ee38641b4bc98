"""The limits of the MQTT interface: what is at it passes, and what is past it is refused and counted."""

import itertools
import json
import time
from functools import partial

import pytest

from tests.support.brokers import Mosquitto
from tests.support.client import Client
from tests.support.daemon import SHAFT, Daemon
from tests.support.programs import wait_for
from tests.support.proxy import Proxy

MIB = 1 << 20
LINES = ("sizes", "spare", "resends", "attempts", "errors", "flooded", "quiet", "marker", "backlog")
PLANT = (
    SHAFT
    + "max_open_parts = 3\n"
    + "".join(f'[lines.{line}]\nrecipe = "shaft"\n' for line in LINES)
    + '[lines.batches]\nrecipe = "shaft"\nbatch_answers = true\n'
)
_numbers = itertools.count()


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("limits")) as running:
        yield running


@pytest.fixture(scope="module")
def network(broker):
    with Proxy(broker.port) as proxy:
        yield proxy


@pytest.fixture(scope="module")
def daemon(broker, network):
    """One for all the tests, each on a line of its own."""
    with Daemon(broker.folder, PLANT, network.url, mqtt="keepalive_s = 60") as running:
        yield running
        running.stop()


@pytest.fixture
def client(broker, daemon):
    with Client(broker.port, [f"inspect/+/{leaf}" for leaf in ("request", "verdict", "error")]) as connected:
        yield connected


def good(**fields):
    """A new part that one reading proves. The values differ, or the gauge would seem stuck."""
    number = next(_numbers)
    return {"part": f"P{number}", "seq": 1, "value": 10 + number % 97 / 1e4} | fields


def padded(size):
    return json.dumps(good()).ljust(size)


def nested(depth):
    return good(note=json.loads("[" * (depth - 1) + "]" * (depth - 1)))


def with_values(count, name_length=8):
    reading = good()
    strays = {str(number).ljust(name_length, "x"): 1 for number in range(count - 1)}
    return {"values": {"diameter": reading.pop("value")} | strays} | reading


def decide_one(client, line):
    """Once this returns, all that was sent to the line before it has been answered."""
    reading = good()
    client.publish(f"inspect/{line}/reading", reading)
    assert client.until("verdict", line, part=reading["part"])["verdict"] == "accept"


SIZES = {
    "payload": (padded, MIB, "too_large"),
    "depth": (nested, 32, "too_deep"),
    "part id": (lambda length: good(part="p" * length), 256, "too_large"),
    "ts": (lambda length: good(ts="t" * length), 256, "bad_payload"),
    "tag text": (lambda length: good(tags={"lot": "l" * length}), 256, "too_large"),
    "tag name": (lambda length: good(tags={"n" * length: "l"}), 128, "too_large"),
    "tags": (lambda count: good(tags={str(number): "l" for number in range(count)}), 32, "too_large"),
    "values": (with_values, 2000, "too_large"),
    "value name": (partial(with_values, 2), 128, "too_large"),
}


@pytest.mark.parametrize(("make", "limit", "cause"), SIZES.values(), ids=SIZES)
def test_the_size_of_a_reading(daemon, client, make, limit, cause):
    refused = daemon.metric("refused_total", line="sizes", cause=cause)
    client.publish("inspect/sizes/reading", make(limit + 1))
    error = client.next("error", "sizes")
    assert error["cause"] == cause and str(limit) in error["message"]
    client.publish("inspect/sizes/reading", make(limit))
    assert client.next("verdict", "sizes")["verdict"] == "accept"
    decide_one(client, "sizes")
    assert daemon.metric("refused_total", line="sizes", cause=cause) == refused + 1


def test_a_payload_far_past_the_limit_does_not_break_the_connection(daemon, client):
    connections = daemon.metric("mqtt_connections_total")
    client.publish("inspect/sizes/reading", padded(20 * MIB))
    assert client.next("error", "sizes")["cause"] == "too_large"
    decide_one(client, "sizes")
    assert daemon.metric("mqtt_connections_total") == connections


def test_a_value_too_large_to_work_with_is_a_failed_reading(client):
    for value, words in ((1e100, "outside the gauge's range"), (-1e101, "not a finite number")):
        client.publish("inspect/sizes/reading", good(value=value))
        assert words in client.until("error", "sizes", cause="failed_reading")["message"]


def test_the_length_of_a_batch(daemon, client):
    client.publish("inspect/batches/reading", [good() for _ in range(5001)])
    assert client.next("error", "batches")["cause"] == "too_large"
    client.publish("inspect/batches/reading", [good() for _ in range(5000)])
    answered = 0
    while answered < 5000:
        answered += len(client.next("verdict", "batches"))
    assert answered == 5000
    assert daemon.metric("refused_total", line="batches", cause="too_large") == 1


def test_open_parts(daemon, client):
    for part in "ABCD":
        client.reading(part, 1, 10.031)
    assert client.until("error", cause="too_many_open_parts")["part"] == "D"
    assert daemon.metric("open_parts", line="line1") == 3
    assert daemon.metric("refused_total", line="line1", cause="too_many_open_parts") == 1
    client.reading("A", 2, 10.027)
    client.reading("D", 1, 10.0)
    assert [client.next("verdict")["part"] for _ in "AD"] == ["A", "D"]


def test_readings_kept_of_one_part(daemon, client):
    late = [{"part": "A", "seq": 2, "value": 10 + number / 1e6} for number in range(1002)]
    client.publish("inspect/spare/reading", [good(part="A"), *late])
    assert client.next("error", "spare")["cause"] == "too_many_readings"
    assert daemon.metric("late_readings_total", line="spare") == 1000
    assert daemon.metric("refused_total", line="spare", cause="too_many_readings") == 2


def test_a_request_is_sent_again_for_twenty_duplicates(daemon, client):
    client.publish("inspect/resends/reading", [good(value=10.031)] * 31)
    decide_one(client, "resends")
    assert len(client.waiting("inspect/resends/request")) == 1 + 20
    assert daemon.metric("duplicates_total", line="resends") == 30


def test_a_duplicate_is_known_for_eight_attempts(daemon, client):
    for ts in (*range(1, 10), 2, 1):
        client.reading("A", 1, 10.2, "attempts", ts=ts)
    assert [client.next("verdict", "attempts")["attempt"] for _ in range(11)] == [*range(1, 10), 9, 10]


def test_errors_are_all_counted_but_published_logged_and_kept_within_bounds(daemon, client):
    started_s = time.monotonic()
    for number in range(1500):
        client.publish("inspect/errors/reading", f"{number} ???".ljust(3000, "?"), wait=False)
    decide_one(client, "errors")
    published = len(client.waiting("inspect/errors/error"))
    assert 200 <= published <= 201 + 20 * (time.monotonic() - started_s)
    assert daemon.log_text().count('"line": "errors", "cause": "bad_payload"') == published
    assert daemon.metric("refused_total", line="errors", cause="bad_payload") == 1500
    kept = [each["payload"] for each in daemon.export("--refused", "--line", "errors")]
    assert kept == [f"{number} ???".ljust(2048, "?") for number in range(500, 1500)]


def test_a_flooded_line_drops_its_own_excess_and_starves_no_other(daemon, client):
    dropped = partial(daemon.metric, "refused_total", cause="overloaded")
    # While nothing can be stored the messages pile up in the daemon, however fast this machine is.
    with daemon.full_disk():
        client.publish("inspect/marker/reading", good())
        daemon.wait_for_status("/readyz", 503)
        for _ in range(1000):
            client.publish("inspect/flooded/reading", padded(10_000), qos=0)
        client.publish("inspect/quiet/reading", good())
        for _ in range(9):
            client.publish("inspect/marker/reading", padded(MIB), qos=0)
        wait_for(lambda: dropped(line="marker"), "the daemon to have read all that came before")
    assert client.next("verdict", "quiet")["verdict"] == "accept"
    decide_one(client, "flooded")
    order = [verdict["line"] for verdict in daemon.export() if verdict["line"] in ("flooded", "quiet")]
    kept = order.count("flooded") - 1
    assert 0.95 * 8 * MIB < kept * 10_000 <= 8 * MIB
    assert (dropped(line="flooded"), dropped(line="quiet")) == (1000 - kept, 0)
    assert order.index("quiet") < kept / 10


def test_past_32_mib_readings_wait_at_the_broker_and_none_is_lost(daemon, network, client):
    before = network.bytes_to_daemon
    with daemon.full_disk():
        client.publish("inspect/backlog/reading", good())
        daemon.wait_for_status("/readyz", 503)
        for _ in range(80):
            client.publish("inspect/backlog/reading", padded(MIB))
        wait_for(lambda: network.bytes_to_daemon - before > 31 * MIB, "the daemon to fill up")
        time.sleep(1)
        # The kernel's buffers hold some more.
        assert network.bytes_to_daemon - before < 79 * MIB
    assert len({client.next("verdict", "backlog")["part"] for _ in range(81)}) == 81


def test_past_20000_unconfirmed_verdicts_readings_wait_and_none_is_lost(daemon, network, client):
    wait_for(lambda: daemon.metric("unconfirmed_verdicts") == 0, "earlier verdicts to be confirmed")
    decided = daemon.metric("parts_total", line="batches")
    network.mute_the_daemon()
    for _ in range(6):
        client.publish("inspect/batches/reading", [good() for _ in range(4100)])
    wait_for(lambda: daemon.metric("unconfirmed_verdicts") > 20_000, "the verdicts to pile up")
    time.sleep(0.5)
    assert daemon.metric("unconfirmed_verdicts") == 5 * 4100
    client.close()
    network.cut()
    wait_for(lambda: daemon.metric("parts_total", line="batches") == decided + 6 * 4100, "the last batch")
    wait_for(lambda: daemon.metric("unconfirmed_verdicts") == 0, "the broker to take them all")
