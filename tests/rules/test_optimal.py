import numpy as np
import pytest
from scipy import stats

from inspector.rules.build import build_rule
from inspector.rules.planning.exact import exact_performance
from inspector.rules.terms import Costs
from tests.rules.cases import COSTS, RESISTOR, SHAFT, criterion, policy, trial


@pytest.mark.parametrize(
    ("one", "readings", "least"),
    [(SHAFT, 6, 0.02054), (SHAFT, 20, 0.01809), (RESISTOR, 6, 0.07796), (RESISTOR, 20, 0.05930)],
)
def test_reaches_the_reference_cost_and_a_trial_agrees(one, readings, least):
    rule = build_rule(policy("optimal", max_readings=readings), [one])
    assert exact_performance(rule).cost(COSTS) == pytest.approx(least, rel=0.003)
    good, verdicts, decisions = trial(rule, 200_000)
    costs = 10 * ((verdicts == "accept") & ~good) + ((verdicts == "reject") & good) + 0.01 * decisions.counts[:, 0]
    assert costs.mean() == pytest.approx(least, abs=3.5 * stats.sem(costs))


def least_cost_on_a_grid(lower, upper, repeatability, systematic, mean, sd, costs, most):
    """Plain backward induction over a grid of means, which assumes nothing about the shape of the regions."""
    reach = 6 * np.hypot(sd, np.hypot(repeatability, systematic))
    # The cost jumps at a limit, so the limits lie between cells. Its jump at p = 0.95 still leaves 0.4% of error.
    y = (np.arange(round(100 * (mean - reach)), round(100 * (mean + reach))) + 0.5) / 100
    cost = None
    for n in range(most, 0, -1):
        u2 = repeatability**2 / n + systematic**2
        w = sd**2 / (sd**2 + u2)
        law = stats.norm(mean + w * (y - mean), np.sqrt(w * u2))
        p = law.cdf(upper) - law.cdf(lower)
        safe = (p >= 0.95) & (y >= lower) & (y <= upper)
        best = np.minimum(np.where(safe, costs.false_accept * (1 - p), np.inf), costs.false_reject * p)
        if cost is not None:
            seen = sd**2 + systematic**2
            k = seen / (seen + repeatability**2 / n)
            centre = (n * y + mean + k * (y - mean)) / (n + 1)
            step = np.exp(-0.5 * ((y - centre[:, None]) * (n + 1) / repeatability) ** 2 / (1 + k / n))
            best = np.minimum(best, costs.reading + (step * cost).sum(axis=1) / step.sum(axis=1))
        cost = best
    return costs.reading + np.average(cost, weights=stats.norm.pdf(y, mean, np.sqrt(sd**2 + u2)))


@pytest.mark.parametrize(
    ("lower", "upper", "repeatability", "systematic", "mean", "sd", "costs"),
    [
        (-1, 1, 0.4, 0.15, 0.4, 0.5, COSTS),
        (-np.inf, 1, 0.5, 0, 0, 0.6, Costs(500, 1, 0.002)),
        (-1, 1, 1.0, 0, 0, 0.3, Costs(1, 5, 0.05)),
        (-1, 1, 0.9, 0, 0, 1.5, Costs(3, 1, 0)),
        (1, np.inf, 0.3, 0, 0.8, 0.5, COSTS),
    ],
)
def test_no_other_table_is_cheaper(lower, upper, repeatability, systematic, mean, sd, costs):
    limits = [float(limit) if np.isfinite(limit) else None for limit in (lower, upper)]
    one = criterion(*limits, repeatability, systematic=systematic, process=(mean, sd))
    found = exact_performance(build_rule(policy("optimal", costs=costs, max_readings=5), [one])).cost(costs)
    assert found == pytest.approx(
        least_cost_on_a_grid(lower, upper, repeatability, systematic, mean, sd, costs, 5), rel=0.005
    )


@pytest.mark.parametrize("law", ["normal", "uniform"])
def test_both_safeguards_bind_even_where_accepting_is_cheap(law):
    tight = criterion(-1, 1, 0.8, law=law, process=(0, 0.25))
    wide = criterion(-1, 1, 0.2, law=law, process=(0, 1))
    reckless = policy("optimal", costs=Costs(0.001, 1, 0.1), confidence=0.8)
    rule = build_rule(reckless, [tight])
    assert rule.finding(0, [1.01] * 6).p_conform > 0.99
    assert [rule.decide([[mean] * 6]).verdict for mean in (1.0, 1.01)] == ["accept", "reject"]
    _, verdicts, decisions = trial(build_rule(reckless, [wide]), 20_000)
    assert 0.8 <= decisions.p_conform[verdicts == "accept"].min() < 0.81


def test_p_conform_is_the_posterior():
    # w = 0.64, so the true value is N(10.0192, 0.01).
    assert build_rule(policy("optimal"), [SHAFT]).decide([[10.03]]).p_conform == pytest.approx(stats.norm.cdf(3.08))


def test_each_of_several_characteristics_needs_the_root_of_the_confidence():
    rule = build_rule(policy("optimal"), [RESISTOR] * 3)
    assert rule.finding(1, [rule.acceptance_limits(1, 6)[1]] * 6).p_conform == pytest.approx(0.95 ** (1 / 3))
    assert rule.decide([[1500.0], [1500.19], [1500.0]]) == (1,)
    assert rule.decide([[1500.0], [1500.19], [1500.5]]).verdict == "reject"
