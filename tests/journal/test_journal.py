"""The journal's file: what is refused, what is pruned, and what earlier releases stored."""

import json
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest

from inspector.engine.ids import id_maker
from inspector.journal.reader import Archive, Selection
from inspector.journal.records import Resolution
from inspector.journal.retention import Pruner
from inspector.journal.writer import NODE, Journal
from inspector.station.messages import Now, Reading, Refusal
from inspector.station.station import Station
from tests.support.client import Client
from tests.support.daemon import Daemon
from tests.support.programs import inspector, wait_for
from tests.support.rig import recipe

FORMAT_1 = Path(__file__).with_name("format-1.sql")


class Writing:
    def __init__(self, path):
        self.journal = journal = Journal(path)
        shaft = recipe(max_readings=2, on_inconclusive="hold")
        journal.keep_recipe(shaft)
        self.station = Station("line1", shaft, id_maker(), keep=lambda each: journal.keep("line1", each))

    def send(self, part, *values, at_ms=0):
        self.journal.wall_ms = at_ms
        for seq, value in enumerate(values, 1):
            past = self.journal.pasts("line1", [part]).get(part, [])
            answers = self.station.receive(Reading(part, {"": value}, seq), Now(0, at_ms), past)
        return answers[0]

    def commit(self):
        self.journal.write()
        self.journal.commit()


def stored_parts(path):
    with Archive(path) as archive:
        return [each.part for each in archive.inspections(Selection())]


def set_format(path, statement):
    with closing(sqlite3.connect(path)) as database:
        database.execute(statement)


DAMAGE = {
    "text": (lambda path: path.write_text("part,value\n" * 100), "damaged"),
    "cut short": (lambda path: path.write_bytes(path.read_bytes()[:20_000]), "damaged"),
    "overwritten": (lambda path: path.write_bytes(path.read_bytes()[:-8192] + b"\xff" * 8192), "damaged"),
    "newer": (lambda path: set_format(path, "PRAGMA user_version = 99"), "format 99"),
    "foreign": (lambda path: set_format(path, "PRAGMA application_id = 0"), "not an inspector journal"),
}


@pytest.mark.parametrize(("damage", "words"), DAMAGE.values(), ids=DAMAGE)
def test_a_journal_that_cannot_be_trusted_is_refused_by_name_and_left_alone(tmp_path, damage, words):
    daemon = Daemon(tmp_path)
    writing = Writing(daemon.journal)
    for number in range(100):
        writing.send(str(number), 10 + number / 1e4)
    writing.commit()
    writing.journal.close()
    damage(daemon.journal)
    before = daemon.journal.read_bytes()
    for command in ("run", "verify"):
        message = inspector(command, daemon.config, status=1).stderr
        assert str(daemon.journal) in message and words in message
    assert daemon.journal.read_bytes() == before


def test_a_part_that_times_out_is_known_within_the_same_batch(tmp_path):
    writing = Writing(tmp_path / "j.db")
    writing.send("A", 10.2)
    writing.send("A", 10.04)
    writing.commit()
    writing.station.abandon("A", "timeout", Now(0, 0))
    assert [each.attempt for each in writing.journal.pasts("line1", ["x", "A", "y"])["A"]] == [2, 1]


def test_pruning_spares_what_is_open_recent_unconfirmed_or_unresolved(tmp_path):
    path = tmp_path / "j.db"
    writing = Writing(path)
    writing.send("open", 10.04)
    writing.send("held", 10.05, 10.051)
    resolved = writing.send("resolved", 10.05, 10.049)
    for number in range(500):
        writing.send(f"old-{number}", 10 + number / 1e5)
    writing.send("recent", 10.0, at_ms=2000)
    confirmed = writing.journal.last_number
    writing.send("unconfirmed", 10.001)
    writing.commit()
    writing.journal.keep_resolution(resolved.id, Resolution("reject", "night shift", "2026-03-02T00:00:00.000Z"))
    writing.commit()
    pruner, more = Pruner(writing.journal), True
    while more:
        more = pruner.prune(1000, confirmed)
        writing.commit()
    assert stored_parts(path) == ["held", "recent", "unconfirmed"]
    assert [each.part for each in writing.journal.open_parts()["line1"]] == ["open"]


def test_the_daemon_prunes_in_the_background(tmp_path, mosquitto, client):
    with Daemon(tmp_path, url=mosquitto.url, journal="retention_days = 0.000001") as daemon:
        client.reading("open", 1, 10.031)
        client.reading("A", 1, 10.0)
        first = client.next("verdict")
        wait_for(lambda: not stored_parts(daemon.journal), "the part to be pruned")
        daemon.kill()
        daemon.start()
        client.reading("A", 1, 10.0)
        client.reading("open", 2, 10.027)
        assert client.next("verdict")["id"] != first["id"]
        assert client.next("verdict")["readings"] == 2


def test_only_the_latest_refused_messages_are_kept_and_for_each_line(tmp_path):
    writing = Writing(tmp_path / "j.db")
    writing.journal.keep_refused("quiet", "t", b"x" * 5000, Refusal("bad_payload", ""))
    for number in range(1500):
        writing.journal.keep_refused("flooded", "t", b"%d" % number, Refusal("bad_payload", ""))
        if number % 700 == 0:
            writing.commit()
    writing.journal.keep_state(NODE, "clock", 1.0)
    writing.commit()
    with Archive(tmp_path / "j.db") as archive:
        kept = [row[-1] for row in archive.refused_messages(Selection())]
    assert kept == [b"%d" % number for number in range(500, 1500)] + [b"x" * 2048]


def test_a_journal_of_format_1_opens_whole(tmp_path, mosquitto):
    daemon = Daemon(tmp_path, url=mosquitto.url)
    with closing(sqlite3.connect(daemon.journal)) as database:
        # As if its open part had been read just now: one that has waited for hours is ended.
        database.executescript(
            FORMAT_1.read_text().replace("1,1797867470072,null,null,null]]}", f"1,{time.time_ns() // 10**6}]]}}")
        )
    assert json.loads(inspector("verify", daemon.config, "--json").stdout)["parts"] == 3
    accepted, rejected, held = daemon.export()
    assert (accepted["values"], accepted["tags"]) == ({"diameter": [10.031, 10.027]}, {"lot": "L1"})
    assert (rejected["verdict"], held["resolution"]["by"]) == ("reject", "night shift")
    with Client(mosquitto.port) as client, daemon:
        assert client.next("request")["part"] == "open"
        client.reading("A18", 1, 10.2)
        assert client.until("verdict", part="A18")["id"] == rejected["id"]
        client.reading("open", 2, 10.027)
        assert client.until("verdict", part="open")["recipe_version"] == accepted["recipe_version"]
