"""One daemon with a line for each kind of device, against counterparts that share no library with it."""

import contextlib
import itertools
import json
import os
import re
import signal
from types import SimpleNamespace

import pytest

from tests.support.brokers import Mosquitto
from tests.support.client import Client
from tests.support.daemon import Daemon
from tests.support.devices.cables import TextPeer
from tests.support.devices.libmodbus import ModbusPlc
from tests.support.devices.node_opcua import OpcUaPlc
from tests.support.programs import inspector, wait_for
from tests.support.wired import BAD, CLOSE, RECIPES

PLCS = ("modbus-tcp", "modbus-rtu", "opcua")
PATIENT = "reply_timeout_s = 20\nheartbeat_timeout_s = 20\n"
SECURED = """username = "inspector"
password_file = "../password"
cert_file = "../inspector.pem"
key_file = "../inspector.key"
server_cert_file = "../plc.pem"
"""
# Above 65535, so that the order of the words matters.
numbers = itertools.count(70_001)
# No two alike, or the gauge would count as stuck.
goods = (round(12.001 + n / 1e5, 5) for n in itertools.count())


def gauge_line(name, gauge, scanner):
    return f"""
[lines.{name}]
recipe = "bush"
late_after_s = 30
part = {{ from = "scanner", device = "{scanner.device}" }}
sources = [{{ device = "{gauge.device}", format = "scpi", ask = true, reply_timeout_s = 20 }}]
"""


def plc_line(name, settings):
    return f'[lines.{name}]\nrecipe = "sleeve"\n[lines.{name}.plc]\n{settings}'


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    (folder / "password").write_text("open sesame\n")
    with contextlib.ExitStack() as stack:
        start = stack.enter_context
        pairs = {
            "pty": (start(TextPeer(folder / "gauge")), start(TextPeer(folder / "scanner"))),
            "tcp": (start(TextPeer()), start(TextPeer())),
        }
        plcs = (ModbusPlc("big"), ModbusPlc("little", folder / "plc"), OpcUaPlc(folder))
        plcs = dict(zip(PLCS, map(start, plcs), strict=True))
        text = RECIPES.replace("[recipes.sleeve]", "[recipes.sleeve]\ntimeout_s = 60")
        text += "".join(gauge_line(name, *pair) for name, pair in pairs.items())
        text += "".join(plc_line(n, plc.settings + PATIENT + SECURED * (n == "opcua")) for n, plc in plcs.items())
        broker = start(Mosquitto(folder))
        daemon = start(Daemon(folder, text, broker.url))
        client = start(Client(broker.port, durable=True))
        yield SimpleNamespace(
            folder=folder, pairs=pairs, plcs=plcs, broker=broker, daemon=daemon, client=client, text=text
        )
        daemon.stop()
        wait_for(lambda: not any(plc.get()["ready"] for plc in plcs.values()), "ready to fall after a stop")


def weigh(plant, line, *values):
    (gauge, scanner), part, left = plant.pairs[line], f"P{next(numbers)}", list(values)
    gauge.reply = lambda command: b"%+.6E\n" % left.pop(0)
    scanner.send(f"{part}\r\n".encode())
    verdict = plant.client.until("verdict", line, part=part)
    assert left == []
    return verdict["verdict"], verdict["readings"]


def until(plc, **fields):
    return wait_for(lambda: fields.items() <= (block := plc.get()).items() and block, lambda: f"{fields}: {plc.get()}")


def measure(plc, *bores):
    """As the PLC's program would. Gives the part's number and its verdict."""
    plc.set(seq=0, part=0)
    until(plc, ready=1, echo=0, verdict=0)
    plc.set(part=(part := next(numbers)))
    for seq, bore in enumerate(bores, 1):
        assert until(plc, echo=part, seq_wanted=seq)["wanted"] == [0b11 if seq == 1 else 0b01, 0, 0, 0]
        plc.set(values=[bore, next(goods) + 8], seq=seq)
    return part, wait_for(lambda: plc.get()["verdict"], "a verdict")


@pytest.mark.parametrize("line", ["pty", "tcp"])
def test_a_gauge_decides_parts_with_repeats(plant, line):
    assert weigh(plant, line, CLOSE, 12.0181, 12.0179) == ("accept", 3)
    assert weigh(plant, line, BAD) == ("reject", 1)
    assert set(plant.pairs[line][0].commands) == {b"READ?\n"}


@pytest.mark.parametrize("line", PLCS)
def test_a_plc_decides_parts_with_repeats_that_may_be_equal(plant, line):
    part, code = measure(plant.plcs[line], CLOSE, CLOSE, CLOSE)
    verdict = plant.client.until("verdict", line, part=str(part))
    assert (code, verdict["verdict"], verdict["readings"]) == (1, "accept", 3)
    assert verdict["characteristics"]["bore"]["mean"] == pytest.approx(CLOSE, abs=1e-12)
    assert measure(plant.plcs[line], BAD)[1] == 2


def test_a_node_whose_status_is_bad_gives_no_reading(plant):
    plc = plant.plcs["opcua"]
    plc.set(seq=0, part=0, bad=["values"])
    until(plc, echo=0)
    plc.set(part=(part := next(numbers)), values=[12.0, 20.0], seq=1)
    until(plc, echo=part, seq_wanted=2, verdict=0)
    assert "BadSensorFailure" in plant.client.until("error", "opcua", part=str(part))["message"]
    plc.set(bad=[], values=[BAD, 20.0], seq=2)
    assert part not in until(plc, verdict=2)["verdicts"]


def test_between_the_nodes_of_one_write_the_last_parts_accept_never_stands_beside_the_next(plant):
    plc = plant.plcs["opcua"]
    good, _ = measure(plc, next(goods))
    plc.set(part=(bad := next(numbers)), values=[BAD, 20.0], seq=1)
    assert until(plc, echo=bad, verdict=2)["verdicts"][-1] == good


def test_after_an_opc_ua_server_hung_up_a_new_session_writes_nothing_old(plant):
    plc, daemon = plant.plcs["opcua"], plant.daemon
    good, _ = measure(plc, next(goods))
    sessions = plc.get()["sessions"]
    plc.set(hang_up=True, part=(bad := next(numbers)), values=[BAD, 20.0], seq=1, verdict=0)
    block = until(plc, echo=bad, verdict=2)
    assert (block["verdicts"][-1], block["sessions"]) == (good, sessions + 1)
    daemon.wait_for_status("/readyz", 200)


@pytest.mark.parametrize(("line", "other"), [("pty", "tcp"), ("tcp", "pty")])
def test_an_unplugged_gauge_shows_stops_no_other_line_and_is_opened_again(plant, line, other):
    daemon, gauge = plant.daemon, plant.pairs[line][0]
    faults = daemon.metric("device_faults_total", line=line)
    gauge.unplug()
    daemon.wait_for_status("/readyz", 503)
    assert f"line {line}: {gauge.device}: " in daemon.get("/readyz")[1]
    assert (daemon.metric("device_up", device=gauge.device), daemon.metric("device_up", line=other)) == (0, 2)
    assert gauge.device in daemon.get(f"/api/lines/{line}")[1]
    assert weigh(plant, other, next(goods)) == ("accept", 1)
    gauge.plug()
    daemon.wait_for_status("/readyz", 200)
    assert weigh(plant, line, next(goods)) == ("accept", 1)
    assert daemon.metric("device_faults_total", line=line) == faults + 1


def test_a_plc_is_served_while_the_broker_is_away_and_the_verdict_is_published_later(plant):
    plant.broker.stop()
    wait_for(lambda: not plant.daemon.metric("mqtt_connected"), "the outage to show")
    part, code = measure(plant.plcs["modbus-tcp"], CLOSE, 12.01)
    assert (code, json.loads(plant.daemon.get("/api/lines/modbus-tcp")[1])["node"]["deciding"]) == (1, True)
    plant.broker.start()
    assert plant.client.until("verdict", "modbus-tcp", part=str(part))["verdict"] == "accept"
    plant.daemon.wait_for_status("/readyz", 200)


def test_after_kill_9_a_part_keeps_its_verdict_and_a_new_one_under_its_number_does_not_get_it(plant):
    parts = {line: measure(plant.plcs[line], next(goods))[0] for line in PLCS}
    plant.daemon.kill()
    beats = {line: plant.plcs[line].get()["heartbeat"] for line in PLCS}
    plant.plcs["opcua"].set(values=[BAD, 20.0])
    plant.daemon.start()
    for line, code in zip(PLCS, (1, 1, 2), strict=True):
        assert until(plant.plcs[line], ready=1, echo=parts[line], verdict=code)["heartbeat"] != beats[line]
    ends = [
        (each["line"], each["verdict"])
        for each in plant.daemon.export()
        if int(each["part"].lstrip("P")) in parts.values()
    ]
    assert ends == [*((line, "accept") for line in PLCS), ("opcua", "reject")]


def test_a_reload_moves_a_line_to_another_port_and_leaves_the_others_connected(plant):
    old, scanner = plant.pairs["tcp"]
    (connection,) = scanner.ends
    with TextPeer() as new:
        plant.daemon.configure(plant.text.replace(plant.pairs["pty"][0].device, new.device))
        plant.daemon.process.send_signal(signal.SIGHUP)
        wait_for(lambda: plant.daemon.metric("device_up", device=new.device), "the new port")
        plant.daemon.wait_for_status("/readyz", 200)
        moved = SimpleNamespace(client=plant.client, pairs={"pty": (new, plant.pairs["pty"][1])})
        assert (weigh(moved, "pty", next(goods)), scanner.ends) == (("accept", 1), [connection])
        plant.daemon.configure(plant.text)
        plant.daemon.process.send_signal(signal.SIGHUP)
        wait_for(lambda: not new.ends, "the port to be closed")
    plant.daemon.wait_for_status("/readyz", 200)
    assert weigh(plant, "tcp", next(goods)) == ("accept", 1)
    assert len(old.ends) == 1


def test_listen_beside_the_daemon_shows_both_word_orders_and_leaves_its_gauges_alone(plant):
    part, _ = measure(plant.plcs["modbus-tcp"], 10.031)
    commands = len(plant.pairs["tcp"][0].commands)
    done = inspector("listen", plant.daemon.config, "--line", "modbus-tcp", "--line", "tcp", "--count", 1, "--json")
    texts = [each["text"] for each in json.loads(done.stdout)["understood"]]
    assert texts[0] == f"bore = 10.031 mm; part {part}, seq 1"
    assert '"big" (configured)' in texts[2] and f"part {part}, seq 1, recipe 0, bore 10.031," in texts[2]
    assert '"little":' in texts[3] and "bore 1.66" in texts[3] and "e+38" in texts[3]
    assert "the running daemon has it" in done.stderr
    assert len(plant.pairs["tcp"][0].commands) == commands


def test_a_wrong_password_or_an_unknown_certificate_is_named(plant, tmp_path):
    settings = plant.plcs["opcua"].settings + SECURED.replace("..", str(plant.folder))
    (tmp_path / "wrong").write_text("guess")
    wrong = settings.replace(f"{plant.folder}/password", f"{tmp_path}/wrong")
    untrusted = settings.replace("plc.pem", "inspector.pem").replace("127.0.0.1", "localhost")
    daemon = Daemon(tmp_path, RECIPES + plc_line("a", wrong) + plc_line("b", untrusted), plant.broker.url, "other")
    try:
        daemon.start(ready=False)
        wait_for(lambda: daemon.log_text().count("device fault") >= 2, daemon.log_text)
        first, second = daemon.get("/readyz")[1].splitlines()[-2:]
        assert "BadUserAccessDenied; check `username`" in first and "`server_cert_file` is its own" in second
    finally:
        daemon.kill()


def test_a_line_with_no_device_loads_none_of_their_libraries(tmp_path, plant):
    env = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    with Daemon(tmp_path, url=plant.broker.url, node="plain", env=env) as daemon:
        loaded = set(re.findall(r"^import time:.*\| +(\w+)", daemon.log_text(), re.MULTILINE))
    assert "aiomqtt" in loaded
    assert not loaded & {"serialx", "pymodbus", "asyncua", "cryptography"}
