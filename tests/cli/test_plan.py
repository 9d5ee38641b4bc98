"""`inspector plan`, as a user runs it."""

import json
import re
from pathlib import Path

import pytest

from inspector.cli.main import main

CONFIGS = Path(__file__).parents[2] / "config"
SHAFT, RESISTOR, SCALE = (str(CONFIGS / f"{name}.toml") for name in ("shaft", "resistor", "checkweigher"))


@pytest.fixture
def plan(capsys):
    def run(*words):
        assert main(["plan", *words, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def no_process(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text(
        "".join(line for line in Path(SHAFT).read_text().splitlines(True) if not line.startswith(("process", "costs")))
    )
    return str(path)


def test_the_resistor_beside_its_alternatives(plan):
    found = plan(RESISTOR, "--reading-time", "2", "--handling-time", "1")
    figures = [found[key] for key in ("false_accept", "false_reject", "mean_readings", "parts_per_hour")]
    assert figures == pytest.approx([0.0024464, 0.045966, 1.6897, 3600 / (1 + 2 * 1.6897)], rel=1e-4)
    assert found["method"] == "exact"
    assert sum(found["readings_distribution"]) == pytest.approx(1)
    rivals = found["alternatives"]
    assert rivals["go/no-go"]["false_accept"] == pytest.approx(0.0189422, rel=1e-4)
    assert rivals["accept-early"]["expected_cost"] == pytest.approx(0.08991, rel=1e-4)
    assert min(rivals, key=lambda label: rivals[label]["expected_cost"]) == "optimal"


def test_the_published_headline_in_one_command(capsys):
    assert main(["plan", SHAFT, "--rule", "accept-early"]) == 0
    out = capsys.readouterr().out
    assert "14 times fewer wrong verdicts and 2.3 times the false accepts, for 28% more readings" in out
    assert "Fixed repeats need 8 readings" in out


def test_a_gauge_that_rounds_is_simulated_with_intervals_and_repeatably(plan):
    words = (SCALE, "--recipe", "bar", "--parts", "5000")
    found = plan(*words)
    low, high = found["intervals"]["false_reject"]
    assert (found["method"], found["expected_cost"]) == ("simulated", None)
    assert low < found["false_reject"] < high
    assert plan(*words) == found != plan(*words, "--seed", "2")


def test_an_allowed_risk_gets_a_count_or_a_cause(plan):
    assert plan(SHAFT, "--allowed-false-reject", "0.011")["recommendation"]["max_readings"] == 6
    refusal = plan(SHAFT, "--allowed-false-accept", "1e-6")["recommendation"]
    assert refusal["max_readings"] is None
    assert "False accepts stand in the way" in refusal["message"]


def test_options_stand_in_for_a_missing_process_and_costs(plan, no_process):
    process = ("--process-mean", "10", "--process-sd", "0.0166667")
    found = plan(no_process, *process, "--rule", "optimal", "--costs", "10", "1", "0.01", "--max-readings", "20")
    assert found["expected_cost"] == pytest.approx(0.01809, rel=0.002)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ((), "characteristics.diameter.process is missing"),
        (("--process-sd", "1"), "give both"),
        (("--rule", "optimal"), "needs costs"),
        (("--costs", "0", "1", "1"), "more than 0"),
        (("--handling-time", "1"), "needs --reading-time"),
        (("--recipe", "other"), "no recipe 'other'"),
        (("--allowed-risk", "5"), "a fraction"),
        (("--reading-time", "nan"), "above 0"),
        (("--max-readings", "101"), "from 1 to 100"),
    ],
)
def test_bad_input_is_one_message(no_process, capsys, options, words):
    try:
        status = main(["plan", no_process, *options])
    except SystemExit as stop:
        status = stop.code
    out, err = capsys.readouterr()
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err


def test_a_report_does_not_replace_the_configuration(no_process):
    assert main(["plan", no_process, "--process-mean", "10", "--process-sd", "1", "--report", no_process]) == 2
    assert "[gauges" in Path(no_process).read_text()


def test_the_manual_quotes_what_its_commands_print(capsys, monkeypatch):
    monkeypatch.chdir(CONFIGS.parent)
    examples = re.findall(
        r"```sh\ninspector (.*)\n```\n\n```text\n([^`]*)```", Path("docs/planning.md").read_text("utf-8")
    )
    assert len(examples) == 2
    for command, quoted in examples:
        assert main(command.split()) == 0
        assert set(quoted.splitlines()) - set(capsys.readouterr().out.splitlines()) == {"..."}
