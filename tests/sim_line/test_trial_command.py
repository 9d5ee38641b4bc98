"""`sim-line trial` as a user runs it."""

import json
from pathlib import Path
from typing import Any

import pytest

from sim_line.cli.main import main

CONFIG = Path(__file__).parents[2] / "config"
SHAFT, CHECKWEIGHER = str(CONFIG / "shaft.toml"), str(CONFIG / "checkweigher.toml")


def trial(capsys: pytest.CaptureFixture[str], *words: str) -> Any:
    assert main(["trial", *words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_same_seed_gives_the_same_figures_by_either_engine(capsys: pytest.CaptureFixture[str]) -> None:
    result = trial(capsys, SHAFT, "--parts", "3e3", "--seed", "7")
    assert (result["parts"], result["engine"]) == (3000, "station")
    arrays = trial(capsys, SHAFT, "--parts", "3000", "--seed", "7", "--engine", "arrays", "--no-compare")
    for key in ("false_accept", "false_reject", "mean_readings", "expected_false_accept", "expected_false_reject"):
        assert arrays[key] == pytest.approx(result[key])
    assert result["alternatives"]["fixed"]["mean_readings"] == 6 and arrays["alternatives"] == {}
    assert trial(capsys, SHAFT, "--parts", "3000", "--seed", "8")["mean_readings"] != result["mean_readings"]


@pytest.mark.parametrize(
    ("name", "alarm"),
    [("sudden-shift", "off_model"), ("tool-wear", "off_model"), ("growing-noise", "noisy"), ("frozen-gauge", "stuck")],
)
def test_scenarios_raise_their_alarms(capsys: pytest.CaptureFixture[str], name: str, alarm: str) -> None:
    result = trial(capsys, SHAFT, "--parts", "5000", "--no-compare", "--scenario", f"{CONFIG}/scenarios/{name}.toml")
    assert next(each for each in result["alarms"] if each["state"] == alarm)["first_part"] > 1000


def test_changeovers_with_a_table_and_a_report(capsys: pytest.CaptureFixture[str], tmp_path: Path) -> None:
    report, scenario = tmp_path / "trial.html", f"{CONFIG}/scenarios/changeovers.toml"
    assert main(["trial", CHECKWEIGHER, "--parts", "2000", "--scenario", scenario, "--report", str(report)]) == 0
    out = capsys.readouterr().out
    assert "bar, truffles: 2,000 simulated parts" in out and "Held" in out and "go/no-go" in out
    assert "changeovers.toml" in report.read_text()


def test_a_report_says_that_the_line_left_its_model(tmp_path: Path) -> None:
    report, scenario = tmp_path / "trial.html", f"{CONFIG}/scenarios/sudden-shift.toml"
    assert main(["trial", SHAFT, "--parts", "20000", "--scenario", scenario, "--report", str(report)]) == 0
    page = report.read_text()
    assert "shaft/diameter was off_model" in page and "No: there were more false accepts" in page


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[process]\nshfit = 1", "did you mean 'shift'"),
        ("[process]\nshift = nan", "process.shift"),
        ("[process]\nshift = { at = 0.5 }", "process.shift.to"),
        ("[process]\nshift = { to = 1, at = 0.5, end = 1 }", "process.shift.at"),
        ("[gauge]\nnoise = { to = 2, start = 0.6, end = 0.5 }", "gauge.noise.end"),
        ("[gauge]\nnoise = -1", "gauge.noise"),
        ("[gauge]\nfrozen_until = 0.5", "gauge.frozen_from"),
        ('only = ["bore"]', "no characteristic 'bore'"),
        ('only = "diameter"', "a list of names"),
        ("[characteristics.diameter]\nmean = 10", "characteristics.diameter.sd"),
        ("[changeovers]", "changeovers.every_parts"),
        ("[changeovers]\nevery_parts = 100", "two recipes or more"),
        ('[changeovers]\nevery_parts = 100\nrecipes = ["shaft", "pin"]', "no recipe 'pin'"),
    ],
)
def test_a_wrong_scenario_is_refused_by_name(
    capsys: pytest.CaptureFixture[str], tmp_path: Path, text: str, said: str
) -> None:
    (file := tmp_path / "wrong.toml").write_text(text)
    assert main(["trial", SHAFT, "--scenario", str(file)]) == 2
    out, error = capsys.readouterr()
    assert not out and "wrong.toml" in error and said in error


@pytest.mark.parametrize("option", ["--parts=0", "--parts=2.5", "--parts=1e12", "--parts=nan", "--seed=-1"])
def test_impossible_options_are_refused(capsys: pytest.CaptureFixture[str], option: str) -> None:
    with pytest.raises(SystemExit, match="2"):
        main(["trial", SHAFT, option])
    assert "must be a whole number" in capsys.readouterr().err
