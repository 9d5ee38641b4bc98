"""Formulas against a Monte Carlo that shares no code with them."""

import math

import numpy as np
import pytest
from scipy.stats import norm

from inspector.rules.terms import Decision, Policy
from inspector.station.recipe import Characteristic, Formula, Gauge, Recipe

DRAWS = 100_000
FORMULAS = {
    "a - b": lambda a, b, c: a - b,
    "abs(a - b)": lambda a, b, c: abs(a - b),
    "(a + b + c) / 3": lambda a, b, c: (a + b + c) / 3,
    "max(a, b, c) - min(a, b, c)": lambda a, b, c: np.max([a, b, c], 0) - np.min([a, b, c], 0),
    "min(a, b) + 2 * max(b, c)": lambda a, b, c: np.minimum(a, b) + 2 * np.maximum(b, c),
    "-abs(abs(a - b) - c / 4)": lambda a, b, c: -abs(abs(a - b) - c / 4),
    "2 * hypot(a - 10, b - 10)": lambda a, b, c: 2 * np.hypot(a - 10, b - 10),
    "a * b / c": lambda a, b, c: a * b / c,
}


def recipe_of(text, lower, upper, gauge, limits=(None, None), **policy):
    measured = tuple(Characteristic(name, gauge, *limits) for name in "abc")
    return Recipe("r", measured, Policy(**policy), 10.0, (Formula("f", text, lower, upper),))


def true_values(rng, gauge, readings, shared):
    """What may lie behind these readings."""
    offset = rng.normal(0, gauge.systematic, (1 if shared else 3, DRAWS))
    errors = []
    for its in readings:
        size = (len(its), DRAWS)
        noise = rng.uniform(-(3**0.5), 3**0.5, size) if gauge.law == "uniform" else rng.standard_normal(size)
        errors.append(gauge.repeatability * noise.mean(0) + rng.normal(0, gauge.resolution / 12**0.5, DRAWS))
    return np.array([[np.mean(its)] for its in readings]) - errors - offset


@pytest.mark.parametrize("text", FORMULAS)
def test_p_conform_never_exceeds_a_monte_carlos_and_is_of_use(text):
    rng, function, gaps = np.random.default_rng(len(text)), FORMULAS[text], []
    for case in range(12):
        law = "uniform" if case % 4 == 3 else "normal"
        gauge = Gauge("g", 0.1, rng.choice([0, 0.05, 0.15]), rng.choice([0, 0.1]), law)
        readings = [[10 + rng.normal(0, 0.2)] * rng.integers(1, 4) for _ in "abc"]
        cases = [true_values(rng, gauge, readings, shared) for shared in (False, True)]
        results = [function(*each) for each in cases]
        lower, upper = np.quantile(results, [rng.uniform(0, 0.04), rng.uniform(0.9, 1)])
        lower, upper = [(lower, upper), (None, upper), (lower, None)][case % 3]
        good = [(each >= (lower or -math.inf)) & (each <= (upper or math.inf)) for each in results]
        found = recipe_of(text, lower, upper, gauge, (9.2, 10.8)).rule.abandon(readings, "timeout")
        parts = [its & (abs(each - 10) <= 0.8).all(0) for its, each in zip(good, cases, strict=True)]
        for stated, counted in ((found.findings[3].p_conform, good), (found.p_conform, parts)):
            worse = min(each.mean() for each in counted)
            assert stated <= worse + 4 * math.sqrt((1.0001 - worse) / DRAWS), case
        assert found.risk >= max(each.mean() for each in parts) - 0.004
        gaps.append(min(each.mean() for each in good) - found.findings[3].p_conform)
    assert np.median(gaps) < 0.04


def decide(recipe, *readings):
    return recipe.rule.decide([each if isinstance(each, list) else [each] for each in readings])


def test_a_systematic_error_is_taken_at_its_worse_whether_or_not_it_cancels():
    gauge = Gauge("g", 0.001, 0.002)
    for text, limit, variance in (("a - b", 0.01, 2e-6 + 8e-6), ("a + b - 20", 0.01, 2e-6 + 16e-6)):
        finding = recipe_of(text, None, limit, gauge).rule.abandon([[10.004], [10.0], [10.0]], "timeout").findings[3]
        assert (finding.mean, finding.u) == (0.004, pytest.approx(variance**0.5))
        assert finding.p_conform == pytest.approx(norm.cdf(0.006 / variance**0.5))


@pytest.mark.parametrize("text", ["abs(a - b)", "max(a, b, c) - min(a, b, c)", "hypot(a - 10, b - 10)"])
@pytest.mark.parametrize("rule", ["sequential", "guard-band"])
def test_a_lower_limit_of_0_does_not_count_against_a_perfect_part(text, rule):
    recipe = recipe_of(text, 0, 0.01, Gauge("g", 0.001), rule=rule, max_readings=1)
    assert decide(recipe, 10.0, 10.0, 10.0).verdict == "accept"
    assert decide(recipe, 10.0, 10.02, 10.0).verdict == "reject"


def test_a_formula_in_doubt_asks_for_its_inputs_and_no_others():
    recipe = recipe_of("abs(a - c)", None, 0.01, Gauge("g", 0.001), (9.9, 10.1))
    assert decide(recipe, 10.009, 10.0, 10.0) == (0, 2)
    assert decide(recipe, 10.0, 10.0999, 10.0) == (1,)
    assert decide(recipe, [10.009] * 6, 10.0, [10.0] * 6).verdict == "accept"
    assert decide(recipe, [10.01] * 6, 10.0, [10.0] * 6).reason == "inconclusive"
    assert decide(recipe, 10.02, 10.0, 10.0).reason == "proven"
    assert decide(recipe, [10.02, 9.98], 10.0, [10.0, 10.0]).reason == "inconsistent"


@pytest.mark.parametrize("text", ["sqrt(a - 11)", "a / (b - b)", "max(a, 0 / 0)", "min(a, 1e308 * a * 10 - 1e308 * b)"])
@pytest.mark.parametrize("rule", ["sequential", "guard-band"])
def test_a_formula_with_no_result_accepts_nothing(text, rule):
    recipe = recipe_of(text, -1e9, None, Gauge("g", 0.001), rule=rule, max_readings=1, on_inconclusive="likelier")
    assert decide(recipe, 10.0, 10.0, 10.0).verdict == "reject"


def test_a_result_on_its_limit_on_paper_is_on_it():
    recipe = recipe_of("a - b", None, 0.3, Gauge("g", 0.1), rule="guard-band", guard=0, max_readings=1)
    assert 250.3 - 250 > 0.3
    assert decide(recipe, 250.3, 250.0, 0.0).verdict == "accept"
    assert decide(recipe, 250.300001, 250.0, 0.0).verdict == "reject"


@pytest.mark.parametrize("text", ["abs(a - b)", "max(a, b, c) - min(a, b, c)", "2 * hypot(a - 10, b - 10)"])
def test_parts_4_u_inside_are_accepted(text):
    rng, gauge, true = np.random.default_rng(4), Gauge("g", 0.001, 0.0005), np.array([10.005, 10.0, 10.0])
    u = math.hypot(0.001, 0.0005) * (2 if "hypot" in text else 2**0.5)
    recipe, accepted = recipe_of(text, 0, FORMULAS[text](*true) + 4 * u, gauge), 0
    for _ in range(300):
        readings = ((true + rng.normal(0, 0.0005, 3))[:, None] + rng.normal(0, 0.001, (3, 6))).tolist()
        counts = [1, 1, 1]
        while not isinstance(found := decide(recipe, *map(lambda its, n: its[:n], readings, counts)), Decision):
            counts = [count + (at in found) for at, count in enumerate(counts)]
        accepted += found.verdict == "accept"
    assert accepted >= 297
