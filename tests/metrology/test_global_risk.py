"""Global risks. The figures are published examples, recomputed independently, or come from a simulation."""

import math

import numpy as np
import pytest
from scipy import stats

from inspector import InputError, risk

RESISTORS = {"lower": 1499.8, "upper": 1500.2, "process_mean": 1500, "process_sd": 0.12, "u": 0.04, "curve": ()}
IONS = {"lower": -0.0021, "upper": 0.0021, "process_sd": 0.00075, "u": 0.0007}


def test_resistors():
    result = risk(**RESISTORS, guard_width=0.02)
    assert (result.false_accept, result.false_reject) == pytest.approx((0.00987829, 0.0690265), rel=1e-6)
    assert result.acceptance_limits == (1499.82, 1500.18)
    assert risk(**RESISTORS, target_false_accept=0.005).guard_width == pytest.approx(0.0368264, abs=1e-7)


def test_bearings():
    result = risk(0.25, upper=2, process_law="gamma", process_mean=1, process_sd=0.5, target_false_accept=0.001)
    assert result.acceptance_limits == (None, pytest.approx(1.671829, abs=1e-6))
    assert result.false_reject == pytest.approx(0.0754939, abs=1e-7)


def test_ion_activity():
    result = risk(**IONS, curve=(1.5, 0.5))
    found = (result.false_reject, result.false_accept, result.confidence_level)
    assert found == pytest.approx((0.0375027, 0.00195041, 0.960547), rel=1e-6)
    assert [point.confidence_level for point in result.curve] == pytest.approx([0.880401, 0.989719], abs=1e-6)
    assert result.coverage_factor == pytest.approx(stats.norm.ppf((1 + 0.960547) / 2), abs=1e-5)


def test_a_very_fine_gauge():
    assert risk(1e-4, lower=-1, upper=1, process_sd=0.5).false_accept == pytest.approx(8.61355e-6, rel=1e-6)
    # In the limit each side gives the process's density at the limit times u / sqrt(2 pi).
    limit = 2 * stats.norm.pdf(1, scale=0.5) * 1e-10 / math.sqrt(2 * math.pi)
    assert risk(1e-10, lower=-1, upper=1, process_sd=0.5).false_accept == pytest.approx(limit, rel=1e-4, abs=0)


def test_a_tiny_risk_is_not_zero():
    result = risk(1e-3, lower=-9, upper=9, process_sd=1)
    assert result.nonconforming == pytest.approx(2.25718e-19, rel=1e-5, abs=0)
    assert 0 < result.false_accept < result.nonconforming
    assert result.coverage_factor > 9


def test_no_uncertainty_is_exact():
    result = risk(0, lower=-1, upper=1, process_sd=0.5)
    assert (result.false_accept, result.false_reject, result.coverage_factor) == (0, 0, None)
    guarded = risk(0, lower=-1, upper=1, process_sd=0.5, guard_width=0.5)
    assert guarded.false_reject == pytest.approx(2 * (stats.norm.cdf(2) - stats.norm.cdf(1)))


@pytest.mark.parametrize(
    ("process", "sd", "gauge"),
    [
        ("normal", 0.6, {"law": "arcsine"}),
        ("uniform", 0.6, {"law": "uniform"}),
        ("gamma", 2.0, {"law": "t", "dof": 3}),
        ("lognormal", 0.8, {"law": "triangular"}),
    ],
)
def test_every_law_against_a_simulation(process, sd, gauge):
    rng, size, log_sd = np.random.default_rng(4), 1_000_000, math.sqrt(math.log1p(sd * sd))
    true = {
        "normal": lambda: rng.normal(1, sd, size),
        "uniform": lambda: 1 + sd * math.sqrt(3) * rng.uniform(-1, 1, size),
        "gamma": lambda: rng.gamma(1 / sd**2, sd**2, size),
        "lognormal": lambda: rng.lognormal(-(log_sd**2) / 2, log_sd, size),
    }[process]()
    error = {
        "arcsine": lambda: math.sqrt(2) * np.sin(rng.uniform(0, 2 * math.pi, size)),
        "uniform": lambda: math.sqrt(3) * rng.uniform(-1, 1, size),
        "t": lambda: rng.standard_t(3, size),
        "triangular": lambda: math.sqrt(6) * rng.triangular(-1, 0, 1, size),
    }[gauge["law"]]()
    good, accepted = np.abs(true - 1.05) <= 0.75, np.abs(true + 0.2 * error - 1.05) <= 0.7
    terms = {"process_law": process, "process_mean": 1, "process_sd": sd, "guard_width": 0.05, "curve": ()}
    result = risk(0.2, lower=0.3, upper=1.8, **terms, **gauge)
    assert result.false_accept == pytest.approx((accepted & ~good).mean(), abs=8e-4)
    assert result.false_reject == pytest.approx((good & ~accepted).mean(), abs=1e-3)
    found = result.conditional
    assert (found.bad_among_accepted, found.good_among_rejected) == pytest.approx(
        ((~good)[accepted].mean(), good[~accepted].mean()), abs=4e-3
    )
    assert (found.accepted_among_bad, found.rejected_among_good) == pytest.approx(
        (accepted[~good].mean(), (~accepted)[good].mean()), abs=4e-3
    )


@pytest.mark.parametrize("process", ["gamma", "lognormal"])
def test_a_skewed_process_far_from_zero_is_normal(process):
    far = RESISTORS | {"lower": 1e7 - 0.2, "upper": 1e7 + 0.2, "process_mean": 1e7}
    assert risk(**far, guard_width=0.02, process_law=process).false_accept == pytest.approx(0.00987829, rel=1e-5)


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e6, 0), (1, 1e7)])
def test_scale_and_offset_change_nothing(scale, offset):
    terms = {"lower": offset - 0.2 * scale, "upper": offset + 0.2 * scale, "process_sd": 0.12 * scale, "curve": ()}
    assert risk(0.04 * scale, **terms, target_false_accept=0.005).guard_width == pytest.approx(0.0368264 * scale, 2e-6)


def test_cpk_is_measured_to_the_nearer_limit():
    assert risk(0.01, lower=0, upper=1, process_mean=0.7, cpk=2, curve=()).process_sd == pytest.approx(0.05)


@pytest.mark.parametrize(("costs", "scale"), [((10, 1), 1), ((1, 20), 1), ((10, 1), 1e-6)])
def test_least_cost_is_where_the_posterior_odds_equal_the_cost_ratio(costs, scale):
    terms = {"cost_false_accept": costs[0], "cost_false_reject": costs[1], "curve": ()}
    result = risk(0.4 * scale, upper=2 * scale, process_mean=0, process_sd=scale, **terms)
    shrink = 1 / 1.16
    limit = (2 - stats.norm.ppf(costs[0] / sum(costs)) * math.sqrt(shrink) * 0.4) / shrink
    assert result.acceptance_limits[1] / scale == pytest.approx(limit, abs=1e-5)
    assert result.expected_cost == pytest.approx(costs[0] * result.false_accept + costs[1] * result.false_reject)


def test_other_targets():
    assert risk(**RESISTORS, target_false_reject=0.0690265).guard_width == pytest.approx(0.02, abs=1e-7)
    result = risk(**RESISTORS, target_conditional_false_accept=0.001)
    assert result.false_accept / result.accepted == pytest.approx(0.001)
    relaxed = risk(**RESISTORS, target_false_accept=0.05)
    assert relaxed.guard_width < 0 and "negative" in relaxed.warnings[0]


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"guard_width": 0.2}, "guard bands cross"),
        ({"target_false_accept": 0}, "cannot be met"),
        ({"target_false_accept": 0.5}, "accepting every part gives only 0.09558"),
        ({"target_false_accept": 1e-30}, "cannot be met.*guard bands cross"),
        ({"target_conditional_false_accept": 1e-9}, "cannot be met"),
        ({"target_false_accept": 0.01, "guard_width": 0}, "not several"),
        ({"u": -0.04}, "u must be 0 or more"),
        ({"process_sd": 0}, "process_sd must be above 0"),
        ({"cpk": 1}, "either the process sd or its Cpk"),
        ({"dof": 3}, "dof is not used"),
        ({"cost_false_accept": 3}, "or neither"),
        ({"process_law": "gamma", "process_mean": -1}, "mean above 0"),
        ({"lower": None, "process_mean": None}, "give the process mean"),
    ],
)
def test_refusals(terms, words):
    with pytest.raises(InputError, match=words):
        risk(**RESISTORS | terms)
