"""Brokers with less on offer than usual, or an ACL that denies in silence: it works, or the cause is named."""

import contextlib
import re
import signal

import pytest

from tests.support.aedes import Aedes
from tests.support.brokers import Mosquitto
from tests.support.client import Client
from tests.support.daemon import SHAFT, Daemon
from tests.support.programs import inspector, wait_for

ANYONE = "allow_anonymous true\n"
WRITES = "".join(
    f"topic write inspect/{each}\n"
    for each in ("+/request", "+/verdict", "+/error", "+/recipe", "+/recipe/set", "+/watch", "nodes/+", "nodes/+/lines")
)
GAUGE = "user gauge\ntopic readwrite #\n"
TWO_LINES = SHAFT + '[lines.line2]\nrecipe = "shaft"\n'


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


def started(stack, daemon):
    stack.callback(daemon.kill)
    return daemon.start(ready=False)


def red_with(daemon, words):
    wait_for(lambda: words in daemon.get("/readyz")[1], lambda: f"{words!r} in {daemon.get('/readyz')}")
    status, text = daemon.get("/readyz")
    assert status == 503
    return text


def decide(client, part="A"):
    client.reading(part, 1, 10.0)
    assert client.until("verdict", part=part)["verdict"] == "accept"


class Guarded(Mosquitto):
    """The daemon is anonymous and has these rights. The user `gauge` has all."""

    def __init__(self, folder, rights):
        self.acl = folder / "acl"
        self.acl.write_text(rights + GAUGE)
        super().__init__(folder, f"{ANYONE}acl_file {self.acl}\n")

    def allow(self, rights):
        self.acl.write_text(rights + GAUGE)
        self.process.send_signal(signal.SIGHUP)

    def client(self):
        return Client(self.port, prepare=lambda paho: paho.username_pw_set("gauge"))


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_it_works_where_nothing_is_retained(tmp_path, stack, protocol):
    broker = stack.enter_context(Mosquitto(tmp_path, f"{ANYONE}retain_available false\n"))
    client = stack.enter_context(Client(broker.port))
    daemon = stack.enter_context(Daemon(tmp_path, url=broker.url, mqtt=f'protocol = "{protocol}"'))
    assert client.next("edge-1", "nodes") == {"status": "online"}
    decide(client)
    assert "retain_available" in daemon.log_text() and "TLS" not in daemon.log_text()
    assert daemon.metric("mqtt_connections_total") == 1
    daemon.kill()
    assert client.next("edge-1", "nodes") == {"status": "offline"}


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_a_broker_without_qos_1_is_named(tmp_path, stack, protocol):
    broker = stack.enter_context(Mosquitto(tmp_path, f"{ANYONE}max_qos 0\n"))
    daemon = started(stack, Daemon(tmp_path, url=broker.url, mqtt=f'protocol = "{protocol}"'))
    red_with(daemon, "max_qos")
    assert "TLS" not in daemon.log_text()


def test_a_keep_alive_that_is_too_long_is_shortened(tmp_path, stack):
    broker = stack.enter_context(Aedes(tmp_path, keepalive_limit=7))
    daemon = stack.enter_context(Daemon(tmp_path, url=broker.url))
    assert "refuses a keep-alive of 10 s, so 5 s is used" in daemon.log_text()
    inspector("changeover", daemon.config, "line1", "shaft")


def test_a_session_that_the_broker_turns_away_is_named(tmp_path, stack):
    broker = stack.enter_context(Aedes(tmp_path))
    daemon = stack.enter_context(Daemon(tmp_path, url=broker.url))
    daemon.stop()
    broker.deny(subscribe="reading")
    red_with(daemon.start(ready=False), "stored subscriptions")


@pytest.mark.parametrize(
    ("reads", "named"),
    [("", "inspect/line1/recipe, inspect/line2/recipe"), ("nodes/# line1/#", "on inspect/line2/recipe")],
)
def test_an_acl_that_denies_reading_is_never_green_until_it_is_mended(tmp_path, stack, reads, named):
    broker = stack.enter_context(
        Guarded(tmp_path, WRITES + "".join(f"topic read inspect/{each}\n" for each in reads.split()))
    )
    daemon = started(stack, Daemon(tmp_path, TWO_LINES, broker.url))

    def told():
        status, text = daemon.get("/readyz")
        assert status == 503
        return named in text and "ACL" in text

    wait_for(told, daemon.log_text)
    broker.allow(f"{WRITES}topic read inspect/#\n")
    daemon.wait_for_status("/readyz", 200)
    with broker.client() as client:
        decide(client)
    assert daemon.metric("refused_total") == 0


def test_an_acl_that_allows_only_the_readings_is_green_from_the_first_one(tmp_path, stack):
    broker = stack.enter_context(Guarded(tmp_path, f"{WRITES}topic read inspect/+/reading\n"))
    daemon = started(stack, Daemon(tmp_path, url=broker.url))
    daemon.wait_for_log('"event": "connected"')
    with broker.client() as client:
        decide(client)
    daemon.wait_for_status("/readyz", 200)


def test_verdicts_that_are_acknowledged_and_dropped_turn_it_red(tmp_path, stack):
    broker = stack.enter_context(
        Guarded(tmp_path, WRITES.replace("topic write inspect/+/verdict\n", "") + "topic read inspect/#\n")
    )
    daemon, client = stack.enter_context(Daemon(tmp_path, url=broker.url)), stack.enter_context(broker.client())
    client.reading("A", 1, 10.0)
    red_with(daemon, "acknowledges verdicts on inspect/line1/verdict and does not pass them on")
    broker.allow(f"{WRITES}topic read inspect/#\n")
    wait_for(lambda: (client.reading("A", 1, 10.0), daemon.get("/readyz")[0] == 200)[1], daemon.log_text)


@pytest.mark.parametrize("rule", ["refuse", "subscribe"])
def test_a_broker_that_will_not_show_us_our_own_messages_is_green(tmp_path, stack, rule):
    broker = stack.enter_context(Aedes(tmp_path, **{rule: "/(recipe|verdict|lines)$"}))
    daemon = stack.enter_context(Daemon(tmp_path, TWO_LINES, broker.url))
    with Client(broker.port) as client:
        decide(client)
    assert daemon.get("/readyz")[0] == 200


def test_no_packet_has_more_than_8_filters(tmp_path, stack):
    broker = stack.enter_context(Mosquitto(tmp_path, f"{ANYONE}log_type all\n"))
    plant = SHAFT + "".join(f'[lines.cell{number}]\nrecipe = "shaft"\n' for number in range(20))
    daemon = stack.enter_context(Daemon(tmp_path, plant, broker.url))
    daemon.stop()
    daemon.start()
    packets = re.findall(
        r"Received (?:UN)?SUBSCRIBE(.*?)Sending (?:UN)?SUBACK", (broker.folder / "log").read_text(), re.S
    )
    assert max(each.count("\t") for each in packets) == 8
