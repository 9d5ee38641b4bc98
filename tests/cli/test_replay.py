"""`inspector replay`, as a user runs it."""

import csv
import json
import os
from pathlib import Path

import openpyxl
import pytest

from inspector.cli.main import main

CONFIG = """
[gauges.micrometer]
unit = "mm"
repeatability = 0.0125
range = [0, 25]

[recipes.shaft.characteristics.diameter]
gauge = "micrometer"
lower = 9.95
upper = 10.05

[lines.line1]
recipe = "shaft"
"""
LENGTH = """
[recipes.shaft.characteristics.length]
gauge = "micrometer"
lower = 19.9
upper = 20.1
"""
# With u = 0.0125 / sqrt(n), a mean is proven good 1.645 u inside the limit 10.05: up to 10.0294 for one reading,
# 10.0355 for two and 10.0381 for three. One reading above 10.0706 is proven bad.
ROWS = [("007", 10.001), ("7", 10.091), ("Maß", 10.034), ("007", 10.5), ("Maß", 10.032), ("B", 10.04)]
VERDICTS = [
    ("007", "accept", "proven", 1),
    ("7", "reject", "proven", 1),
    ("Maß", "accept", "proven", 2),
    ("B", "reject", "no_more_readings", 1),
]
CLEAN = "part,value\n" + "".join(f"{part},{value}\n" for part, value in ROWS)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


class Replay:
    def __init__(self, folder, capsys):
        self.config = folder / "config.toml"
        self.config.write_text(CONFIG)
        self.table = folder / "table.csv"
        self._capsys = capsys

    def run(self, content, *options):
        if content is not None:
            self.table.write_bytes(content.encode() if isinstance(content, str) else content)
        status = main(["replay", str(self.config), str(self.table), *options])
        self.out, self.err = self._capsys.readouterr()
        return status

    def verdicts(self, content, *options):
        assert self.run(content, "--json", *options) == 0, self.err
        self.json = [json.loads(line) for line in self.out.splitlines()]
        return [(each["part"], each["verdict"], each["reason"], each["readings"]) for each in self.json]

    def refusal(self, content, *options):
        assert self.run(content, "--json", *options) == 2
        assert self.out == ""
        return self.err


@pytest.fixture
def replay(tmp_path, capsys):
    return Replay(tmp_path, capsys)


SAVED_AS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": EUROPEAN,
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "byte-order mark and CR LF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": CLEAN.replace("\n", "\r"),
    "UTF-16": EUROPEAN.replace(";", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "UTF-16 big-endian": CLEAN.encode("utf-16-be"),
    "cp1252": ("Prüfbericht\n" + EUROPEAN).encode("cp1252"),
    "capitals": CLEAN.replace("part,value", " PART , Value (mm)"),
    "title": "Line 1, week 12;\nPart;shaft\n\n" + EUROPEAN,
    "empty rows and cells": "".join(f",{line},\n,,,\n\n" for line in CLEAN.splitlines()) + ",B,,\n",
    "other columns": "".join(f"x,{line},y\n" for line in CLEAN.splitlines()),
    "wide": CLEAN.replace("value", "Diameter"),
    "long": "part,characteristic,value\n" + "".join(f"{part},DIAMETER,{value}\n" for part, value in ROWS),
    "another unit": "part,value [um]\n" + "".join(f"{part},{value * 1000:.0f}\n" for part, value in ROWS),
    "unit column": "part,value,unit\n" + "".join(f"{part},{value / 25.4},in\n" for part, value in ROWS),
    "unit means a machine": "part,value,unit\n" + "".join(f"{part},{value},3\n" for part, value in ROWS),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_every_way_of_saving_gives_the_same_verdicts(replay, way):
    assert replay.verdicts(SAVED_AS[way]) == VERDICTS


def test_a_workbook_gives_the_same_verdicts(replay):
    book = openpyxl.Workbook()
    for row in [("Report",), (), ("Serial", "Bore"), *ROWS]:
        book.active.append(row)
    book.save(replay.table)
    assert replay.verdicts(None, "--column", "part=serial", "--column", "diameter=Bore") == VERDICTS


@pytest.mark.parametrize(
    "table",
    [
        "part,length,diameter\nA,20,10.034\nB,,10\nA,20.5,10.032\n",
        "part,characteristic,value\nA,diameter,10.034\nA,diameter,10.032\nB,diameter,10\nA,length,20\nA,length,20.5\n",
    ],
)
def test_only_the_doubtful_characteristic_is_read_again_and_none_may_be_missing(replay, table):
    replay.config.write_text(CONFIG + LENGTH)
    assert replay.verdicts(table) == [("A", "accept", "proven", 2), ("B", "reject", "no_more_readings", 1)]
    found = replay.json[0]["characteristics"]
    assert (found["diameter"]["mean"], found["length"]["mean"]) == (pytest.approx(10.033), 20)


def test_a_failed_reading_is_reported_and_takes_no_slot(replay):
    table = "part,value\nA,nan\nB,\nC,99\nC,10\n" + "D,#N/A\n" * 4 + "D,10\n"
    assert replay.verdicts(table) == [
        ("A", "reject", "no_more_readings", 0),
        ("B", "reject", "no_more_readings", 0),
        ("C", "accept", "proven", 1),
        ("D", "reject", "gauge_fault", 0),
    ]
    assert "row 2: failed reading" in replay.err
    assert "row 4: failed reading, not used: diameter: 99.0 is outside" in replay.err


def test_equal_readings_each_count(replay):
    assert replay.verdicts("part,value\n" + "A,10.037\n" * 3000) == [("A", "accept", "proven", 3)]


def test_a_failed_reference_check_stops_only_the_accepts_after_it(replay):
    check = 'references = { MASTER = { value = 10.0 } }\non_failed_check = "stop"\nrange'
    replay.config.write_text(CONFIG.replace("range", check))
    table = "part,value\nMASTER,10\nA,10.01\nMASTER,10.3\nB,10.01\n"
    assert replay.verdicts(table) == [("A", "accept", "proven", 1), ("B", "reject", "gauge_fault", 1)]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("part,value\nA,10\nB,1O.02\n", "row 3: value '1O.02' is not a number"),
        ("part,value\nA,10\n,10.4\n", "row 3: a reading with no part"),
        ("part,characteristic,value\nA,diamter,11\nA,diameter,10\n", "row 2: 'diamter' is not a characteristic"),
        ("part,value (kg)\nA,10\n", "row 2: value is in 'kg'"),
        ("part,value,diameter\nA,10,11\n", "both 'value' and 'diameter'"),
        ("part,value\n", "no readings"),
        (None, "No such file"),
    ],
)
def test_a_fault_anywhere_gives_no_verdict_at_all(replay, table, message):
    assert message in replay.refusal(table)


def test_the_options_that_the_refusals_suggest_work(replay):
    accepted = [("A", "accept", "proven", 1)]
    assert replay.verdicts("part,characteristic,value\nA,mass,11\nA,diameter,10\n", "--skip-unknown") == accepted
    assert replay.verdicts("part,value,diameter\nA,11,10\n", "--column", "value=diameter") == accepted
    assert replay.verdicts("part,value,diameter\nA,10,11\n", "--column", "value=value") == accepted
    assert replay.verdicts("part;value\nA;10.001\n", "--decimal", "point") == accepted


def test_the_listing_shows_part_ids_as_text(replay):
    assert replay.run("part,value\n[red]{0}\x1b[2J,10.001\n") == 0
    assert replay.out.splitlines()[1].split()[:4] == [r"[red]{0}\x1b[2J", "accept", "proven", "1"]


def test_the_example_replays_with_a_report(tmp_path, capsys):
    config = Path(__file__).parents[2] / "config"
    report = tmp_path / "report.html"
    assert main(["replay", str(config / "shaft.toml"), str(config / "shaft-readings.csv"), f"--report={report}"]) == 0
    assert "Parts: 16." in capsys.readouterr().out
    assert "shaft-readings.csv" in report.read_text()


def test_the_report_cannot_overwrite_the_table(replay):
    assert "overwrite" in replay.refusal(CLEAN, "--report", str(replay.table))


@pytest.mark.skipif(not os.environ.get("INSPECTOR_REFERENCE_DATA"), reason="INSPECTOR_REFERENCE_DATA is not set")
def test_nist_wafers_give_the_independently_computed_verdicts(replay):
    data = Path(os.environ["INSPECTOR_REFERENCE_DATA"])
    replay.config, replay.table = data / "wafers.toml", data / "wafers.csv"
    expected = list(csv.DictReader((data / "wafers.expected.csv").read_text().splitlines()))
    assert replay.verdicts(None) == [(e["part"], e["verdict"], e["reason"], int(e["readings"])) for e in expected]
    assert [each["p_conform"] for each in replay.json] == pytest.approx(
        [float(each["p_conform"]) for each in expected], abs=1e-6
    )
