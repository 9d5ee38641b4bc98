"""The shipped examples, fed by the commands in their own first lines."""

import json
import re
import shlex
import subprocess
import sys

import pytest

from tests.support.client import Client
from tests.support.daemon import Daemon
from tests.support.programs import inspector, program
from tests.support.wired import EXAMPLES, GOOD, example_plant


def feed(name, port):
    commands = re.findall(r"^#   mosquitto_pub (.*)", (EXAMPLES / f"{name}.toml").read_text(), re.MULTILINE)
    for words in commands:
        subprocess.run([program("mosquitto_pub"), "-p", str(port), "-q", "1", *shlex.split(words)], check=True)


EXPECTED = {
    "plc": ("1", 12.003, "plc/pass", b"1"),
    "telegraf": ("A17", 12.003, None, None),
    "umh": ("A17", 12.003, None, None),
    "kepware": (
        "A17",
        12.003,
        "iotgateway/write",
        b'[{"id":"Line1.Gauge.Pass","v":1},{"id":"Line1.Gauge.PassPart","v":"A17"}]',
    ),
    "siemens": ("1", 12.003, None, None),
    "mt-sics": ("A17", 250.13, "packing/lamp", b"green"),
    "mitutoyo": ("bench-1", 12.003, "bench/display", b"bench-1: accept"),
    "regex": ("A17", 12.003, "cell2/A17/result", b'{"part":"A17","ok":1,"reason":"proven"}'),
}


def test_every_example(make_daemon):
    assert {file.stem for file in EXAMPLES.glob("*.toml")} == {*EXPECTED, "sparkplug"}
    # One daemon serves them all, each under names of its own.
    plants = (re.sub(r"\b(line1|bush|bore-gauge)\b", rf"\1-{name}", example_plant(name)) for name in EXPECTED)
    daemon, port = make_daemon("".join(plants))
    with daemon, Client(port, ["#"]) as client:
        for name, (part, mean, topic, payload) in EXPECTED.items():
            feed(name, port)
            verdict = client.next("verdict", f"line1-{name}")
            (finding,) = verdict["characteristics"].values()
            assert (verdict["part"], verdict["verdict"], finding["mean"]) == (part, "accept", mean)
            assert topic is None or client.raw(topic) == payload
        assert client.raw("packing/scale/tx") == b"S\r\n"
        daemon.stop()


def test_overlapping_filters_and_a_retained_value_count_once(make_daemon):
    sources = ", ".join(f'{{ topic = "{each}", format = "number", part_level = 2 }}' for each in ("a/+/x", "+/+/x"))
    daemon, port = make_daemon(example_plant("umh").partition("[[lines")[0] + f"sources = [{sources}]")
    with daemon, Client(port) as client:
        client.publish("a/A/x", "12.018", retain=True)
        assert client.next("request")["seq"] == 2
        daemon.stop()
        daemon.start()
        with Client(port) as client:
            client.publish("a/B/x", str(GOOD))
            client.until("verdict", part="B")
        assert daemon.metric("readings_total") == 1


def test_a_run_of_garbage_stalls_nothing_and_a_broker_restart_loses_no_source(mosquitto, tmp_path):
    with Daemon(tmp_path, example_plant("mitutoyo"), mosquitto.url) as daemon:
        with Client(mosquitto.port) as client:
            for _ in range(400):
                client.publish("bench/gauge", "???", wait=False)
            client.publish("bench/gauge", "01A+0012.003\r")
            assert client.until("verdict", verdict="accept")["part"] == "bench-101"
        mosquitto.stop(kill=True)
        daemon.wait_for_status("/readyz", 503)
        mosquitto.start()
        daemon.wait_for_status("/readyz", 200)
        with Client(mosquitto.port, ["bench/display"]) as client:
            client.publish("bench/gauge", "01A+0012.003\r")
            assert client.raw("bench/display") == b"bench-102: accept"
        assert "bench-" not in daemon.get("/metrics")[1]


@pytest.mark.parametrize("as_json", [True, False])
def test_listen_explains_and_leaves_the_daemon_alone(mosquitto, tmp_path, client, as_json):
    client.publish("packing/scale/rx", "S S     250.00 g", retain=True)
    with Daemon(tmp_path, example_plant("mt-sics"), mosquitto.url) as daemon:
        command = [sys.executable, "-m", "inspector", "listen", daemon.config, "--count", "6"]
        # The second matches the daemon's own retained talk, which is not shown.
        command += ["--topic", "+/x", "--topic", "+/+/watch"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen([*command, "--seconds", "60", *(["--json"] * as_json)], **pipes) as listen:
            assert "Listening" in listen.stderr.readline()
            client.publish("packing/scanner", "[red]\x1b[2JA")
            for text in ("S D     250.13 g", "S S       8.82 pcs", "S S    0.25013 kg"):
                client.publish("packing/scale/rx", text)
            client.publish("other/x", "1")
            shown = listen.stdout.read()
        assert listen.returncode == 0
        assert client.next("verdict")["verdict"] == "accept"
        assert daemon.log_text().count('"connected"') == 1
    assert "\x1b" not in shown
    for words in ("retained", "[red]", "not stable", "'pcs' cannot be converted", "250.13 g (sent as 0.25013 kg)"):
        assert words in shown
    if as_json:
        kinds = [each["kind"] for line in shown.splitlines() for each in json.loads(line)["understood"]]
        assert kinds == ["ignored", "arrival", "failed", "failed", "reading", "ignored"]


@pytest.mark.parametrize("words", [("--line", "nine"), ("--topic", "a#"), ("--count", "0"), ("--seconds", "nan")])
def test_listen_refuses_bad_options(words):
    inspector("listen", EXAMPLES / "plc.toml", *words, status=2)
