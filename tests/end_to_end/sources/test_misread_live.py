"""What the readers of messages need of the daemon and the journal."""

import json
import sqlite3
from contextlib import closing

import pytest

from tests.support.brokers import Mosquitto
from tests.support.client import Client
from tests.support.daemon import SHAFT, Daemon
from tests.support.programs import ROOT, inspector

PLANT = """
[gauges.g]
repeatability = 0.002
[recipes.one]
characteristics.od = { gauge = "g", lower = 19.9 }
[recipes.two]
timeout_s = 600
characteristics.od_0 = { gauge = "g", lower = 19.9, upper = 20.1 }
characteristics.od_90 = { gauge = "g", lower = 19.9, upper = 20.1 }

[lines.native]
recipe = "one"

[lines.scanned]
recipe = "one"
late_after_s = 30
sources = { topic = "scanned/od", format = "number" }
part = { from = "scanner", topic = "scanned/id", pattern = '(?P<part>\\w+)(;(?P<tag_lot>\\w+))?' }

[lines.twice]
recipe = "two"
late_after_s = 30
part.from = "reading"
sources = [
  { topic = "twice", format = "mitutoyo", characteristic = "od_0" },
  { topic = "twice", format = "mitutoyo", characteristic = "od_90" },
]
"""


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("misread")
    with Mosquitto(folder) as broker, Daemon(folder, PLANT, broker.url) as daemon, Client(broker.port) as client:
        yield daemon, client


def test_run_warns_as_check_does(plant):
    daemon, _ = plant
    warnings = json.loads(inspector("check", daemon.config, "--json").stdout)["warnings"]
    assert "no upper limit" in warnings[0] and any("od_0 and od_90" in warning for warning in warnings)
    assert all(json.dumps(warning) in daemon.log_text() for warning in warnings)


def test_one_number_for_two_characteristics_passes_no_part(plant):
    _, client = plant
    client.publish("twice", "01A+0020.001\r" * 4)
    verdict = client.next("verdict", "twice")
    assert (verdict["verdict"], verdict["reason"]) == ("reject", "gauge_fault")


def test_a_rounded_id_gets_no_verdict(plant):
    _, client = plant
    for part in ("2.882429806056571e+18", "next"):
        client.reading(part, 1, 20.001, "native")
    assert client.next("verdict", "native")["part"] == "next"
    assert "rounded" in client.next("error", "native")["message"]


def test_a_scans_tag_is_stored_with_its_part_and_no_other(plant):
    daemon, client = plant
    for scan in ("A17;L42", "A18"):
        client.publish("scanned/id", scan)
        client.publish("scanned/od", "20.001")
        client.next("verdict", "scanned")
    assert [each.get("tags") for each in daemon.export("--line", "scanned")] == [{"lot": "L42"}, None]


def test_old_verdicts_stand_by_the_rules_that_they_were_made_under(tmp_path):
    (config := tmp_path / "plant.toml").write_text(SHAFT)
    with closing(sqlite3.connect(tmp_path / "inspector.db")) as journal:
        journal.executescript((ROOT / "tests/journal/format-1-misread.sql").read_text())
    report = json.loads(inspector("verify", config, "--json").stdout)
    assert (report["parts"], report["differing"]) == (5, 0)
    stored = [json.loads(line)["values"]["x"] for line in inspector("export", config).stdout.splitlines()]
    assert stored == [[9.9e37], [10.020000457763672], [1.25], [12], [12]]
    assert "accept" in inspector("explain", config, "2.882429806056571e+18").stdout
