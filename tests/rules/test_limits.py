import math

import pytest
from scipy import stats

from inspector.rules.build import build_rule
from inspector.rules.capability import stage_limits
from inspector.rules.evidence.contradiction import scatter_limit
from tests.rules.cases import SHAFT, criterion, policy


@pytest.mark.parametrize(
    ("cm", "expected"),
    [
        (1, [0.44905, 0.29082, 0.23741, 0.20561, 0.18390, 0.16788]),
        (2, [0.20561, 0.14539, 0.11871, 0.10280, 0.09195, 0.08394]),
    ],
)
@pytest.mark.parametrize("width", [1, 1e-90, 1e90])
def test_limits_widen_as_in_the_adaptive_method(cm, expected, width):
    stages = stage_limits(build_rule(policy(), [criterion(0, width, width / (4 * cm))]), 0)
    assert [stage.accept[0] / width for stage in stages] == pytest.approx(expected, abs=6e-6)
    assert [1 - stage.accept[1] / width for stage in stages] == pytest.approx(expected, abs=6e-6)
    assert stages[3].capability == pytest.approx(2 * cm)


@pytest.mark.parametrize(
    ("law", "readings", "guard"), [("normal", 1, 1.644854), ("uniform", 1, 1.55885), ("uniform", 2, 1.67489)]
)
def test_one_sided_guard_follows_the_law_of_the_mean(law, readings, guard):
    rule = build_rule(policy(), [criterion(None, 0, math.sqrt(readings), law=law)])
    assert rule.acceptance_limits(0, readings) == (None, pytest.approx(-guard, abs=6e-6))


def test_the_far_tail_counts():
    assert build_rule(policy(), [criterion(-1, 1, 0.5)]).acceptance_limits(0, 1)[1] == pytest.approx(
        1 - 0.89811, abs=1e-5
    )


def test_no_mean_qualifies_below_a_capability_of_0_98():
    assert build_rule(policy(), [criterion(0, 1, 1 / (4 * 0.979))]).acceptance_limits(0, 1) is None
    assert build_rule(policy(), [criterion(0, 1, 1 / (4 * 0.981))]).acceptance_limits(0, 1) is not None


def test_only_repeatability_averages_down():
    rule = build_rule(policy(), [criterion(0, 100, 8, systematic=3, step=math.sqrt(12 * 11))])
    assert rule.finding(0, [50] * 4).u == pytest.approx(6)


def test_a_mean_on_a_printed_limit_is_accepted_and_the_next_float_is_not():
    rule = build_rule(policy(), [SHAFT])
    for limit, outwards in zip(rule.acceptance_limits(0, 1), (0, 20), strict=True):
        assert rule.decide([[limit]]).verdict == "accept"
        assert rule.decide([[math.nextafter(limit, outwards)]]) == (0,)


def test_scatter_limit_is_the_chi_square_quantile():
    for readings in range(2, 101):
        assert scatter_limit(readings) ** 2 == pytest.approx(stats.chi2.isf(1e-6, readings - 1), rel=1e-9)
