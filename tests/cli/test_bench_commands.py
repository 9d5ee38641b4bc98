"""`study`, `budget`, `conform` and `risk` as a user runs them, with the examples that ship."""

import base64
import importlib
import json
import re
import shlex
import tomllib
from pathlib import Path

import pytest

from inspector.cli.main import main

ROOT = Path(__file__).parents[2]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    (tmp_path / "config").symlink_to(ROOT / "config")
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(shlex.split(line)) == status
        out, err = capsys.readouterr()
        assert not (out if status else err)
        return err if status else json.loads(out) if "--json" in line else out

    return run


def test_the_incubator_is_not_proven_to_conform(run):
    result = run("budget config/budgets/incubator.toml --json --draws 100000")
    found = result["measurands"]
    assert (found["stability"]["value"], found["stability"]["verdict"]) == (pytest.approx(0.4), "conforms")
    for sensor, difference in zip("BCDE", (0.45, 0.25, 0.75, 0.45), strict=True):
        one = found[f"uniformity_{sensor}"]
        assert (one["value"], one["u"], one["expanded"]) == pytest.approx((difference, 0.32, 0.96), abs=0.002)
        assert one["verdict"] == "not_proven"
    assert found["mean_A"]["interval"] == pytest.approx([36.69, 37.59], abs=0.003)
    assert found["mean_A"]["verdict"] == result["verdict"] == "not_proven"


@pytest.mark.parametrize(
    ("name", "expected"), [("caliper", [0.871512, 0.748241, 0.5]), ("caliper-uniform", [1, 0.981125, 0.5])]
)
def test_the_caliper(run, name, expected):
    found = run(f"budget config/budgets/{name}.toml --json")["measurands"]
    assert [one["monte_carlo"]["p_conform"] for one in found.values()] == pytest.approx(expected, abs=0.0015)


def test_the_end_gauge(run):
    found = run("budget config/budgets/end-gauge.toml --json")["measurands"]["length"]
    assert (found["value"], found["u"]) == pytest.approx((50000838, 31.6639), abs=5e-5)
    assert found["dof"] == pytest.approx(16.752, abs=5e-4)
    assert not found["monte_carlo"]["agrees"]


def test_the_ion_activity_meter(run):
    found = run("risk config/risks/ion-activity.toml --json")
    figures = [found[key] for key in ("false_reject", "false_accept", "confidence_level")]
    assert figures == pytest.approx([0.0375027, 0.00195041, 0.960547], rel=1e-6)
    assert run("risk config/risks/ion-activity.toml --u 0.001125 --json")["confidence_level"] == pytest.approx(0.880401)


def test_conform_prints_the_contracts_keys(run):
    found = run("conform --value -5.47 --expanded 1e-1 --k 2 --upper -5.40 --json")
    assert (found["p_conform"], found["p_nonconform"]) == pytest.approx((0.919243, 0.080757), abs=1e-6)
    assert found["acceptance_limits"] == [None, pytest.approx(-5.40 - 0.05 * 1.644854)]


@pytest.mark.parametrize("command", ["study", "budget", "conform", "risk"])
def test_the_examples_in_help_run(run, command):
    examples = re.findall(r"^  inspector (.*)", importlib.import_module(f"inspector.cli.{command}").__doc__, re.M)
    assert examples
    for example in examples:
        assert not re.search(r"\bnan\b", run(example))


def test_the_block_is_toml_whatever_the_name(run):
    text = run("""study config/studies/micrometer.csv --toml --name 'bay "2".left'""")
    gauge = tomllib.loads(text)["gauges"]['bay "2".left']
    assert (gauge["unit"], gauge["resolution"]) == ("mm", 0.001)
    assert gauge["repeatability"] == pytest.approx(0.006, rel=0.25)


def test_users_text_stays_text(run, tmp_path):
    odd = "<b>[/x]$\\frac$\x1b"
    rows = "".join(f"{odd}{n % 3},{odd}{n % 2},{n % 7 + (n == 5) * 99}\n" for n in range(30))
    (tmp_path / "odd.csv").write_text("part,operator,value\n" + rows)
    (tmp_path / "odd.toml").write_text(
        f'title = {json.dumps(odd)}\n[measurands.{json.dumps(odd)}]\nmodel = "x"\nunit = {json.dumps(odd)}\n'
        "[inputs.x]\nvalue = 1\nu = 1\n"
    )
    for line in ("study odd.csv", "budget odd.toml --draws 10000"):
        printed, page = run(f"{line} --report odd.html"), (tmp_path / "odd.html").read_text(encoding="utf-8")
        assert "<b>[/x]" in printed and "&lt;b&gt;[/x]" in page
        assert "<b>" not in page and "\x1b" not in printed + page
        drawings = re.findall(r"base64,([^\"]+)", page)
        assert drawings and all(b"<svg" in base64.b64decode(drawing) for drawing in drawings)


@pytest.mark.parametrize(
    "terms", ["--u 0 --lower -1 --upper 1 --cpk 1", "--u 1e-9 --upper 50 --process-mean 0 --process-sd 1"]
)
def test_a_risk_report_with_nothing_to_plot(run, tmp_path, terms):
    run(f"risk {terms} --report risk.html")
    assert (tmp_path / "risk.html").read_text(encoding="utf-8").count("<img") == 2


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("conform --value 1 --u -1 --upper 2", "u must be 0 or more"),
        ("conform --value 1 --expanded 1 --upper 2", "go together"),
        ("risk --upper 1", "--u is required"),
        ("budget missing.toml", "missing.toml"),
        ("budget config/budgets/caliper.toml --draws 10", "draws must be"),
        ("study config/studies/micrometer.csv --unit in", "none is converted"),
        ("study config/studies/micrometer.csv --report no/such/folder.html", "cannot write"),
    ],
)
def test_bad_input_gives_one_message(run, line, words):
    message = run(line, status=2)
    assert words in message and message.count("\n") == 1


def test_a_report_never_replaces_its_input(run, tmp_path):
    (tmp_path / "mine.csv").write_text("value\n1\n2\n")
    assert "overwrite" in run("study mine.csv --report ./mine.csv", status=2)
