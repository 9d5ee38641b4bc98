"""The pages of a plan, a replay and a trial."""

import json
import re

import pytest

from inspector.cli.main import main
from inspector.formats.config import load_config
from inspector.reports.trial_report import TrialRow, write_trial_report
from inspector.station.watch.episodes import Episodes

CONFIG = """
[gauges.g]
unit = "$<b>"
repeatability = 0.0125

[recipes."<script>r".characteristics."<script>x"]
gauge = "g"
lower = 9.95
upper = 10.05
process = { mean = 10, sd = 0.0166667 }
"""


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text(CONFIG)
    return path


def read_page(path):
    """Its text, having checked that it stands alone, keeps names as text, and has the four pictures."""
    page = path.read_text()
    assert not re.search(r'<script|<b>|(src|href)="(?!data:)', page)
    captions = " ".join(re.findall("<figcaption>(.*?)</figcaption>", page))
    for picture in ("reading by reading", "Each repeat raises Cm", "against its true value", "against readings"):
        assert picture in captions
    return page


def test_plan(config, tmp_path):
    assert main(["plan", str(config), "--report", str(tmp_path / "page.html")]) == 0
    assert "accepts 169 bad ones and rejects 10,894 good ones" in read_page(tmp_path / "page.html")


def test_replay(config, tmp_path):
    table = tmp_path / "readings.csv"
    table.write_text("part,value\nA,10.0\nB,10.04\nB,10.02\n<script>C,99\nD,10.04\n")
    assert main(["replay", str(config), str(table), "--report", str(tmp_path / "page.html")]) == 0
    page = read_page(tmp_path / "page.html")
    assert "Of 4 parts, this recipe accepts 2 and rejects 2, with 1.25 readings a part." in page
    assert "ran out of readings for 1 part" in page
    assert "Risk basis: process" in page
    assert "&lt;script&gt;C" in page


def test_a_replay_says_when_optimal_fell_back(config, tmp_path, capsys):
    config.write_text(
        CONFIG
        + '[recipes."<script>r"]\nrule = "optimal"\ncosts = { false_accept = 10, false_reject = 1, reading = 0.01 }'
    )
    table = tmp_path / "readings.csv"
    table.write_text("part,value\n" + "".join(f"P{n},{10.02 + n % 3 / 200}\n" for n in range(60)))
    assert main(["replay", str(config), str(table), "--json", "--report", str(tmp_path / "page.html")]) == 0
    out, notes = capsys.readouterr()
    fell_back = [json.loads(line)["rule"] for line in out.splitlines()].index("sequential") + 1
    for said in (notes, read_page(tmp_path / "page.html")):
        assert f"At part {fell_back}, " in said and "parts follow the sequential rule" in said


def test_trial_with_no_wrong_decision(config, tmp_path):
    rows = [TrialRow("sequential", 100, 0, 0, 0, 1.25, 0.02, 1.1), TrialRow("go/no-go", 100, 1, 10, 0, 1, 0.1, 1.5)]
    write_trial_report(tmp_path / "page.html", load_config(config).pick_recipe(None), rows, Episodes(), seed=1)
    page = read_page(tmp_path / "page.html")
    assert "Of 100 simulated parts" in page
    assert "Yes: the counts differ" in page and "No watchdog raised an alarm" in page
    # Wilson's intervals, as scipy.stats.binomtest gives them.
    assert "0% [0..3.7]" in page
    assert "10% [5.52..17.4]" in page
