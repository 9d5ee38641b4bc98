"""The commands on a recipe that learns its process."""

import json
import random
from pathlib import Path

import pytest

from inspector.cli.main import main
from sim_line.cli.main import main as sim_line

CONFIG = Path(__file__).parents[2] / "config"
LEARNING = str(CONFIG / "learning.toml")


@pytest.fixture
def edited(tmp_path):
    def write(old, new):
        text = Path(LEARNING).read_text()
        assert old in text
        (tmp_path / "edited.toml").write_text(text.replace(old, new))
        return str(tmp_path / "edited.toml")

    return write


def output(capsys, *words, command=main):
    assert command(list(words)) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("0.0125", "0.008", ["less safe"]),
        ("0.0125", "0.0125", ["less safe", "lone bad part"]),
        ("0.0125", "0.005\nsystematic = 0.005", ["less safe", "systematic"]),
        ("0.0125", '0.008\nlaw = "uniform"', ["less safe", "as normal"]),
        ('rule = "optimal"', 'rule = "sequential"', []),
    ],
)
def test_check_says_where_learning_is_less_safe(capsys, edited, old, new, told):
    warnings = json.loads(output(capsys, "check", edited(old, new), "--json"))["recipes"]["shaft"]["warnings"]
    assert len(warnings) == len(told) and all(map(str.__contains__, warnings, told))


def test_check_shows_the_limits_that_a_line_starts_with(capsys):
    shown, sequential = (
        json.loads(output(capsys, "check", str(CONFIG / name), "--json"))["recipes"]["shaft"]["characteristics"]
        for name in ("learning.toml", "shaft.toml")
    )
    assert shown["diameter"]["stages"] == sequential["diameter"]["stages"]
    for more in [], ["--statement"]:
        assert "limits shown are those of sequential" in " ".join(output(capsys, "check", LEARNING, *more).split())


@pytest.mark.parametrize(
    ("new", "named"),
    [
        ('"learned"', '"learn", or a table'),
        ("true", '"learn", or a table'),
        ('"learn"\n[recipes.shaft.characteristics.twice]\nformula = "2 * diameter"\nupper = 21', "with a formula"),
    ],
)
def test_mistakes_are_named(capsys, edited, new, named):
    assert main(["check", edited('= "learn"', f"= {new}")]) == 2
    assert named in " ".join(capsys.readouterr().err.split())


def test_plan_says_what_it_cannot_do(capsys):
    assert main(["plan", LEARNING]) == 2
    assert "sim-line trial" in capsys.readouterr().err
    assert main(["plan", LEARNING, "--process-mean", "10", "--process-sd", "0.01", "--rule", "fixed", "--json"]) == 0
    assert "cannot learn" in capsys.readouterr().err


def test_replay_learns_from_the_table_in_its_order(capsys, tmp_path):
    draw = random.Random(1).gauss
    rows = (f"P{part},{draw(10, 0.0125):.4f}\n" for part in range(50) for _ in range(6))
    (table := tmp_path / "readings.csv").write_text("part,value\n" + "".join(rows))
    lines = output(capsys, "replay", LEARNING, str(table), "--json", "--report", str(tmp_path / "r.html")).splitlines()
    assert [json.loads(line)["risk_basis"] for line in lines] == ["gauge"] * 30 + ["learned"] * 20
    assert "Risk basis: learned" in (tmp_path / "r.html").read_text()


def test_a_trial_finds_learning_cheaper_on_two_cavities_whichever_rule_the_recipe_has(capsys, edited):
    words = ["--parts", "4000", "--json", "--scenario", str(CONFIG / "scenarios" / "processes" / "cavities.toml")]
    optimal = json.loads(output(capsys, "trial", LEARNING, *words, command=sim_line))
    sequential = json.loads(output(capsys, "trial", edited('"optimal"', '"sequential"'), *words, command=sim_line))
    assert optimal["cost"] < 0.85 * sequential["cost"]
    assert optimal["cost"] == sequential["alternatives"]["optimal"]["cost"]
    assert sequential["cost"] == pytest.approx(optimal["alternatives"]["sequential"]["cost"])
    assert (sequential["risk_basis"], sequential["alternatives"]["fixed"]["risk_basis"]) == ("learned", "gauge")
    for each in optimal, sequential:
        assert each["expected_false_reject"] == pytest.approx(each["false_reject"], rel=0.3)
    assert sim_line(["trial", LEARNING, "--engine", "arrays"]) == 2


def test_each_pass_through_a_history_is_learned_afresh(capsys, tmp_path):
    (history := tmp_path / "history.csv").write_text("value\n" + "10.03\n" * 30)
    words = ["trial", LEARNING, "--true-values", str(history), "--parts", "300", "--json"]
    result = json.loads(output(capsys, *words, command=sim_line))
    assert result["mean_readings"] == result["alternatives"]["sequential"]["mean_readings"]
