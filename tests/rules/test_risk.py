import math

import numpy as np
import pytest
from scipy import integrate, stats

from inspector.rules.build import build_rule
from tests.rules.cases import RESISTOR, SHAFT, criterion, policy, trial


def resistor(**gauge):
    return criterion(1499.8, 1500.2, gauge.pop("repeatability", 0.04), process=(1500, 0.12), **gauge)


CASES = {
    "normal": (policy(), [RESISTOR]),
    "systematic": (policy(), [resistor(systematic=0.03)]),
    "uniform": (policy(), [resistor(law="uniform")]),
    "uniform and systematic": (policy(), [resistor(law="uniform", systematic=0.01)]),
    "uniform systematic": (policy(), [resistor(repeatability=0.01, systematic=0.04, bias_law="uniform")]),
    "several": (policy(), [RESISTOR, SHAFT, resistor(law="uniform")]),
    "likelier": (policy(on_inconclusive="likelier"), [RESISTOR]),
    "hold": (policy(on_inconclusive="hold"), [RESISTOR]),
    "optimal": (policy("optimal"), [resistor(law="uniform"), SHAFT]),
}


@pytest.mark.parametrize("case", CASES)
def test_summed_risk_comes_true(case):
    good, verdicts, decisions = trial(build_rule(*CASES[case]), 400_000)
    for verdict, wrong in (("accept", ~good), ("reject", good), ("hold", good)):
        risks = decisions.risk[verdicts == verdict]
        counted = np.count_nonzero(wrong[verdicts == verdict])
        assert abs(risks.sum() - counted) <= 3.5 * math.sqrt((risks * (1 - risks)).sum())


@pytest.mark.parametrize(
    ("gauge", "likelihood"),
    [
        ({}, lambda x, ys: stats.norm.pdf(ys, x, 0.04).prod()),
        ({"law": "uniform"}, lambda x, ys: float(np.abs(ys - x).max() <= 0.04 * 3**0.5)),
        (
            {"law": "uniform", "systematic": 0.01},
            lambda x, ys: np.diff(stats.norm.cdf([ys.max() - 0.04 * 3**0.5, ys.min() + 0.04 * 3**0.5], x, 0.01))[0],
        ),
        (
            {"systematic": 0.03, "bias_law": "uniform"},
            lambda x, ys: np.diff(stats.norm.cdf([x - 0.03 * 3**0.5, x + 0.03 * 3**0.5], ys.mean(), 0.04 / 2**0.5))[0],
        ),
    ],
)
def test_risk_is_the_posterior_by_direct_integration(gauge, likelihood):
    values = np.array([1500.19, 1500.14])

    def mass(low, high):
        def density(x):
            return stats.norm.pdf(x, 1500, 0.12) * likelihood(x, values)

        return integrate.quad(density, low, high, points=[1500.19 - 0.04 * 3**0.5, 1500.14 + 0.04 * 3**0.5])[0]

    bad = mass(1500.2, 1500.5) / mass(1499.9, 1500.5)
    decision = build_rule(policy("guard-band", guard=0, max_readings=2), [resistor(**gauge)]).decide([values.tolist()])
    assert (decision.verdict, decision.risk_basis) == ("accept", "process")
    assert decision.risk == pytest.approx(bad, rel=0.01 if len(gauge) > 1 else 1e-6)


def test_a_small_risk_keeps_its_digits():
    decision = build_rule(policy(), [criterion(-9, 9, 1)]).decide([[0.0]])
    assert (decision.risk, decision.risk_basis) == (pytest.approx(2.25718e-19, rel=1e-5, abs=0), "gauge")


def test_an_unread_characteristic_counts_with_the_yield_of_its_process():
    decision = build_rule(policy(), [SHAFT, RESISTOR]).abandon([[10.0], []], "timeout")
    assert decision.risk == pytest.approx(1 - 2 * stats.norm.cdf(-0.2 / 0.12), rel=1e-5)
    assert decision.p_conform == pytest.approx(1 - 2 * stats.norm.cdf(-4))
    assert decision.findings[1].readings == 0


def test_one_characteristic_without_a_process_makes_the_basis_gauge():
    assert build_rule(policy(), [SHAFT, criterion(0, 1, 0.01)]).decide([[10.0], [0.5]]).risk_basis == "gauge"
