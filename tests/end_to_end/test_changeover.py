import json
import signal

import pytest

from tests.support.daemon import SHAFT, Daemon
from tests.support.programs import inspector, wait_for

PIN = '[recipes.pin.characteristics.diameter]\ngauge = "micrometer"\nlower = 4.95\nupper = 5.05\n'


@pytest.fixture
def daemon(tmp_path, mosquitto):
    with Daemon(tmp_path, SHAFT + PIN, mosquitto.url) as running:
        yield running


def decide(client, part, seq, value, line="line1"):
    client.reading(part, seq, value, line)
    verdict = client.until("verdict", line, part=part)
    return verdict["recipe"], verdict["verdict"]


def reload(daemon, plant, words="configuration reloaded"):
    before = daemon.log_text().count(words)
    daemon.configure(plant)
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: daemon.log_text().count(words) > before, daemon.log_text)


def test_a_changeover_outlives_a_crash_and_spares_open_parts(daemon, client):
    client.reading("open", 1, 10.031)
    client.next("request")
    confirmed = json.loads(inspector("changeover", daemon.config, "line1", "pin", "--json").stdout)
    assert client.until("recipe", recipe="pin")["recipe_version"] == confirmed["recipe_version"]
    daemon.kill()
    daemon.start()
    assert decide(client, "new", 1, 10.0) == ("pin", "reject")
    assert decide(client, "open", 2, 10.027) == ("shaft", "accept")
    assert [(each["recipe"], each["by"]) for each in daemon.export("--events")][-1] == ("pin", "changeover")


def test_an_unknown_recipe_is_refused_and_the_old_one_accepts_no_more(daemon, client):
    client.publish("inspect/line1/recipe/set", {"recipe": "nut"})
    assert client.next("error")["cause"] == "unknown_recipe"
    daemon.configure(SHAFT + PIN.replace("pin", "nut"))
    assert "SIGHUP" in inspector("changeover", daemon.config, "line1", "nut", status=2).stderr
    assert decide(client, "A", 1, 10.0) == ("shaft", "reject")
    assert daemon.metric("stop", kind="no_recipe") == 1
    assert "A changeover to a recipe that the daemon has lifts it" in daemon.get("/api/lines/line1")[1]


def test_a_retained_command_is_not_obeyed_again(daemon, client):
    client.publish("inspect/line1/recipe/set", {"recipe": "pin"}, retain=True)
    client.until("recipe", recipe="pin")
    inspector("changeover", daemon.config, "line1", "shaft")
    daemon.stop()
    daemon.start()
    assert decide(client, "A", 1, 10.0) == ("shaft", "accept")


def test_a_dead_daemons_retained_recipe_is_no_confirmation(daemon):
    daemon.stop()
    done = inspector("changeover", daemon.config, "line1", "shaft", "--timeout", "0.3", status=1)
    assert "no daemon confirmed" in done.stderr


def test_a_recipe_gone_from_the_file_is_not_swapped_for_another_products(daemon, client):
    inspector("changeover", daemon.config, "line1", "pin")
    reload(daemon, SHAFT)
    assert decide(client, "A", 1, 10.0) == ("pin", "reject")


def test_reload_takes_new_limits_and_lines_and_refuses_a_bad_file(daemon, client):
    client.reading("open", 1, 10.031)
    client.next("request")
    reload(daemon, SHAFT.replace("9.95", "11"), "configuration refused")
    assert decide(client, "A", 1, 10.001) == ("shaft", "accept")

    reload(daemon, SHAFT.replace("9.95", "9.8").replace("10.05", "9.9") + PIN + '[lines.line2]\nrecipe = "pin"\n')
    assert decide(client, "B", 1, 10.002) == ("shaft", "reject")
    assert decide(client, "open", 2, 10.027) == ("shaft", "accept")
    client.next("recipe", "line2")
    assert decide(client, "C", 1, 5.0, "line2") == ("pin", "accept")
    inspector("verify", daemon.config)


def test_a_line_that_is_taken_away_ends_its_open_parts(daemon, client):
    client.reading("open", 1, 10.031)
    client.next("request")
    reload(daemon, SHAFT.replace("line1", "line2"))
    assert {"verdict": "reject", "reason": "no_more_readings"}.items() <= client.next("verdict").items()
