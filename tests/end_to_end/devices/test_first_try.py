"""What a user does with no hardware, and on the first day with it."""

import json
import re
import subprocess
import sys

import pytest

from tests.support.devices.cables import TextPeer
from tests.support.programs import free_port, inspector, wait_for
from tests.support.wired import configured

ON_A_PTY = {"tcp://127.0.0.1:4001": "scale-port", "modbus://127.0.0.1:5020": "modbus-rtu://plc-port"}


@pytest.mark.parametrize(("template", "pty"), [("scale", True), ("modbus", False), ("modbus", True), ("opcua", False)])
def test_a_template_runs_to_verdicts_against_sim_line(tmp_path, template, pty):
    inspector("init", tmp_path, "--template", template)
    config = tmp_path / "inspector.toml"
    text = config.read_text()
    for old, new in ON_A_PTY.items() if pty else ():
        text = text.replace(old, new)
    config.write_text(re.sub(r"(?<=127\.0\.0\.1:)\d+", lambda _: str(free_port()), text))
    with subprocess.Popen([sys.executable, "-m", "inspector", "run", config], stderr=subprocess.DEVNULL) as daemon:
        try:
            command = [sys.executable, "-m", "sim_line", "devices", config, "--parts=5", "--rate=50", "--json"]
            played = subprocess.run(command, capture_output=True, text=True, timeout=200)
        finally:
            daemon.terminate()
    assert played.returncode == 0, played.stderr
    figures = json.loads(played.stdout)
    assert (figures["parts"], figures["none"], figures["accept"] > 0) == (5, 0, True)


def test_listen_asks_a_gauge_and_shows_its_bytes_and_their_meaning_with_no_broker(tmp_path):
    replies = [b"+1.2003E+01\r\n", b"9.9E37\n", b"\xf8\x80\xe0"]
    with TextPeer(tmp_path / "port", lambda command: replies.pop(0) if replies else b"") as gauge:
        source = f'{{ device = "{gauge.device}", format = "scpi", ask = true, reply_timeout_s = 30 }}'
        config = configured(tmp_path, f'part.from = "reading"\nsources = [{source}]')
        shown = inspector("listen", config.file, "--count", 3).stdout
    for words in (r"+1.2003E+01\r\n", "reading: bore = 12.003 mm", "failed: bore", r"\xf8\x80\xe0", "check `baud`"):
        assert words in shown


def test_a_port_that_another_program_has_is_named_as_such(tmp_path):
    with TextPeer(tmp_path / "port") as gauge:
        config = configured(
            tmp_path, f'part.from = "each"\nsources = [{{ device = "{gauge.device}", format = "number" }}]'
        )
        logs, listeners = [tmp_path / "first", tmp_path / "second"], []
        try:
            for log, words in zip(logs, ("Listening to", "another program"), strict=True):
                with log.open("w") as stream:
                    command = [sys.executable, "-m", "inspector", "listen", config.file]
                    listeners.append(subprocess.Popen(command, stderr=stream))
                wait_for(lambda log=log, words=words: words in log.read_text(), log.read_text)
        finally:
            for listener in listeners:
                listener.kill()
                listener.wait()
