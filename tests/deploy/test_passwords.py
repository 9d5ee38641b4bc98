"""A password opens the broker and shows nowhere."""

import os
import queue

import paho.mqtt.client as mqtt
import pytest

from inspector.errors import InputError
from inspector.formats.config import load_config
from tests.support.client import Client
from tests.support.daemon import SHAFT, Daemon
from tests.support.programs import inspector
from tests.support.shipped_mosquitto import ShippedMosquitto, password_of

MARK = "Xq7"
"""Part of every password here, in letters that no encoding escapes."""
FROM_ENVIRONMENT = 'username = "inspector"\npassword_env = "BROKER_PASSWORD"\n'


def assert_shows_nowhere(daemon, *texts):
    served = [daemon.get(route)[1] for route in ("/metrics", "/readyz", "/healthz", "/", "/api/overview")]
    assert MARK not in "".join([*served, *texts])
    daemon.stop()
    files = [file for file in daemon.folder.rglob("*") if file.is_file()]
    assert {daemon.journal, daemon.folder / "log"} <= set(files)
    # Three letters alone would turn up in a broker's random ids.
    assert [file for file in files if f"-{MARK}".encode() in file.read_bytes()] == []


def connack(port, user, password):
    answers = queue.Queue()
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_connect = lambda _, __, flags, reason, properties: answers.put(str(reason))
    if user:
        client.username_pw_set(user, password)
    client.connect("127.0.0.1", port)
    while answers.empty() and client.loop(1) == mqtt.MQTT_ERR_SUCCESS:
        pass
    client.disconnect()
    return answers.get_nowait()


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_a_wrong_password_is_reported_and_the_right_one_is_taken_up_without_a_restart(tmp_path, protocol):
    with ShippedMosquitto(tmp_path) as broker:
        assert connack(broker.port, None, None) == "Not authorized"
        daemon = Daemon(tmp_path, url=broker.url, mqtt=f'{broker.login(f"wrong-{MARK}")}protocol = "{protocol}"')
        try:
            daemon.start(ready=False)
            daemon.wait_for_log("Not authorized")
            status, why = daemon.get("/readyz")
            assert (status, "refused the connection" in why) == (503, True)
            refused = inspector("changeover", daemon.config, "line1", "shaft", status=1)
            assert "Not authorized" in refused.stderr

            broker.login()
            daemon.wait_for_status("/readyz", 200)
            assert_shows_nowhere(daemon, why, refused.stderr)
        finally:
            daemon.kill()


def test_no_command_shows_the_password(tmp_path):
    env = os.environ | {"BROKER_PASSWORD": password_of("inspector")}
    with (
        ShippedMosquitto(tmp_path) as broker,
        Daemon(tmp_path, url=broker.url, mqtt=FROM_ENVIRONMENT, env=env) as daemon,
        broker.client("line1") as gauge,
    ):
        gauge.reading("A", 1, 10.0)
        gauge.next("verdict")
        commands = [
            ("check", "--json"),
            ("explain", "A"),
            ("export", "--events"),
            *(("export", "--format", form) for form in ("jsonl", "csv", "dfq")),
        ]
        done = [inspector(name, daemon.config, *rest, env=env, errors="replace") for name, *rest in commands]
        assert_shows_nowhere(daemon, *(each.stdout + each.stderr for each in done))


@pytest.mark.parametrize("password", [f'1-{MARK} "a" \\n $HOME {{é}} #', f"$2-{MARK}"])
def test_the_embedded_broker_wants_its_credentials(tmp_path, password):
    with Daemon(tmp_path, mqtt=FROM_ENVIRONMENT, env=os.environ | {"BROKER_PASSWORD": password}) as daemon:
        for user, tried in ((None, None), ("inspector", "wrong"), ("other", password)):
            assert connack(daemon.broker_port, user, tried) == "Not authorized"
        with Client(daemon.broker_port, prepare=lambda paho: paho.username_pw_set("inspector", password)) as gauge:
            gauge.reading("A", 1, 10.0)
            assert gauge.next("verdict")["verdict"] == "accept"
        assert_shows_nowhere(daemon)


def test_a_password_that_the_embedded_broker_would_take_for_a_hash_is_refused(tmp_path):
    config = Daemon(tmp_path, mqtt=FROM_ENVIRONMENT).config
    said = inspector("run", config, status=2, env=os.environ | {"BROKER_PASSWORD": f"$2a$11$-{MARK}"}).stderr
    assert "bcrypt hash" in said
    assert MARK not in said


@pytest.mark.parametrize(
    "mistake",
    [
        f'[mqtt]\npassword = "{MARK}"',
        f"[mqtt]\npassword = {MARK}",
        f'[mqtt]\npasswd = "{MARK}"',
        f'[mqtt]\nurl = "mqtt://user:{MARK}@127.0.0.1"',
        f'[mqtt]\nurl = ["mqtt://127.0.0.1", "mqtt://user:{MARK}@127.0.0.1"]',
        f'[mqtt]\nurl = "mqtt://127.0.0.1?password={MARK}"',
        f'[mqtt]\nusername = "user"\npassword_env = "{MARK}"',
        f'[mqtt]\nusername = "user"\npassword_env = ["{MARK}"]',
        f'[broker]\nlisten = "user:{MARK}@127.0.0.1:1883"',
        f'[broker]\npassword = "{MARK}"',
    ],
)
def test_a_password_in_the_wrong_place_is_not_repeated(tmp_path, mistake):
    (tmp_path / "plant.toml").write_text(f"{mistake}\n{SHAFT}")
    with pytest.raises(InputError) as refusal:
        load_config(tmp_path / "plant.toml").mqtt.password()
    assert MARK not in str(refusal.value).replace(str(tmp_path), "")
