"""The shipped processes, and a user's own series, give the true values that they say."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from inspector.errors import InputError
from inspector.station.recipe import Characteristic, Gauge, Recipe
from sim_line.cli.main import main
from sim_line.parts import Production
from sim_line.scenario import Floats
from sim_line.scenario_file import read_scenario

CONFIG = Path(__file__).parents[2] / "config"
SHAFT = str(CONFIG / "shaft.toml")


def true_values(name: str, parts: int = 120_000, characteristics: int = 1) -> Floats:
    exact = tuple(Characteristic(f"c{n}", Gauge("exact", 0.0), -3, 3) for n in range(characteristics))
    scenario = read_scenario(CONFIG / "scenarios" / "processes" / f"{name}.toml")
    batches = Production([Recipe("r", exact)], scenario, parts, 1).batches()
    return np.concatenate([batch.readings[:, :, 0] for batch in batches]).squeeze()


def test_steady_processes() -> None:
    for name, law in [
        ("steady", stats.norm()),
        ("off-centre", stats.norm(1.2, 0.8)),
        ("skewed", stats.gamma(4, -1.8, 0.45)),
    ]:
        assert stats.kstest(true_values(name, 20_000), law.cdf).pvalue > 0.001


def test_wear_cavities_and_strays() -> None:
    wear = true_values("wear").reshape(-1, 400)
    assert [*wear.mean(axis=0)[[0, -1]], wear.std(axis=0).mean()] == pytest.approx([-2.2, 2.6, 0.35], abs=0.07)
    cavities = true_values("cavities").reshape(-1, 2)
    assert [*cavities.mean(axis=0), *cavities.std(axis=0)] == pytest.approx([-1.5, 1.5, 0.6, 0.6], abs=0.01)
    strays = abs(true_values("strays"))
    assert (strays > 3).mean() == pytest.approx(0.005, rel=0.15) and 5.9 < strays.max() <= 6


def test_lots_and_wandering_go_on_across_the_blocks_in_which_parts_are_drawn() -> None:
    lots = true_values("lots", 1500, characteristics=100).reshape(10, 150, 100)
    assert lots.std(axis=1).max() < 0.62
    assert (lots.mean(axis=1).std(), lots.std(axis=1).mean()) == pytest.approx((1, 0.5), rel=0.07)
    wandering = true_values("wandering", 1500, characteristics=100)
    assert wandering.std() == pytest.approx(1.1, rel=0.03)
    steps = np.diff(wandering, axis=0).std(axis=1)
    assert steps.mean() == pytest.approx(1.1 * (2 * 0.05) ** 0.5, rel=0.02) and steps.max() < 0.5


@pytest.mark.parametrize(
    ("setting", "named"),
    [
        ("cavities = 2", "cavities"),
        ("lot_spread = 1", "lot_parts"),
        ("stray_range = 3", "stray_share"),
        ("autocorrelation = 95", "autocorrelation"),
    ],
)
def test_mistakes_are_named(tmp_path: Path, setting: str, named: str) -> None:
    (file := tmp_path / "s.toml").write_text(f"[process]\n{setting}\n")
    with pytest.raises(InputError, match=named):
        read_scenario(file)


def test_a_history_is_the_truth_once_or_again_and_again(capsys: pytest.CaptureFixture[str], tmp_path: Path) -> None:
    (file := tmp_path / "history.csv").write_text("Part;Diameter\n1;10,01\n2;10,2\n3;NaN\n4;9,99\n5;9,9\n6;10,05\n")
    words = ["trial", SHAFT, "--true-values", str(file), "--json"]
    for more, parts, bad in ([], 5, 2), (["--parts", "502"], 502, 201):
        assert main(words + more) == 0
        out, err = capsys.readouterr()
        assert (json.loads(out)["parts"], json.loads(out)["counts"]["bad_parts"]) == (parts, bad)
        assert "left out 1 part" in err
    assert main([*words, "--scenario", f"{CONFIG}/scenarios/gauge-bias.toml"]) == 0
    assert main([*words, "--scenario", f"{CONFIG}/scenarios/tool-wear.toml"]) == 2
    assert "only the gauge" in capsys.readouterr().err
