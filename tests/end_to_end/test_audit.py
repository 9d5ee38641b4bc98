"""export, explain, verify, resolve and backup, on a journal that a real daemon wrote and is still writing."""

import csv
import io
import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from tests.support.brokers import Mosquitto
from tests.support.client import Client
from tests.support.daemon import SHAFT, Daemon
from tests.support.programs import inspector, program

PLANT = SHAFT.replace("timeout_s = 120", 'timeout_s = 600\nmax_readings = 2\non_inconclusive = "hold"')
PLANT += '[lines.line2]\nrecipe = "shaft"\n'
PARTS = [
    ("line1", "A17", [10.031, 10.027], "L1"),
    ("line1", "=1+1", [10.2], "L1"),
    ("line2", "007", [10.0], "L'2"),
    ("line2", "held", [10.05, 10.049], "L'2"),
]


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audit")
    with Mosquitto(folder) as broker, Daemon(folder, PLANT, broker.url) as daemon, Client(broker.port) as client:
        daemon.published = []
        for line, part, values, lot in PARTS:
            for seq, value in enumerate(values, 1):
                client.reading(part, seq, value, line, tags={"lot": lot})
            daemon.published.append(client.next("verdict", line))
        client.reading("A17", 3, 10.4)
        client.publish("inspect/line1/reading", b"???\xff")
        client.reading("open", 1, 10.04)
        client.until("request", part="open")
        yield daemon


@pytest.fixture
def copy(plant, tmp_path):
    """A backup, restored beside its own configuration."""
    inspector("backup", plant.config, tmp_path / "inspector.db")
    return shutil.copy(plant.config, tmp_path)


def test_export_holds_each_verdict_as_published_with_its_readings(plant):
    values = [{"values": {"diameter": values}} for _, _, values, _ in PARTS]
    assert plant.export() == [verdict | more for verdict, more in zip(plant.published, values, strict=True)]


@pytest.mark.parametrize(
    ("words", "parts"),
    [
        ("--line line2", ["007", "held"]),
        ("--verdict accept --recipe shaft", ["A17", "007"]),
        ("--recipe other", []),
        ("--tag lot=L'2 --verdict hold", ["held"]),
        ("--since 2200-01-01", []),
    ],
)
def test_export_filters(plant, words, parts):
    assert [record["part"] for record in plant.export(*words.split())] == parts


def test_export_says_so_when_a_name_is_not_in_the_journal(plant):
    assert "no line 'Line1'; it has line1, line2" in inspector("export", plant.config, "--line", "Line1").stderr
    assert "no recipe 'shat'; it has shaft" in inspector("export", plant.config, "--recipe", "shat").stderr
    assert not inspector("export", plant.config, "--line", "line1", "--recipe", "shaft", "--verdict", "hold").stderr


def test_a_journal_in_a_folder_that_cannot_be_written_says_what_to_do(copy, tmp_path):
    # Root may write anywhere, until it gives that right up.
    as_a_user = [program("setpriv"), "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    tmp_path.chmod(0o555)
    try:
        done = subprocess.run([*as_a_user, sys.executable, "-m", "inspector", "verify", copy], capture_output=True)
    finally:
        tmp_path.chmod(0o755)
    assert done.returncode == 1 and b"read a copy in a folder of your own" in done.stderr


def test_since_and_until_split_the_journal_with_no_overlap(plant):
    times = [verdict["decided_at"] for verdict in plant.published]
    assert [record["decided_at"] for record in plant.export("--since", times[2])] == [t for t in times if t >= times[2]]
    assert [record["decided_at"] for record in plant.export("--until", times[2])] == [t for t in times if t < times[2]]


def test_a_formula_stays_text_in_csv(plant):
    rows = list(csv.DictReader(io.StringIO(inspector("export", plant.config, "--format", "csv").stdout)))
    assert [row["part"] for row in rows] == ["A17", "'=1+1", "007", "held"]
    assert (float(rows[0]["diameter.mean"]), json.loads(rows[0]["tags"])) == (pytest.approx(10.029), {"lot": "L1"})


def test_dfq_export_has_each_part_and_the_limits(plant):
    lines = inspector("export", plant.config, "--format", "dfq", "--line", "line2").stdout.splitlines()
    assert {"K2110/1 9.95", "K2111/1 10.05"} <= set(lines)
    assert [line.split()[1] for line in lines if line.startswith("K0014")] == ["007", "held"]


def test_refused_messages_are_kept(plant):
    (record,) = plant.export("--refused")
    assert (record["line"], record["cause"], record["payload"]) == ("line1", "bad_payload", "???\\xff")


def test_explain_gives_each_stages_limits_from_the_stored_recipe(plant, copy, tmp_path):
    (tmp_path / "inspector.toml").write_text(plant.config.read_text().replace("10.05", "11"))
    (story,) = json.loads(inspector("explain", copy, "A17", "--json").stdout)["inspections"]
    # The published limits for Cm = 2, as shares of the tolerance.
    for reading, share in zip(story["readings"], (0.20561, 0.14539), strict=True):
        assert reading["accept"] == pytest.approx([9.95 + 0.1 * share, 10.05 - 0.1 * share], abs=1e-6)
    assert [(each["value"], each["why"]) for each in story["unused"]] == [(10.4, "late")]
    assert story["verdict"] == plant.published[0]
    text = inspector("explain", copy, plant.published[0]["id"]).stdout
    assert all(words in text for words in ("10.031", "9.9706 to 10.0294", "ACCEPT", "99.12%", "after the verdict"))


def test_explain_an_open_part_and_an_unknown_one(plant):
    assert "Still open" in inspector("explain", plant.config, "open").stdout
    assert "'7'" in inspector("explain", plant.config, "7", status=2).stderr


def test_verify_is_clean(plant):
    assert json.loads(inspector("verify", plant.config, "--json").stdout) == {
        "parts": 4,
        "differing": 0,
        "differences": [],
    }


@pytest.mark.parametrize(
    ("table", "column", "old", "new", "words"),
    [
        ("inspections", "verdict", '"reject"', '"accept"', "verdict is 'accept'"),
        ("inspections", "entries", "10.027", "10.026", "diameter.mean"),
        ("inspections", "entries", '10.027,"used"', '10.027,"late"', "asks for more"),
        ("inspections", "entries", "10.027", "}", "cannot be decided again"),
        ("recipes", "recipe", "10.05", "10.06", "altered"),
    ],
)
def test_verify_finds_tampering(copy, tmp_path, table, column, old, new, words):
    with closing(sqlite3.connect(tmp_path / "inspector.db")) as database, database:
        database.execute(f"UPDATE {table} SET {column} = replace({column}, ?, ?)", (old, new))
    assert words in inspector("verify", copy, status=1).stdout


def test_resolve_stands_beside_the_verdict_and_only_once(plant, copy):
    accepted, *_, held = plant.published
    inspector("resolve", copy, held["id"], "accept", "--by", "night shift", "--note", "air gauge")
    record = json.loads(inspector("export", copy, "--verdict", "hold").stdout)
    assert held.items() <= record.items()
    assert {"decision": "accept", "by": "night shift", "note": "air gauge"}.items() <= record["resolution"].items()
    assert "Released by night shift" in inspector("explain", copy, "held").stdout
    for verdict_id, words in ((held["id"], "already"), (accepted["id"], "not held"), ("0", "no verdict")):
        assert words in inspector("resolve", copy, verdict_id, "reject", "--by", "day shift", status=2).stderr


def test_a_backup_never_overwrites(plant):
    assert "exists" in inspector("backup", plant.config, plant.journal, status=2).stderr


@pytest.mark.parametrize("form", ["jsonl", "csv", "dfq"])
def test_an_export_replays_to_the_same_verdicts(plant, tmp_path, form):
    (tmp_path / "export").write_text(inspector("export", plant.config, "--format", form).stdout)
    again = map(json.loads, inspector("replay", plant.config, tmp_path / "export", "--json").stdout.splitlines())
    keys = ("part", "attempt", "verdict", "reason", "readings", "p_conform")
    assert [[each[key] for key in keys] for each in again] == [[each[key] for key in keys] for each in plant.published]


def test_verify_takes_a_backup_for_the_configuration(copy, tmp_path):
    assert json.loads(inspector("verify", tmp_path / "inspector.db", "--json").stdout)["parts"] == len(PARTS)
