"""The real daemon through crashes, a failing broker or network, a jumping clock and a full disk."""

import json
import os
import signal
import subprocess
import time
from datetime import UTC, datetime

import pytest

from tests.support.brokers import Mosquitto
from tests.support.client import Client
from tests.support.daemon import SHAFT, Daemon
from tests.support.programs import free_port, inspector, program, wait_for
from tests.support.proxy import Proxy

TIMEOUT_S = 3
HASTY = SHAFT.replace("timeout_s = 120", f"timeout_s = {TIMEOUT_S}")
SECOND_REQUEST = {"part": "A", "attempt": 1, "seq": 2, "characteristics": ["diameter"]}

JUMPING_CLOCK = """
import os, time
real_ns = time.time_ns
time.time_ns = lambda: real_ns() + int(os.readlink(os.environ["CLOCK_OFFSET_S"])) * 10**9
time.time = lambda: time.time_ns() / 1e9
"""


def open_a_part(client):
    client.reading("A", 1, 10.031)
    assert client.next("request") == SECOND_REQUEST


def answer(client):
    client.reading("A", 2, 10.027)


def its_verdict(client):
    verdict = client.until("verdict", part="A")
    assert (verdict["verdict"], verdict["attempt"], verdict["readings"]) == ("accept", 1, 2)
    assert verdict["characteristics"]["diameter"]["mean"] == pytest.approx(10.029)
    return verdict


def test_after_a_kill_an_open_part_is_asked_for_again_and_waiting_readings_are_decided(tmp_path, mosquitto, client):
    with Daemon(tmp_path, url=mosquitto.url) as daemon:
        # At QoS 0 the broker cannot bring it again, so the request can come only from the journal.
        client.publish("inspect/line1/reading", {"part": "A", "seq": 1, "value": 10.031}, qos=0)
        assert client.next("request") == SECOND_REQUEST
        daemon.kill()
        while json.loads(client.raw("inspect/nodes/edge-1"))["status"] != "offline":
            pass
        client.reading("meanwhile", 1, 10.2)
        daemon.start()
        assert client.next("request") == SECOND_REQUEST
        assert client.until("verdict", part="meanwhile")["verdict"] == "reject"
        answer(client)
        its_verdict(client)


def test_a_verdict_that_the_broker_never_got_is_published_after_a_kill(tmp_path, mosquitto, client):
    with Proxy(mosquitto.port) as network, Daemon(tmp_path, url=network.url) as daemon:
        network.mute_the_daemon()
        client.publish("inspect/line1/reading", {"part": "A", "seq": 1, "value": 10.0}, qos=0)
        (stored,) = wait_for(daemon.export, "the verdict to be stored")
        assert daemon.metric("unconfirmed_verdicts") == 1
        daemon.kill()
        assert not client.waiting("inspect/line1/verdict")
        daemon.start()
        assert client.next("verdict") | {"values": {"diameter": [10.0]}} == stored
        wait_for(lambda: daemon.metric("unconfirmed_verdicts") == 0, "the confirmation")


def test_it_waits_for_a_broker_that_is_absent_at_the_start(tmp_path):
    broker = Mosquitto(tmp_path)
    daemon = Daemon(tmp_path, url=broker.url)
    try:
        daemon.start(ready=False).wait_for_log("cannot connect")
        status, words = daemon.get("/readyz")
        assert status == 503 and broker.url in words
        with broker, Client(broker.port) as client:
            daemon.wait_for_status("/readyz", 200)
            open_a_part(client)
    finally:
        daemon.kill()


@pytest.mark.parametrize("forgets", [False, True], ids=["session kept", "session forgotten"])
def test_an_open_part_outlives_a_restart_of_the_broker(daemon, mosquitto, forgets):
    with Client(mosquitto.port) as client:
        open_a_part(client)
    mosquitto.stop()
    daemon.wait_for_status("/readyz", 503)
    assert daemon.metric("mqtt_connected") == 0
    # Held still, so that the gauge is back first and hears the request.
    daemon.process.send_signal(signal.SIGSTOP)
    if forgets:
        mosquitto.forget()
    with Client(mosquitto.start().port) as client:
        daemon.process.send_signal(signal.SIGCONT)
        assert client.next("request") == SECOND_REQUEST
        answer(client)
        its_verdict(client)
    assert daemon.metric("mqtt_sessions_lost_total") == forgets
    assert ("forgotten our session" in daemon.log_text()) == forgets


def test_refused_verdicts_are_kept_over_a_kill_until_the_broker_takes_them(tmp_path):
    acl = tmp_path / "acl"
    acl.write_text("topic readwrite inspect/#\ntopic deny inspect/line1/verdict\n")
    with (
        Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {acl}\n") as broker,
        Daemon(tmp_path, url=broker.url, mqtt='protocol = "5"') as daemon,
        Client(broker.port) as client,
    ):
        open_a_part(client)
        answer(client)
        daemon.wait_for_status("/readyz", 503)
        assert "refuses verdicts on inspect/line1/verdict" in daemon.get("/readyz")[1]
        daemon.kill()
        daemon.start(ready=False)
        wait_for(lambda: daemon.metric("mqtt_refused_publishes_total"), "another refusal")
        acl.write_text("topic readwrite inspect/#\n")
        broker.process.send_signal(signal.SIGHUP)
        assert [its_verdict(client)["id"]] == [verdict["id"] for verdict in daemon.export()]
        daemon.wait_for_status("/readyz", 200)


def test_a_refused_subscription_is_reported_and_tried_again(tmp_path):
    port, settings = free_port(), tmp_path / "nats.conf"

    def deny(subject):
        # The server crashes on a reload if a user has permissions and none of them is for publishing.
        permissions = f'{{ publish: ">", subscribe: {{ deny: "{subject}" }} }}'
        settings.write_text(
            f'server_name: test\nlisten: "127.0.0.1:-1"\njetstream {{ store_dir: "{tmp_path}" }}\n'
            f'mqtt {{ listen: "127.0.0.1:{port}" }}\nno_auth_user: anyone\n'
            f"authorization {{ users = [{{ user: anyone, permissions: {permissions} }}] }}\n"
        )

    deny("inspect.line1.reading")
    daemon = Daemon(tmp_path, url=f"mqtt://127.0.0.1:{port}")
    broker = subprocess.Popen([program("nats-server"), "-c", settings, "-l", tmp_path / "nats.log"])
    try:
        daemon.start(ready=False)
        wait_for(lambda: daemon.metric("mqtt_refused_subscriptions_total"), daemon.log_text)
        status, words = daemon.get("/readyz")
        assert status == 503 and "inspect/line1/reading" in words
        deny("nothing")
        broker.send_signal(signal.SIGHUP)
        daemon.wait_for_status("/readyz", 200)
        with Client(port) as client:
            open_a_part(client)
    finally:
        daemon.kill()
        broker.kill()
        broker.wait()


def test_a_half_open_connection_is_given_up_and_scraps_nothing(tmp_path, mosquitto, client):
    # The silence lasts at least one keep-alive, which is well past the part's deadline.
    keepalive = f"keepalive_s = {TIMEOUT_S + 2}"
    with Proxy(mosquitto.port) as network, Daemon(tmp_path, HASTY, network.url, mqtt=keepalive) as daemon:
        open_a_part(client)
        network.go_silent()
        answer(client)
        its_verdict(client)
        assert daemon.metric("mqtt_connections_total") == 2
        assert "keep alive timeout" in daemon.log_text()


def test_a_silent_gauge_is_asked_once_more_and_its_part_is_not_accepted(tmp_path, mosquitto, client):
    with Daemon(tmp_path, SHAFT.replace("timeout_s = 120", "timeout_s = 0.5"), mosquitto.url):
        open_a_part(client)
        assert client.until("verdict", part="A", verdict="reject")["reason"] == "timeout"
        assert list(map(json.loads, client.waiting("inspect/line1/request"))) == [SECOND_REQUEST]


def test_a_jump_of_the_wall_clock_ends_no_timeout_window_or_retention(tmp_path, mosquitto, client):
    (tmp_path / "sitecustomize.py").write_text(JUMPING_CLOCK)
    offset = tmp_path / "offset"

    def set_clock(offset_s):
        # A link's target is a value that can be replaced while another process reads it.
        (tmp_path / "next").symlink_to(str(offset_s))
        (tmp_path / "next").replace(offset)

    set_clock(0)
    env = os.environ | {"PYTHONPATH": str(tmp_path), "CLOCK_OFFSET_S": str(offset)}
    with Daemon(tmp_path, url=mosquitto.url, journal="retention_days = 30", env=env) as daemon:
        open_a_part(client)
        client.reading("decided", 1, 10.0)
        decided = client.next("verdict")
        for days in (400, -400):
            set_clock(days * 86_400)
            # Deadlines and pruning are looked at within a second.
            time.sleep(1.2)
            client.reading(f"day {days}", 1, 10.001)
            jumped = datetime.fromisoformat(client.next("verdict")["decided_at"]) - datetime.now(UTC)
            assert jumped.days == pytest.approx(days, abs=1)
            client.reading("decided", 1, 10.0)
            assert client.next("verdict") == decided
        assert not client.waiting("inspect/line1/request")
        answer(client)
        its_verdict(client)
        assert daemon.export()[0]["id"] == decided["id"]


def test_a_full_disk_turns_readyz_red_lets_no_verdict_out_and_heals(tmp_path, mosquitto, client):
    with Daemon(tmp_path, HASTY, mosquitto.url) as daemon:
        open_a_part(client)
        with daemon.full_disk():
            client.reading("B", 1, 10.0)
            daemon.wait_for_status("/readyz", 503)
            assert "the journal cannot be written" in daemon.get("/readyz")[1]
            assert daemon.get("/healthz")[0] == 200
            assert daemon.metric("journal_writable") == 0 < daemon.metric("journal_errors_total")
            time.sleep(TIMEOUT_S)
            answer(client)
            assert not client.waiting("inspect/line1/verdict")
        assert client.next("verdict")["part"] == "B"
        its_verdict(client)
        daemon.wait_for_status("/readyz", 200)
        daemon.stop()
    assert json.loads(inspector("verify", daemon.config, "--json").stdout)["parts"] == 2


def test_a_reading_that_could_not_be_stored_is_not_acknowledged(daemon, client):
    open_a_part(client)
    with daemon.full_disk():
        answer(client)
        wait_for(lambda: daemon.metric("journal_errors_total") >= 3, "the commit to fail again and again")
        daemon.kill()
    daemon.start()
    its_verdict(client)


def test_a_second_daemon_on_the_journal_is_refused(tmp_path, mosquitto, daemon, client):
    second = Daemon(tmp_path, url=mosquitto.url, node="edge-2")
    second.journal.symlink_to(daemon.journal)
    message = inspector("run", second.config, status=1).stderr
    assert f"{second.journal}: another daemon (process {daemon.process.pid})" in message
    open_a_part(client)


def test_a_restored_backup_goes_on_and_issues_no_id_again(tmp_path, daemon, client):
    open_a_part(client)
    client.reading("before", 1, 10.0)
    before = client.next("verdict")
    inspector("backup", daemon.config, tmp_path / "backup.db")
    client.reading("after", 1, 10.001)
    after = client.next("verdict")
    daemon.stop()
    for file in daemon.folder.glob("inspector.db*"):
        file.unlink()
    (tmp_path / "backup.db").rename(daemon.journal)
    daemon.start()
    assert client.next("request") == SECOND_REQUEST
    answer(client)
    restored = its_verdict(client)
    client.reading("after", 1, 10.001)
    again = client.until("verdict", part="after")
    assert [each["id"] for each in daemon.export()] == [before["id"], restored["id"], again["id"]]
    assert after["id"] not in (restored["id"], again["id"])
