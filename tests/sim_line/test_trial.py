"""Seeded trials against outcomes that were worked out exactly, and the two engines against each other."""

import math
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from inspector.rules.terms import Policy, Process
from inspector.station.recipe import Characteristic, Gauge, Recipe
from sim_line.array_line import ArrayLine
from sim_line.parts import Production
from sim_line.rivals import UNWATCHED
from sim_line.scenario import Course, GaugeChange, ProcessChange, Scenario
from sim_line.scenario_file import read_scenario
from sim_line.station_line import StationLine
from sim_line.tally import wilson
from sim_line.trial import run_trial
from tests.sim_line.lines import COSTS, DIAMETER, LENGTH, RESISTANCE, shaft

SCENARIOS = sorted((Path(__file__).parents[2] / "config/scenarios").glob("*.toml"))
OPTIMAL = Policy("optimal", costs=COSTS)

# False accepts %, false rejects % and readings, by quadrature.
SHAFT = {
    "go/no-go": (0.09816, 1.4677, 1),
    "2u guard band": (0.00308, 22.7470, 1),
    "one reading": (0.00721, 15.5002, 1),
    "fixed": (0.00416, 1.4329, 6),
    "accept-early": (0.01691, 1.0796, 1.2787),
    "sequential": (0.01689, 1.0894, 1.2728),
}
RESISTOR = {
    "go/no-go": (1.89422, 3.7208, 1),
    "2u guard band": (0.04686, 24.7670, 1),
    "one reading": (0.11324, 19.4246, 1),
    "fixed": (0.05201, 5.7756, 6),
    "accept-early": (0.24497, 4.5768, 1.9644),
    "sequential": (0.24464, 4.5966, 1.6897),
}


def near(count: float, expected: float) -> bool:
    return abs(count - expected) <= 3.5 * math.sqrt(expected)


@pytest.mark.parametrize(
    ("characteristic", "exact", "least_cost"), [(DIAMETER, SHAFT, 0.02054), (RESISTANCE, RESISTOR, 0.07796)]
)
def test_trials_meet_the_exact_outcomes(
    characteristic: Characteristic, exact: dict[str, tuple[float, float, float]], least_cost: float
) -> None:
    parts = 300_000
    trial = run_trial(Production([Recipe("r", (characteristic,), Policy(costs=COSTS))], Scenario(), parts, 1))
    tallies = {"sequential": trial.own} | trial.rivals
    for label, (false_accept, false_reject, readings) in exact.items():
        tally, figures = tallies[label], tallies[label].figures()
        assert near(tally.false_accepts, false_accept / 100 * parts), label
        assert near(tally.false_rejects, false_reject / 100 * parts), label
        low, high = figures.intervals["mean_readings"]
        assert figures.mean_readings == pytest.approx(readings, abs=high - low), label
    optimal = tallies["optimal"].figures()
    low, high = optimal.intervals["cost"]
    assert optimal.cost == pytest.approx(least_cost, abs=high - low) and high - low < 0.15 * least_cost


@pytest.mark.parametrize(
    "recipe",
    [
        Recipe("plain", (RESISTANCE,)),
        Recipe("systematic", (replace(RESISTANCE, gauge=Gauge("g", 0.04, systematic=0.04)),)),
        Recipe("uniform", (replace(RESISTANCE, gauge=Gauge("g", 0.04, law="uniform")),)),
        Recipe("one-sided", (replace(RESISTANCE, lower=None, process=Process(1500.05, 0.1)),), OPTIMAL),
        Recipe("two", (RESISTANCE, replace(DIAMETER, gauge=Gauge("g", 0.0125, systematic=0.005)))),
    ],
    ids=lambda recipe: recipe.name,
)
def test_summed_risk_matches_the_wrong_verdicts(recipe: Recipe) -> None:
    own = run_trial(Production([recipe], Scenario(), 80_000, 2), rivals=()).own
    assert own.false_accepts > 80
    assert near(own.false_accepts, own.expected_false_accepts)
    assert near(own.false_rejects, own.expected_false_rejects)


def assert_engines_agree(production: Production) -> StationLine:
    station, arrays = StationLine(production.recipes[0]), ArrayLine()
    for batch in production.batches():
        one, other = station.inspect(batch), arrays.inspect(batch)
        np.testing.assert_array_equal(one.outcomes.verdict, other.outcomes.verdict)
        np.testing.assert_array_equal(one.outcomes.counts, other.outcomes.counts)
        np.testing.assert_allclose(one.outcomes.risk, other.outcomes.risk, rtol=1e-6, atol=1e-9)
        np.testing.assert_array_equal(one.off_model, other.off_model)
        np.testing.assert_array_equal(one.stuck, other.stuck)
    assert station.episodes.kept == arrays.episodes.kept
    return station


@pytest.mark.parametrize("file", SCENARIOS, ids=lambda file: file.stem)
def test_arrays_equal_the_station_in_every_scenario(file: Path) -> None:
    recipes = [shaft(OPTIMAL), Recipe("pin", (DIAMETER, LENGTH), Policy(on_inconclusive="hold"))]
    scenario = read_scenario(file)
    assert_engines_agree(Production(recipes if scenario.changeover_parts else recipes[:1], scenario, 3000, 3))


@pytest.mark.parametrize(
    "policy",
    [
        Policy(on_inconclusive="likelier"),
        Policy("accept-early", on_inconclusive="hold"),
        Policy("fixed", max_readings=3),
        Policy("guard-band", max_readings=2, guard=0),
        OPTIMAL,
    ],
    ids=lambda policy: policy.rule,
)
def test_arrays_equal_the_station_when_everything_goes_wrong(policy: Policy) -> None:
    gauge = Gauge("g", 0.0125, systematic=0.003, resolution=0.005, range=(9.94, 20.1))
    recipe = Recipe("pin", (replace(DIAMETER, gauge=gauge), replace(LENGTH, gauge=gauge)), policy)
    scenario = Scenario(
        only=("diameter",),
        process=ProcessChange(shift=Course(0, -1.5, 0.1, 0.1, 1000)),
        gauge=GaugeChange(noise=Course(1, 3), outlier_share=0.01, frozen_from=0.4, frozen_until=0.5),
    )
    episodes = assert_engines_agree(Production([recipe], scenario, 1500, 4)).episodes
    assert {"off_model", "stuck"} <= {episode.state for episode in episodes.kept}


def test_a_rival_fares_as_it_would_as_the_recipes_own_rule() -> None:
    scenario = Scenario(process=ProcessChange(shift=Course(0, 1.5, 0.5, 0.5)))
    beside = run_trial(Production([shaft(Policy(costs=COSTS))], scenario, 8000, 5))
    alone = run_trial(Production([shaft(OPTIMAL)], scenario, 8000, 5), rivals=()).own.figures()
    rival, own = beside.rivals["optimal"].figures(), beside.own.figures()
    assert (rival.counts, rival.mean_readings) == (alone.counts, alone.mean_readings)
    assert beside.rivals[UNWATCHED].false_accepts > 1.5 * rival.counts["false_accept"]
    assert rival.extra_wrong == pytest.approx(
        rival.false_accept + rival.false_reject - own.false_accept - own.false_reject
    )


@pytest.mark.parametrize(("count", "parts", "interval"), [(81, 263, (0.2553, 0.3662)), (0, 20, (0, 0.1611))])
def test_wilson_intervals(count: int, parts: int, interval: tuple[float, float]) -> None:
    assert wilson(count, parts) == pytest.approx(interval, abs=5e-5)
