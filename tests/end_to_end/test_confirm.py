"""A restored journal, and a person's word, with the commands that users type."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from tests.support.daemon import SHAFT, Daemon
from tests.support.programs import inspector

WIDE = '[recipes.wide]\ncharacteristics.diameter = { gauge = "micrometer", lower = 10.15, upper = 10.25 }\n'


def verdict_on(client, part):
    client.reading(part, 1, 10.0)
    return client.until("verdict", part=part)["verdict"]


def restore(daemon, backup):
    daemon.stop()
    for file in [daemon.journal, *daemon.folder.glob("inspector.db-*")]:
        file.unlink()
    shutil.copy(backup, daemon.journal)


@pytest.mark.parametrize(("by", "running"), [("inspector backup", True), ("another tool", False)])
def test_a_restored_line_accepts_nothing_until_it_is_confirmed(tmp_path, mosquitto, client, by, running):
    backup = tmp_path / "backup.db"
    with Daemon(tmp_path, SHAFT + WIDE, mosquitto.url) as daemon:
        assert verdict_on(client, "A") == "accept"
        if by == "inspector backup":
            inspector("backup", daemon.config, backup)
        else:
            with closing(sqlite3.connect(daemon.journal)) as live, closing(sqlite3.connect(backup)) as copy:
                live.backup(copy)
        inspector("changeover", daemon.config, "line1", "wide")
        restore(daemon, backup)
        daemon.start()
        assert verdict_on(client, "B") == "reject"
        assert daemon.metric("stop", kind="restored") == 1
        assert "inspector confirm" in daemon.get("/api/lines/line1")[1]
        assert "serves no line 'line2'" in inspector("confirm", daemon.config, "line2", "--by", "x", status=2).stderr
        if not running:
            daemon.stop()
        said = json.loads(inspector("confirm", daemon.config, "line1", "--by", "shift lead", "--json").stdout)
        assert "restored from an older copy" in said["lifted"][0] and said["standing"] == []
        daemon.kill()
        daemon.start()
        assert verdict_on(client, "C") == "accept"
        assert [each["by"] for each in daemon.export("--events") if each["event"] == "confirm"] == ["shift lead"]


def test_a_line_with_nothing_to_forget_goes_on(tmp_path, daemon, client):
    inspector("backup", daemon.config, tmp_path / "backup.db")
    restore(daemon, tmp_path / "backup.db")
    daemon.start()
    assert verdict_on(client, "A") == "accept"


def test_a_hold_is_resolved_through_the_daemon_also_while_its_broker_is_away(tmp_path, mosquitto, client):
    deep = tmp_path / ("a folder with a name that is too long for a socket " * 3)
    deep.mkdir()
    with Daemon(deep, SHAFT + 'retest = "hold"', mosquitto.url) as daemon:
        client.reading("A", 1, 10.3)
        client.next("verdict")
        assert verdict_on(client, "A") == "hold"
        mosquitto.stop()
        daemon.wait_for_status("/readyz", 503)
        held = daemon.export()[-1]["id"]
        inspector("resolve", daemon.config, held, "reject", "--by", "quality")
        assert "resolved already" in inspector("resolve", daemon.config, held, "accept", "--by", "x", status=2).stderr
        assert daemon.export()[-1]["resolution"]["decision"] == "reject"


def test_a_clock_in_doubt_shows_until_it_is_confirmed(tmp_path, mosquitto, client):
    with Daemon(tmp_path, url=mosquitto.url, journal="retention_days = 90") as daemon:
        daemon.stop()
        with closing(sqlite3.connect(daemon.journal)) as journal, journal:
            # As if the daemon had last run in 2020.
            journal.execute("UPDATE state SET value = ? WHERE key = 'calendar'", (b'{"wall_ms":1600000000000}',))
        daemon.start()
        (doubt,) = client.until("watch", state="warning")["doubts"]
        assert "days ahead" in doubt["why"] and doubt["lifted_by"] in daemon.get("/api/lines/line1")[1]
        assert daemon.metric("clock_in_doubt") == 1 and verdict_on(client, "A") == "accept"
        inspector("confirm", daemon.config, "line1", "--by", "controls")
        assert daemon.metric("clock_in_doubt") == 0
