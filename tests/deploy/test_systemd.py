"""The unit, and the daemon's side of the notify protocol on a socket of the test's own."""

import configparser
import os
import resource
import secrets
import shlex
import signal
import socket
import subprocess
import sys
import threading
import time

import pytest

from inspector.formats.config import load_config
from inspector.service.notify import Notifier
from tests.support.daemon import Daemon
from tests.support.programs import ROOT, free_port, program, wait_for

SHIPPED = ROOT / "deploy/systemd"
WATCHDOG_S = 0.3

HANGING_DISK = """
import pathlib, time
from inspector.journal.writer import Journal

hang, commit = pathlib.Path(__file__).with_name("hang"), Journal.commit

def commit_slowly(journal):
    while journal.changed and hang.exists():
        hang.with_name("hanging").touch()
        time.sleep(0.02)
    commit(journal)

Journal.commit = commit_slowly
"""


def service():
    unit = configparser.ConfigParser(strict=False, interpolation=None)
    unit.read(SHIPPED / "inspector.service")
    return unit["Service"]


class Systemd:
    """The receiving end. A path in pytest's folder can be too long for a socket, so the default name is abstract."""

    def __init__(self, address=None):
        address = address or f"@inspector-test-{secrets.token_hex(8)}"
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind(address.replace("@", "\0"))
        self._socket.setblocking(False)
        self.variables = {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": str(int(WATCHDOG_S * 1e6))}
        self.env = os.environ | self.variables | dict([service()["Environment"].split("=")])

    def heard(self):
        """What has come since the last call."""
        said = []
        try:
            while True:
                said.append(self._socket.recv(4096).decode())
        except BlockingIOError:
            return said

    def wait_for(self, words):
        wait_for(lambda: words in self.heard(), words)

    def close(self):
        self._socket.close()


@pytest.fixture
def systemd():
    listening = Systemd()
    yield listening
    listening.close()


@pytest.mark.parametrize("drop_in", ["", "serial-port.conf"])
def test_the_unit_verifies_and_is_hardened(tmp_path, drop_in):
    unit = tmp_path / "inspector.service"
    # `verify` wants the program to exist.
    unit.write_text((SHIPPED / unit.name).read_text().replace("/opt/inspector/bin/inspector", program("inspector")))
    unit.write_text(unit.read_text() + ((SHIPPED / drop_in).read_text() if drop_in else ""))
    analyze = program("systemd-analyze")
    verified = subprocess.run([analyze, "verify", "--man=no", unit], capture_output=True, text=True)
    # An unknown key is only a warning.
    assert (verified.returncode, [each for each in verified.stderr.splitlines() if unit.name in each]) == (0, [])
    rated = subprocess.run([analyze, "security", "--offline=true", "--threshold=20", unit], capture_output=True)
    assert rated.returncode == 0, rated.stdout


def test_the_example_keeps_its_journal_where_the_unit_can_write():
    _, command, config = shlex.split(service()["ExecStart"])
    assert (command, config) == ("run", "/etc/inspector/inspector.toml")
    assert str(load_config(SHIPPED / "inspector.toml").journal.parent) == f"/var/lib/{service()['StateDirectory']}"


def test_ready_means_that_readings_are_taken_and_stopping_is_announced(tmp_path, systemd):
    daemon = Daemon(tmp_path, env=systemd.env)
    command = [sys.executable, "-m", "inspector", "run", daemon.config]
    with subprocess.Popen(command, env=systemd.env, stderr=subprocess.DEVNULL) as process:
        try:
            systemd.wait_for("READY=1")
            assert daemon.get("/readyz") == (200, "ok\n")
            systemd.heard()
            process.terminate()
            systemd.wait_for("STOPPING=1")
            assert process.wait(30) == 0
        finally:
            process.kill()


def test_an_absent_broker_fails_neither_the_start_nor_the_watchdog(tmp_path, systemd):
    daemon = Daemon(tmp_path, url=f"mqtt://127.0.0.1:{free_port()}", env=systemd.env)
    command = [sys.executable, "-m", "inspector", "run", daemon.config]
    with subprocess.Popen(command, env=systemd.env, stderr=subprocess.DEVNULL) as process:
        try:
            systemd.wait_for("READY=1")
            systemd.wait_for("WATCHDOG=1")
            assert (daemon.get("/healthz")[0], daemon.get("/readyz")[0]) == (200, 503)
        finally:
            process.kill()


def test_the_watchdog_goes_hungry_while_decisions_hang_though_http_answers(tmp_path, systemd, mosquitto, client):
    (tmp_path / "sitecustomize.py").write_text(HANGING_DISK)
    env = systemd.env | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    with Daemon(tmp_path, url=mosquitto.url, env=env) as daemon:

        def hang():
            (tmp_path / "hanging").unlink(missing_ok=True)
            (tmp_path / "hang").touch()
            client.reading(secrets.token_hex(4), 1, 10.0)
            wait_for((tmp_path / "hanging").exists, "the commit to hang")
            systemd.heard()

        systemd.wait_for("WATCHDOG=1")
        hang()
        time.sleep(3 * WATCHDOG_S)
        assert "WATCHDOG=1" not in systemd.heard()
        assert daemon.metric("mqtt_connected") == 1
        assert not client.waiting("inspect/line1/verdict")

        (tmp_path / "hang").unlink()
        assert client.next("verdict")["verdict"] == "accept"
        systemd.wait_for("WATCHDOG=1")

        # What systemd does about it must leave a trace of the place.
        hang()
        resource.prlimit(daemon.process.pid, resource.RLIMIT_CORE, (0, 0))
        daemon.process.send_signal(signal.SIGABRT)
        daemon.process.wait(30)
        assert "commit_slowly" in daemon.log_text()


@pytest.mark.parametrize(("pid", "expected"), [(0, ["WATCHDOG=1"] * 2), (1, [])], ids=["ours", "another's"])
def test_the_watchdog_is_fed_at_a_third_of_its_time_and_only_if_it_is_ours(tmp_path, monkeypatch, pid, expected):
    monkeypatch.chdir(tmp_path)
    systemd = Systemd("notify")
    for name, value in (systemd.variables | {"WATCHDOG_PID": str(os.getpid() + pid)}).items():
        monkeypatch.setenv(name, value)
    notifier = Notifier()
    for share in (0, 0.1, 0.3, 0.34, 0.5):
        notifier.round_done(100 + share * WATCHDOG_S)
    assert systemd.heard() == expected
    systemd.close()


def test_ready_waits_for_room_in_a_full_queue_and_the_watchdog_does_not(systemd, monkeypatch):
    for name, value in systemd.variables.items():
        monkeypatch.setenv(name, value)
    notifier, rounds = Notifier(), 5000
    for second in range(rounds):
        notifier.round_done(second)
    saying = threading.Thread(target=notifier.say, args=["READY=1"])
    saying.start()
    saying.join(0.2)
    heard = systemd.heard()
    saying.join()
    assert "READY=1" in heard + systemd.heard()
    assert len(heard) < rounds
