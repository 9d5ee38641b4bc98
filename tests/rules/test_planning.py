import math

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import stats

from inspector.rules.build import build_rule
from inspector.rules.planning.arrays.rules import decide_parts
from inspector.rules.planning.exact import exact_acceptance, exact_performance
from inspector.rules.planning.plan import make_plan
from inspector.rules.planning.planner import Planner
from inspector.rules.planning.recommendation import recommend
from inspector.rules.planning.simulated import simulated_acceptance, simulated_performance
from tests.rules.cases import RESISTOR, RULES, SHAFT, criterion, policy, trial

PARTS = 200_000


@pytest.mark.parametrize(
    ("settings", "shaft", "resistor"),
    [
        (policy("guard-band", guard=0, max_readings=1), (0.09816, 1.4677, 1), (1.89422, 3.7208, 1)),
        (policy("guard-band", max_readings=1), (0.00308, 22.7470, 1), (0.04686, 24.7670, 1)),
        (policy("fixed", max_readings=1), (0.00721, 15.5002, 1), (0.11324, 19.4246, 1)),
        (policy("fixed"), (0.00416, 1.4329, 6), (0.05201, 5.7756, 6)),
        (policy("accept-early"), (0.01691, 1.0796, 1.2787), (0.24497, 4.5768, 1.9644)),
        (policy("sequential"), (0.01689, 1.0894, 1.2728), (0.24464, 4.5966, 1.6897)),
    ],
)
def test_exact_outcomes_are_the_reference_ones(settings, shaft, resistor):
    for one, (false_accept, false_reject, readings) in ((SHAFT, shaft), (RESISTOR, resistor)):
        found = exact_performance(build_rule(settings, [one]))
        assert 100 * found.false_accept == pytest.approx(false_accept, abs=6e-6)
        assert 100 * found.false_reject == pytest.approx(false_reject, abs=6e-5)
        assert found.mean_readings == pytest.approx(readings, abs=6e-5)


def test_a_very_fine_gauge():
    rule = build_rule(policy("guard-band", guard=0, max_readings=1), [criterion(-1, 1, 1e-4, process=(0, 0.5))])
    assert exact_performance(rule).false_accept == pytest.approx(8.61355e-6, rel=1e-5)


@pytest.mark.parametrize("scale", [1e-200, 1e90])
@pytest.mark.parametrize("rule", ["sequential", "optimal"])
def test_the_size_of_the_values_changes_nothing(scale, rule):
    scaled = criterion(-0.05 * scale, 0.05 * scale, 0.0125 * scale, process=(0, scale / 60))
    plain, found = (exact_performance(build_rule(policy(rule), [one])) for one in (SHAFT, scaled))
    assert (found.false_accept, found.false_reject) == pytest.approx((plain.false_accept, plain.false_reject), rel=1e-5)


def agrees(count, share, slack=0.0):
    return abs(count / PARTS - share) <= 3.8 * math.hypot(math.sqrt((share + 1 / PARTS) / PARTS), slack)


@pytest.mark.parametrize(
    ("one", "setting"),
    [
        (criterion(None, 1, 0.3, process=(0.4, 0.4)), "hold"),
        (criterion(-1, 1, 0.25, process=(0.7, 0.3)), "likelier"),
        (criterion(-1, 1, 0.3, systematic=0.2, process=(-0.2, 0.6)), "reject"),
        (criterion(-1, 1, 0.003, systematic=0.2, process=(0, 0.6)), "reject"),
        (criterion(-1, 1, 0, systematic=0.2, process=(0, 0.6)), "reject"),
        (criterion(-1, 1, 0.9, process=(0, 0.6)), "hold"),
    ],
)
@pytest.mark.parametrize("name", RULES)
def test_exact_outcomes_agree_with_trials(one, setting, name):
    rule = build_rule(policy(name, on_inconclusive=setting), [one])
    found = exact_performance(rule)
    good, verdicts, decisions = trial(rule, PARTS)
    assert agrees(np.count_nonzero((verdicts == "accept") & ~good), found.false_accept)
    assert agrees(np.count_nonzero((verdicts == "reject") & good), found.false_reject)
    assert agrees(np.count_nonzero(verdicts == "hold"), found.hold)
    assert all(map(agrees, np.bincount(decisions.counts[:, 0], minlength=7)[1:], found.readings))


def test_simulated_intervals_cover_the_exact_figures():
    rule = build_rule(policy(), [SHAFT])
    runs = [simulated_performance(rule, 10_000, seed).sampling for seed in range(100)]
    for figure, exact in (("false_accept", 0.0001689), ("false_reject", 0.010894), ("mean_readings", 1.2728)):
        intervals = np.array([getattr(run, figure) for run in runs])
        assert np.count_nonzero((intervals[:, 0] <= exact) & (exact <= intervals[:, 1])) >= 89
        assert np.ptp(intervals, axis=1).mean() < 0.7 * exact


@pytest.mark.parametrize(
    "criteria",
    [
        [RESISTOR, SHAFT],
        [criterion(-1, 1, 0.3, law="uniform", systematic=0.1, process=(0.2, 0.5))],
        [criterion(-1, 1, 0.2, step=0.25, process=(0.2, 0.5))],
    ],
)
def test_what_cannot_be_exact_is_simulated_and_agrees_with_a_trial(criteria):
    found = Planner(criteria, PARTS).performance(policy())
    good, verdicts, _ = trial(build_rule(policy(), criteria), PARTS)
    for rate, wrong in (
        ("false_accept", (verdicts == "accept") & ~good),
        ("false_reject", (verdicts == "reject") & good),
    ):
        assert agrees(np.count_nonzero(wrong), getattr(found, rate), np.ptp(getattr(found.sampling, rate)) / 4)


def test_chance_of_acceptance():
    values = np.array([9.93, 9.95, 9.96, 10.0, 10.045])
    once = build_rule(policy("guard-band", guard=0, max_readings=1), [SHAFT])
    expected = stats.norm.cdf(10.05, values, 0.0125) - stats.norm.cdf(9.95, values, 0.0125)
    assert exact_acceptance(once, values) == pytest.approx(expected, abs=1e-7)
    rule = build_rule(policy(), [SHAFT])
    errors = np.random.default_rng(3).normal(0, 0.0125, (40_000, 1, 6))
    counted = [np.mean(decide_parts(rule, value + errors).verdict == 0) for value in values]
    assert exact_acceptance(rule, values) == pytest.approx(counted, abs=0.008)
    assert simulated_acceptance(rule, values) == pytest.approx(counted, abs=0.012)


def test_the_published_headline_on_the_shaft():
    plan = make_plan(Planner([SHAFT], PARTS), policy("accept-early"))
    own, once = plan.own.performance, plan.alternatives["one reading"].performance
    assert (round(once.wrong / own.wrong), round(100 * (own.mean_readings - 1)), plan.fixed_readings) == (14, 28, 8)
    # The mean of n readings is one reading of a gauge that is root n times finer.
    assert math.sqrt(7) < plan.finer_gauge < math.sqrt(8)


@pytest.mark.parametrize(
    "allowed", [{"wrong": 0.005}, {"false_reject": 0.0085, "false_accept": 0.000186}, {"false_accept": 0.001}]
)
def test_the_recommendation_is_the_smallest_that_will_do(allowed):
    planner = Planner([SHAFT], PARTS)
    every = ((n, planner.performance(replace(policy(), max_readings=n))) for n in range(1, 30))
    smallest = next(n for n, found in every if all(getattr(found, rate) <= most for rate, most in allowed.items()))
    assert recommend(planner, policy(), allowed).max_readings == smallest


@pytest.mark.parametrize(
    ("one", "allowed", "obstacle"),
    [
        (criterion(-3, 3, 0.1, systematic=0.6, process=(0, 1)), {"wrong": 0.01}, "lasting_error"),
        (SHAFT, {"false_accept": 1e-5}, "false_accepts"),
        (SHAFT, {"false_accept": 1e-4, "false_reject": 0.01}, "trade_off"),
        (RESISTOR, {"false_reject": 1e-4}, "repeatability"),
    ],
)
def test_what_stands_in_the_way(one, allowed, obstacle):
    found = recommend(Planner([one], PARTS), policy(), allowed)
    assert (found.max_readings, found.obstacle) == (None, obstacle)
