"""A formula through the engine and each command."""

import json

import pytest

from inspector.errors import InputError
from inspector.formats.config import load_config
from tests.support.node import Node
from tests.support.programs import ROOT, inspector

EXAMPLE = (ROOT / "config" / "ovality.toml").read_text()
NET = """
[gauges.scale]
repeatability = 0.1
range = [0, 3000]
[recipes.jar.characteristics]
gross = { gauge = "scale" }
tare = { gauge = "scale" }
net = { formula = "gross - tare" }
overfill = { formula = "net - 250", lower = 0, upper = 5 }
[lines.line1]
recipe = "jar"
"""


def written(folder, text):
    (folder / "plant.toml").write_text(text)
    return folder / "plant.toml"


def test_a_line_decides_verifies_explains_and_replays_its_exports(tmp_path):
    path = written(tmp_path, NET)
    node = Node(load_config(path))
    assert node.read("good", 1, {"gross": 432.5, "tare": 180.0}) == ["good accept proven"]
    found = node.last("verdict")["characteristics"]
    assert (found["net"]["mean"], found["overfill"]["mean"]) == (252.5, 2.5)
    assert found["overfill"]["u"] == pytest.approx(0.1 * 2**0.5)
    assert node.read("light", 1, {"tare": 180.0}) == []
    assert node.read("light", 1, {"gross": 428.0}) == ["light reject proven"]
    assert node.read("close", 1, {"gross": 430.2, "tare": 180.0}) == ["close ask 2"]
    node = node.restarted()
    assert node.read("close", 2, {"gross": 430.3, "tare": 180.0}) == ["close accept proven"]
    assert node.read("told", 1, {"gross": 420.0, "overfill": 2.0}) == ["unknown_characteristic"]
    assert node.wait(11)[-1] == "told reject timeout"
    node.close()
    assert "4" in inspector("verify", path).stdout
    story = inspector("explain", path, "close").stdout
    assert "overfill = net - 250" in story and ": at most " in story.partition("Chance that the part is")[2]
    for form in ("csv", "dfq"):
        (table := tmp_path / f"export.{form}").write_text(inspector("export", path, "--format", form).stdout)
        assert "overfill" in table.read_text()
        again = [json.loads(line) for line in inspector("replay", path, table, "--json").stdout.splitlines()]
        assert [each["verdict"] for each in again] == ["accept", "reject", "accept", "reject"]


def test_a_tables_own_result_is_worked_out_again(tmp_path):
    (table := tmp_path / "jars.csv").write_text("part,gross,tare,Overfill\nA,432.5,180,2.5\nB,428,180,2.5\n")
    said = inspector("replay", written(tmp_path, NET), table, "--report", tmp_path / "report.html").stdout
    assert [line.split()[:2] for line in said.splitlines()[1:3]] == [["A", "accept"], ["B", "reject"]]


def test_check_shows_it_and_plan_says_that_it_cannot(tmp_path):
    path = written(tmp_path, EXAMPLE)
    assert "ovality = abs(od_0 - od_90): at most 0.01 mm" in inspector("check", path).stdout
    assert "sim-line trial" in inspector("plan", path, status=2).stderr
    recipe = json.loads(inspector("check", written(tmp_path, NET), "--json", "--statement").stdout)["recipes"]["jar"]
    assert (recipe["characteristics"]["overfill"]["inputs"], recipe["warnings"]) == (["gross", "tare"], [])


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("gross - tare", "gross - tara", "net.formula.*'tara' is not a characteristic"),
        ("gross - tare", "gross -", "net.formula.*at the end"),
        ("gross - tare", "overfill - tare", "circle: net uses overfill uses net"),
        ("net - 250", "250", "must use 1 to 64 measured"),
        ("gross - tare", "gross", "tare.*needs a tolerance limit"),
        (", lower = 0, upper = 5", "", "overfill.*needs a tolerance limit"),
        ('- tare"', '- tare", gauge = "scale"', "net.gauge.*beside `formula`"),
        ("[recipes.jar.ch", '[recipes.jar]\nrule = "optimal"\n[recipes.jar.ch', "optimal.*cannot weigh a formula"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, said):
    with pytest.raises(InputError, match=said):
        load_config(written(tmp_path, NET.replace(old, new)))


def test_a_trial_counts_no_more_false_accepts_than_were_stated(tmp_path, capsys):
    from sim_line.cli.main import main

    figures = []
    for engine in ("station", "arrays"):
        main(["trial", str(written(tmp_path, EXAMPLE)), "--parts", "3000", "--engine", engine, "--json"])
        figures.append(json.loads(capsys.readouterr().out))
    station, arrays = figures
    assert station["counts"] == arrays["counts"]
    # The two diameters differ with an sd of 0.003 * sqrt(2), which puts 1.84% over 0.01.
    assert 35 <= station["counts"]["bad_parts"] <= 80
    assert station["false_accept"] <= station["expected_false_accept"] < 0.01
