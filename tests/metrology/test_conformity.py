"""One result against its limits. The figures are published examples, recomputed independently."""

import math

import pytest
from scipy import stats

from inspector import InputError, conform, statement

CALIPER = {"mpe": 0.05, "law": "trapezoidal", "ratio": 0.5}
LAWS = [
    {"law": "normal"},
    {"law": "uniform"},
    {"law": "triangular"},
    {"law": "trapezoidal", "ratio": 0.3},
    {"law": "arcsine"},
    {"law": "t", "dof": 4},
    {"law": "lognormal"},
]


@pytest.mark.parametrize(
    ("value", "u", "terms", "expected"),
    [
        (-5.47, 0.05, {"upper": -5.40}, 0.919243),
        (509.7, 8.6, {"lower": 490}, 0.989010),
        (13.6, 1.8, {"lower": 12.5, "upper": 16.3}, 0.662630),
        (0, 0.0325, CALIPER, 0.871512),
        (0, 0.0325, {"upper": 0.05, "law": "trapezoidal", "ratio": 0.5}, 0.935756),
        (0.025, 0.0325, CALIPER, 0.748241),
        (0.05, 0.0325, CALIPER, 0.5),
        (0, 0.015, {"mpe": 0.05, "law": "uniform"}, 1),
        (0.025, 0.015, {"mpe": 0.05, "law": "uniform"}, 0.981125),
        (0.05, 0.015, {"mpe": 0.05, "law": "uniform"}, 0.5),
        (100.025, 0.015, {"mpe": 0.05, "reference": 100, "law": "rectangular"}, 0.981125),
    ],
)
def test_published_probabilities(value, u, terms, expected):
    result = conform(value, u, **terms)
    assert (result.p_conform, result.p_nonconform) == pytest.approx((expected, 1 - expected), abs=6e-7)


def test_the_edge_of_a_2u_guard_band():
    result = conform(0.1, 0.1, upper=0.3, rule="guard-band")
    assert (result.verdict, result.acceptance_limits) == ("conforms", (None, 0.1))
    assert result.p_nonconform == pytest.approx(0.022750, abs=5e-7)


@pytest.mark.parametrize(("law", "width"), [("normal", 1.644854), ("uniform", 1.55885), ("triangular", 1.67489)])
def test_one_sided_guard(law, width):
    assert conform(5, 1, lower=0, law=law).acceptance_limits == (pytest.approx(width, abs=5e-6), None)


def test_the_far_tail_counts():
    assert conform(0, 0.5, lower=-1, upper=1).guard_widths == pytest.approx((0.89811, 0.89811), abs=5e-6)
    assert conform(0, 0.5, lower=-1).guard_widths[0] == pytest.approx(0.82243, abs=5e-6)


def test_tiny_tails_are_not_zero():
    assert conform(0, 1, lower=-9, upper=9).p_nonconform == pytest.approx(2.25718e-19, rel=1e-5, abs=0)
    for value in (-10, 10):
        assert conform(value, 1, lower=-1, upper=1).p_conform == pytest.approx(1.128588e-19, rel=1e-5, abs=0)


def test_t_and_lognormal_against_scipy():
    assert conform(1, 0.5, lower=0, upper=3, law="t", dof=2).p_conform == pytest.approx(
        stats.t.cdf(4, 2) - stats.t.cdf(-2, 2)
    )
    law = stats.lognorm(math.sqrt(math.log(1.25)), scale=2 / math.sqrt(1.25))
    assert (law.mean(), law.std()) == pytest.approx((2, 1))
    assert conform(2, 1, lower=1, upper=4, law="lognormal").p_conform == pytest.approx(law.cdf(4) - law.cdf(1))


@pytest.mark.parametrize("terms", LAWS, ids=str)
@pytest.mark.parametrize("limits", [{"lower": 2, "upper": 8.5}, {"lower": 2}, {"upper": 8.5}], ids=str)
def test_acceptance_limits_are_where_the_confidence_is_reached(terms, limits):
    found = conform(5, 1, **limits, **terms).acceptance_limits
    assert [limit is None for limit in found] == ["lower" not in limits, "upper" not in limits]
    for limit in filter(None, found):
        assert conform(limit, 1, **limits, **terms).p_conform == pytest.approx(0.95, abs=1e-9)


@pytest.mark.parametrize("terms", LAWS, ids=str)
@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e6, 0), (1, 1e7)])
def test_scale_and_offset_change_nothing(terms, scale, offset):
    offset = 0 if terms["law"] == "lognormal" else offset  # This law is tied to 0.
    plain = conform(3.3, 1, lower=2, upper=9, **terms)
    moved = conform(3.3 * scale + offset, scale, lower=2 * scale + offset, upper=9 * scale + offset, **terms)
    assert moved.p_conform == pytest.approx(plain.p_conform, abs=1e-8)
    assert [width / scale for width in moved.guard_widths] == pytest.approx(plain.guard_widths, abs=1e-7)


@pytest.mark.parametrize("terms", LAWS, ids=str)
def test_no_uncertainty_is_exact(terms):
    results = [conform(value, 0, lower=1, upper=2, **terms) for value in (1, 2, 2.0000001)]
    assert [(one.p_conform, one.verdict) for one in results] == [(1, "conforms"), (1, "conforms"), (0, "fails")]
    assert results[0].acceptance_limits == (1, 2)


@pytest.mark.parametrize("terms", [{}, {"guard": 2}])
def test_guard_bands_that_cross_are_said_to(terms):
    result = conform(0, 0.52, lower=-1, upper=1, **terms)
    assert (result.verdict, result.acceptance_limits) == ("not_proven", None)
    assert "guard bands cross" in statement(result)


def test_a_u_shaped_law_can_accept_at_the_sides_and_not_in_the_middle():
    result = conform(0, math.sqrt(0.5), lower=-0.95, upper=0.95, law="arcsine", confidence=0.83)
    assert (result.verdict, result.acceptance_limits, len(result.acceptance_zones)) == ("not_proven", None, 2)


@pytest.mark.parametrize(
    ("terms", "verdicts", "words"),
    [
        ({"rule": "simple"}, "conforms conforms fails fails", "simple acceptance"),
        ({"guard_width": 0.2}, "conforms not_proven not_proven fails", "a guard band of 0.2 mm (2 u) inside"),
        ({"confidence": 0.8}, "conforms conforms fails fails", "probability of conformity of at least 80%"),
        ({}, "conforms not_proven not_proven fails", "probability of conformity of at least 95%"),
    ],
)
def test_each_rule_decides_and_is_named(terms, verdicts, words):
    results = [conform(value, 0.1, upper=1, **terms) for value in (0.7, 0.9, 1.1, 1.3)]
    assert [one.verdict for one in results] == verdicts.split()
    assert words in statement(results[0], "mm")
    assert "does not conform" in statement(results[-1])


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"u": -1}, "u must be 0 or more"),
        ({"u": math.nan}, "u must be a finite"),
        ({"value": math.inf}, "value must be a finite"),
        ({"ratio": 0.5}, "ratio is not used"),
        ({"law": "uniform", "dof": 5}, "dof is not used"),
        ({"law": "trapezoidal"}, "needs a ratio"),
        ({"law": "trapezoidal", "ratio": 1.5}, "needs a ratio"),
        ({"law": "t"}, "needs a finite dof"),
        ({"law": "lognormal", "value": -1}, "above 0"),
        ({"law": "cauchy"}, "law must be one of"),
        ({"lower": 3}, "must be below"),
        ({"upper": None}, "give a lower limit"),
        ({"mpe": 1}, "not both"),
        ({"confidence": 95}, "a fraction"),
        ({"rule": "simple", "guard": 2}, "not used by the simple rule"),
    ],
)
def test_refusals(terms, words):
    with pytest.raises(InputError, match=words):
        conform(**{"value": 1, "u": 1, "upper": 2} | terms)
