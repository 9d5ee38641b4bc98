"""`inspector report` on journals that the real engine wrote, in virtual time."""

import json
import sqlite3
import statistics
from contextlib import closing
from itertools import count

import pytest

from inspector.cli.main import main
from inspector.engine.commands import ChangeOver, Confirm, Resolve, SetLot
from inspector.formats.config import load_config
from inspector.reports.period import tally
from inspector.station.instants import iso_time
from tests.support.node import Node
from tests.support.programs import ROOT

PLANT = """
[gauges]
g = { repeatability = 0.0125, unit = "mm", references = { M = { value = 10.0 } }, on_failed_check = "stop" }
[recipes.shaft]
max_readings = 2
on_inconclusive = "hold"
characteristics.d = { gauge = "g", lower = 9.95, upper = 10.05 }
[recipes.pin]
characteristics.d = { gauge = "g", lower = 4.9, upper = 5.1 }
[lines]
line1 = { recipe = "shaft", retest = "hold" }
line2 = { recipe = "shaft" }
"""
approx = pytest.approx


class Plant:
    def __init__(self, folder, capsys):
        self.file, self._capsys, self._numbers = folder / "inspector.toml", capsys, count(1)
        self.file.write_text(PLANT)
        self.node = Node(load_config(self.file))

    def make(self, *parts, line="line1", part=None, **more):
        """Each is a reading, or a tuple of them."""
        for each in parts:
            name = part or f"P{next(self._numbers)}"
            for seq, value in enumerate(each if isinstance(each, tuple) else (each,), 1):
                self.node.elapse(1)
                reading = {"part": name, "seq": seq, "value": value, "ts": self.node.wall_ms}
                self.node.say(f"inspect/{line}/reading", reading | more)

    def now(self):
        self.node.elapse(1)
        return iso_time(self.node.wall_ms)

    def report(self, *words, status=0):
        self._capsys.readouterr()
        assert main(["report", str(self.file), "--json", *map(str, words)]) == status
        out, err = self._capsys.readouterr()
        return err if status else json.loads(out)


@pytest.fixture
def plant(tmp_path, capsys):
    made = Plant(tmp_path, capsys)
    yield made
    made.node.close()


def test_counts_causes_holds_and_retests(plant, tmp_path):
    plant.node.command(SetLot("line1", "<L1>", "operator"))
    plant.make(10.0, (10.034, 10.03), 9.8)
    plant.make(10.2, part="again")
    plant.make(10.001, part="again")
    plant.make(10.002, part="again", rework=True)
    for decision in ("accept", "reject", None):
        plant.make((10.049, 10.05))
        held = plant.node.last("verdict")
        if decision:
            plant.node.command(Resolve("line1", held["part"], held["id"], decision, "quality"))
    found = plant.report("--report", page := tmp_path / "r.html")
    assert [found[key] for key in ("parts", "accepted", "rejected", "held", "yield")] == [9, 3, 2, 4, 1 / 3]
    assert [tuple(each.values()) for each in found["reasons"]] == [
        ("hold", "inconclusive", 3),
        ("reject", "proven", 2),
        ("hold", "retest", 1),
    ]
    assert found["failing"] == [{"characteristic": "d", "parts": 5, "over": 1, "under": 1, "in_doubt": 3}]
    assert (found["readings"], found["readings_if_fixed"], found["readings_saved"]) == (13, 17, 4)
    assert [found["holds"][key] for key in ("waiting", "released", "scrapped")] == [2, 1, 1]
    assert list(found["retests"].values()) == [2, 1, 1, 1, 2, 2 / 7]
    firsts = [10.0, 10.034, 9.8, 10.2, 10.049, 10.049, 10.049]
    d = found["characteristics"]["d"]
    assert (d["mean"], d["sd"]) == approx((statistics.mean(firsts), statistics.stdev(firsts)))
    assert d["sd_within"] == approx((0.034 + 0.234 + 0.4 + 0.151) / 6 / 1.128)
    assert len(found["attention"]) == 3 and any("2 held parts still wait" in each for each in found["attention"])
    assert found["lots"]["<L1>"]["parts"] == 9 and "&lt;L1&gt;" in page.read_text() and "<L1>" not in page.read_text()
    accepts = plant.report("--verdict", "accept")
    assert (accepts["parts"], accepts["characteristics"]["d"]["mean"]) == (3, approx(10.017))
    assert accepts["estimated_false_accepts"] == found["estimated_false_accepts"] > 0


def test_a_reading_counts_in_the_gauges_unit_and_an_id_that_comes_round_is_a_new_part(plant):
    plant.make((10034, 10030), line="line2", part="7", unit="um")
    plant.make(10.0, line="line2", part="7")
    assert plant.report()["characteristics"]["d"]["mean"] == approx(10.017)
    assert plant.report("--unique-ids", "line2")["characteristics"]["d"]["mean"] == approx(10.034)


@pytest.mark.parametrize("pending", [1, 100_000])
def test_no_moving_range_joins_lines_or_spans_a_changeover_or_a_night(plant, monkeypatch, pending):
    monkeypatch.setattr(tally, "_PENDING_NUMBERS", pending)
    monkeypatch.setattr(tally, "_PACKS_A_FLUSH", 3)
    for step in (0, 0.001):
        plant.make(10.0 + step)
        plant.make(10.02 + step, line="line2")
    plant.node.command(ChangeOver("line1", "pin", "operator"))
    plant.make(5.0, 5.01)
    plant.node.command(ChangeOver("line1", "shaft", "operator"))
    plant.make(9.98, 9.981)
    plant.node.wait(0.5)
    plant.node.elapse(50_000)
    plant.make(10.01, 10.011)
    found = plant.report()["characteristics"]
    assert found["shaft/d"]["sd_within"] == approx(0.001 / 1.128) and found["pin/d"]["mean"] == approx(5.005)
    assert {line: each["parts"] for line, each in found["shaft/d"]["lines"].items()} == {"line1": 6, "line2": 2}
    assert plant.report("--recipe", "shaft", "--line", "line1")["characteristics"]["d"]["sd_within"] == approx(
        0.001 / 1.128
    )


def test_versions_share_a_series_until_the_tolerance_changes(plant):
    plant.make(10.0, 10.001)
    for old, new in (("max_readings = 2", "max_readings = 3"), ("10.05", "10.06")):
        plant.file.write_text(plant.file.read_text().replace(old, new))
        plant.node = plant.node.restarted(config=load_config(plant.file))
        plant.make(10.002, 10.003)
    found = plant.report()
    first, _, last = (each["recipe_version"] for each in found["runs"])
    assert {name: (each["parts"], each["upper"]) for name, each in found["characteristics"].items()} == {
        f"shaft@{first}/d": (4, 10.05),
        f"shaft@{last}/d": (2, 10.06),
    }


def test_a_failed_check_comes_first_and_a_stop_from_before_the_period_is_told(plant):
    plant.make(10.0, part="M")
    plant.make(10.0, 10.001)
    plant.make(10.2, part="M")
    shift = plant.now()
    plant.make(10.002)
    mended = plant.now()
    plant.node.command(Confirm("line1", "quality", "zeroed"))
    after = plant.now()
    plant.make(10.003)
    found = plant.report()
    assert found["attention"][0].startswith("2 accepted parts are suspect") and found["suspect_parts"] == ["P1", "P2"]
    (check,), (stop,) = found["events"]["checks"], found["events"]["stops"]
    assert (check["readings"], check["failed"], check["largest_error"]) == (2, 1, approx(0.2))
    assert (stop["kind"], stop["ended"]) == ("check_failed", mended)
    assert found["events"]["actions"][-1] == {
        "line": "line1",
        "at": mended,
        "what": "confirmed: zeroed",
        "by": "quality",
    }
    stopped = plant.report("--since", shift, "--until", mended)
    assert "still stopped" in stopped["attention"][0] and stopped["events"]["checks"] == []
    assert (stopped["held"], stopped["failing"]) == (1, [])
    assert plant.report("--since", after)["events"]["stops"] == plant.report("--line", "line2")["events"]["stops"] == []


def test_an_export_as_a_table_gives_the_journals_figures(plant, tmp_path, capsys):
    plant.make(10.0, (10.034, 10.03), 9.8, (10.049, 10.05), 10.01)
    capsys.readouterr()
    main(["export", str(plant.file), "--format", "csv"])
    (table := tmp_path / "export.csv").write_text(capsys.readouterr().out)
    own, replayed = plant.report(), plant.report("--table", table, "--recipe", "shaft")
    for key in ("characteristics", "reasons", "readings", "estimated_false_accepts", "first_part_at"):
        assert replayed[key] == own[key]


def test_an_empty_period_a_wrong_option_and_too_many_parts(plant, tmp_path, monkeypatch):
    found = plant.report("--report", tmp_path / "r.html")
    assert (found["parts"], found["yield"], found["characteristics"], len(found["attention"])) == (0, None, {}, 3)
    assert "needs --table" in plant.report("--sheet", "1", status=2)
    plant.make(10.0, 10.01)
    monkeypatch.setattr(tally, "MAX_PARTS", 1)
    assert "at most 1 parts" in plant.report(status=2)


def test_a_journal_of_the_first_release_is_reported_with_no_configuration(tmp_path, capsys):
    with closing(sqlite3.connect(journal := tmp_path / "old.db")) as connection:
        connection.executescript((ROOT / "tests/journal/format-1.sql").read_text())
        (parts,) = connection.execute("SELECT count(*) FROM inspections").fetchone()
    assert main(["report", str(journal), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["parts"] == parts > 0
