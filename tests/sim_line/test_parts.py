"""The simulated process and gauge do what their settings say."""

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import stats

from inspector.errors import InputError
from inspector.metrology.laws.error_terms import ErrorTerm
from inspector.rules.terms import Process
from inspector.station.recipe import Gauge, Recipe
from sim_line.parts import Production
from sim_line.process import assumptions
from sim_line.scenario import Course, Floats, GaugeChange, ProcessChange, Scenario
from tests.sim_line.lines import DIAMETER, shaft

IDENTICAL = {"diameter": Process(10, 0)}


def readings(recipe: Recipe, scenario: Scenario, parts: int = 40_000, seed: int = 1, count: int = 1) -> Floats:
    return np.concatenate(
        [batch.readings[:, 0] for batch in Production([recipe], scenario, parts, seed).batches(count)]
    )


def test_parts_depend_on_the_seed_alone() -> None:
    recipe, scenario = shaft(systematic=0.01), Scenario(gauge=GaugeChange(outlier_share=0.1))
    few = readings(recipe, scenario, 100)
    np.testing.assert_array_equal(few, readings(recipe, scenario, 20_000, count=9)[:100, :6])
    assert not np.isin(few, readings(recipe, scenario, 100, seed=2)).any()
    assert len(np.unique(readings(recipe, scenario))) == 40_000 * 6


def test_a_systematic_error_is_shared_by_a_parts_repeats() -> None:
    values = readings(shaft(systematic=0.01), Scenario(true_processes=IDENTICAL))
    assert np.cov(values[:, 0], values[:, 1]).ravel() == pytest.approx([2.5625e-4, 1e-4, 1e-4, 2.5625e-4], rel=0.05)


@pytest.mark.parametrize(
    ("law", "shape", "expected"),
    [
        ("normal", None, stats.norm()),
        ("uniform", None, stats.uniform(-(3**0.5), 12**0.5)),
        ("triangular", None, stats.triang(0.5, -(6**0.5), 24**0.5)),
        ("trapezoidal", 0.5, stats.trapezoid(1 / 3, 2 / 3, -(5.4**0.5), 2 * 5.4**0.5)),
        ("arcsine", None, stats.arcsine(-(2**0.5), 8**0.5)),
        ("t", 4.0, stats.t(4)),
        ("lognormal", 0.5, stats.lognorm(0.5, -1.133148 / 0.603901, 1 / 0.603901)),
    ],
)
def test_each_law_of_a_budget(law: str, shape: float | None, expected: stats.rv_continuous) -> None:
    recipe = shaft(budget=(ErrorTerm(0.01, law, True, shape),))
    errors = (readings(recipe, Scenario(true_processes=IDENTICAL), 5000).ravel() - 10) / 0.01
    assert stats.kstest(errors, expected.cdf).pvalue > 0.001


@pytest.mark.parametrize("skewness", [1.0, -0.5])
def test_a_skewed_process_keeps_its_mean_and_sd(skewness: float) -> None:
    values = readings(shaft(repeatability=0.0), Scenario(process=ProcessChange(skewness=skewness)))[:, 0]
    scores = (values - 10) * 60
    assert (scores.mean(), scores.std(), stats.skew(scores)) == pytest.approx((0, 1, skewness), abs=0.05)


def test_bias_noise_and_outliers() -> None:
    change = GaugeChange(bias=Course.steady(2), noise=Course.steady(0.5), outlier_share=0.1, outlier_size=8)
    errors = (readings(shaft(), Scenario(gauge=change, true_processes=IDENTICAL)) - 10) / 0.0125 - 2
    usual = errors[abs(errors) < 4]
    assert (usual.mean(), usual.std()) == pytest.approx((0, 0.5), abs=0.005)
    assert ((errors > 4).mean(), (errors < -4).mean()) == pytest.approx((0.05, 0.05), abs=0.002)


def test_the_display_shows_whole_steps_within_its_range() -> None:
    assert set(readings(shaft(resolution=0.05, range=(9.95, 25.0)), Scenario()).ravel()) == {9.95, 10.0, 10.05, 10.1}


def test_courses() -> None:
    numbers = np.array([0, 25, 49, 50, 75, 99])
    assert Course(1, 3, 0.25, 0.75).at(numbers, 100) == pytest.approx([1, 1, 1.96, 2, 3, 3])
    assert Course(0, 2, 0.5, 0.5).at(numbers, 100) == pytest.approx([0, 0, 0, 2, 2, 2])
    assert Course(0, 1, cycle_parts=50).at(numbers, 10**6) == pytest.approx([0, 0.5, 0.98, 0, 0.5, 0.98])


def test_recipes_take_turns() -> None:
    recipes = [shaft(), replace(shaft(), name="other")]
    batches = Production(recipes, Scenario(changeover_parts=7000), 20_000, 1).batches()
    names = [batch.recipe.name for batch in batches for _ in range(len(batch))]
    assert names == ["shaft"] * 7000 + ["other"] * 7000 + ["shaft"] * 6000


def test_an_unstated_process_is_assumed_aloud_or_refused() -> None:
    unstated = replace(DIAMETER, gauge=Gauge("exact", 0.0), process=None)
    recipe = Recipe("r", (unstated,))
    assert "sd 0.01667" in assumptions([recipe], Scenario())[0]
    assert readings(recipe, Scenario())[:, 0].std() == pytest.approx(0.1 / 6, rel=0.02)
    one_sided = Recipe("r", (replace(unstated, lower=None),))
    with pytest.raises(InputError, match=r"recipes\.r\.characteristics\.diameter"):
        assumptions([one_sided], Scenario())
    assert assumptions([one_sided], Scenario(true_processes=IDENTICAL)) == []
