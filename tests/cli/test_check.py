"""`inspector check`, as a user runs it."""

import json
from pathlib import Path

import pytest

from inspector.cli.main import main

CONFIGS = Path(__file__).parents[2] / "config"


@pytest.fixture
def check(tmp_path, capsys):
    def run(*options, gauge="repeatability = 0.125", recipe="", limits="lower = 0\nupper = 1", names=("x",)):
        path = tmp_path / "plant.toml"
        tables = "".join(f'[recipes.r.characteristics."{name}"]\ngauge = "g"\n{limits}\n' for name in names)
        path.write_text(f"[gauges.g]\n{gauge}\n[recipes.r]\n{recipe}\n{tables}")
        assert main(["check", str(path), *options]) == 0
        out = capsys.readouterr().out
        return json.loads(out)["recipes"]["r"] if "--json" in options else out

    return run


@pytest.mark.parametrize("name", ["shaft", "resistor", "checkweigher"])
def test_the_examples_are_valid_and_draw_no_warning(name, capsys):
    assert main(["check", str(CONFIGS / f"{name}.toml")]) == 0
    out = capsys.readouterr().out
    assert "is valid" in out
    assert "Warning" not in out


def test_json_has_each_stage(check):
    stages = check("--json")["characteristics"]["x"]["stages"]
    assert [stage["readings"] for stage in stages] == [1, 2, 3, 4, 5, 6]
    assert (stages[3]["u"], stages[3]["capability"]) == (0.0625, 4)
    assert stages[0]["accept"] == pytest.approx([0.20561, 0.79439], abs=1e-5)


def test_json_marks_an_open_side_and_a_stage_without_limits(check):
    stage = check("--json", limits="upper = 1")["characteristics"]["x"]["stages"][0]
    assert (stage["capability"], stage["accept"]) == (None, [None, pytest.approx(1 - 1.644854 / 8)])
    stages = check("--json", gauge="repeatability = 0.3")["characteristics"]["x"]["stages"]
    assert [stage["accept"] is None for stage in stages[:2]] == [True, False]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        # Cm reaches 0.98 at (4 * 0.98)^2 = 15.4 readings.
        ({"gauge": "repeatability = 1"}, ("can never prove a part", "would need 16 readings")),
        ({"gauge": "repeatability = 0.01\nsystematic = 0.3"}, ("can never prove a part", "use a finer gauge")),
        ({"gauge": "repeatability = 0.3", "recipe": 'rule = "guard-band"'}, ("guard bands cross",)),
        ({"gauge": "repeatability = 0.6", "names": ("x", "y")}, ("together can never prove",)),
        ({"gauge": "repeatability = 0"}, ("no uncertainty at all",)),
        ({"gauge": "repeatability = 0\nsystematic = 0.1"}, ("repeats prove nothing more",)),
        ({"limits": "upper = 1\nprocess = { mean = 10, sd = 1 }"}, ("outside the tolerance",)),
    ],
)
def test_warnings(check, settings, words):
    (warning,) = check("--json", **settings)["warnings"]
    assert all(each in warning for each in words)
    assert f"Warning: {warning}" in check(**settings)


def test_a_name_is_not_markup(check):
    assert "[bold]x[/bold]" in check(names=("[bold]x[/bold]",))


@pytest.mark.parametrize(
    ("recipe", "words"),
    [
        ("", ("at least 95%", "at most 5%", "0.2056 to 0.7944", "0.0169% are falsely accepted")),
        ('rule = "accept-early"\non_inconclusive = "hold"', ("held for a person", "are held")),
        ('rule = "fixed"\non_inconclusive = "likelier"', ("After 6 readings", "at most 50%", "as likelier")),
        ('rule = "guard-band"', ("Guarded acceptance", "0.2500 to 0.7500", "at most 2.28%")),
        ('rule = "guard-band"\nguard = 0', ("Simple acceptance", "at most 50%")),
        ('rule = "optimal"\ncosts = { false_accept = 10, false_reject = 1, reading = 0.01 }', ("false accept 10",)),
    ],
)
def test_the_statement_gives_the_rule_its_limits_and_its_risk(check, recipe, words):
    statement = check(
        "--statement", recipe=recipe, limits="lower = 0\nupper = 1\nprocess = { mean = 0.5, sd = 0.166667 }"
    )
    assert [each for each in words if each not in statement] == []


def test_the_statement_claims_no_global_risk_without_a_process(check):
    assert "It is not evaluated" in check("--statement", "--json")["statement"]


def test_a_lapsed_calibration_is_found_before_the_line_starts(check):
    gauge = 'repeatability = 0.1\non_failed_check = "stop"\ncalibration_due = '
    assert "calibration was due on 2001-02-03. Its parts will not be accepted." in check(gauge=gauge + "2001-02-03")
    assert check("--json", gauge=gauge + "2999-01-01")["warnings"] == []


@pytest.mark.parametrize(
    ("gauge", "limits", "words"),
    [
        ("", "upper = 1", "no lower limit"),
        ("", "lower = 0", "no upper limit"),
        ("range = [0, 25]", "lower = -0.05\nupper = 0.05", "lower limit -0.05 is outside the `range`"),
        ("range = [0, 25]", "lower = 24\nupper = 26", "upper limit 26 is outside the `range`"),
        ("range = [0, 25]", "upper = 1", None),
        ("range = [0, 25]", "lower = 0\nupper = 25", None),
        ("", "lower = 0\nupper = 1", None),
    ],
)
def test_limits_that_do_not_suit_the_range(check, tmp_path, capsys, gauge, limits, words):
    text = check(gauge=f"repeatability = 0.001\n{gauge}", limits=limits)
    assert main(["check", str(tmp_path / "plant.toml"), "--json"]) == 0
    warnings = json.loads(capsys.readouterr().out)["warnings"]
    assert len(warnings) == text.count("Warning") == (words is not None)
    assert all(words in warning and warning in text for warning in warnings)
