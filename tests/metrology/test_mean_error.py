"""The law of a mean's error, against exact sums, quadrature and scipy's own laws."""

import math
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, stats

from inspector.errors import InputError
from inspector.metrology.laws.error_terms import ErrorTerm
from inspector.metrology.laws.mean_error import mean_error
from inspector.metrology.laws.sampling import at_score, draw

ROOT3, LOG_MEAN = math.sqrt(3), 1 / math.sqrt(math.expm1(0.25))
LAWS = [
    (ErrorTerm(1), stats.norm()),
    (ErrorTerm(1, "uniform"), stats.uniform(-ROOT3, 2 * ROOT3)),
    (ErrorTerm(1, "triangular"), stats.triang(0.5, -math.sqrt(6), 2 * math.sqrt(6))),
    (ErrorTerm(1, "trapezoidal", shape=0.5), stats.trapezoid(1 / 3, 2 / 3, -math.sqrt(5.4), 2 * math.sqrt(5.4))),
    (ErrorTerm(1, "arcsine"), stats.arcsine(-math.sqrt(2), 2 * math.sqrt(2))),
    (ErrorTerm(1, "t", shape=3), stats.t(3)),
    (ErrorTerm(1, "lognormal", shape=0.5), stats.lognorm(0.5, -LOG_MEAN, LOG_MEAN * math.exp(-0.125))),
]
each_law = pytest.mark.parametrize(("term", "oracle"), LAWS, ids=[term.law for term, _ in LAWS])


def irwin_hall(count, x):
    x = Fraction(x)
    total = sum((-1) ** k * math.comb(count, k) * (x - k) ** count for k in range(int(x) + 1))
    return float(total / math.factorial(count))


@each_law
def test_one_term_follows_its_law(term, oracle):
    law, x = mean_error((term,), 1), np.array([-9, -2.2, -1.3, 0, 0.4, 1.3, 2.2, 9])
    assert law.below_many(x) == pytest.approx(oracle.cdf(x), rel=1e-9, abs=0)
    assert law.above_many(x) == pytest.approx(oracle.sf(x), rel=1e-9, abs=0)


@each_law
def test_draws_follow_the_law(term, oracle):
    assert stats.kstest(draw(term, np.random.default_rng(1), 20_000), oracle.cdf).pvalue > 0.001
    scores = np.linspace(-3, 3, 13)
    assert at_score(term, scores) == pytest.approx(oracle.ppf(stats.norm.cdf(scores)), abs=1e-9)


@each_law
def test_a_term_with_a_normal_one_matches_quadrature_far_into_both_tails(term, oracle):
    law = mean_error((term, ErrorTerm(0.7)), 1)
    low, high = oracle.support()
    for x in (-8, -1.5, 0.5, 8):
        side = 1 if x < 0 else -1

        def integrand(y, x=x, side=side):
            return oracle.pdf(y) * 0.5 * math.erfc(-side * (x - y) / 0.7 / math.sqrt(2))

        expected = integrate.quad(integrand, low, high, epsabs=0, epsrel=1e-7, limit=200)[0]
        assert (law.below(x) if x < 0 else law.above(x)) == pytest.approx(expected, rel=2e-6, abs=0)


@pytest.mark.parametrize("count", [2, 3, 6, 17, 100])
def test_a_mean_of_uniforms_is_the_exact_law(count):
    law = mean_error((ErrorTerm(1 / math.sqrt(12), "uniform", averages=True),), count)
    for mean in (0.001, 0.02, 0.1, 0.22, 0.3, 0.45, 0.5):
        if (expected := irwin_hall(count, mean * count)) > 1e-25:
            assert law.below(mean - 0.5) == pytest.approx(expected, rel=1e-7, abs=0)
            assert law.above(0.5 - mean) == pytest.approx(expected, rel=1e-7, abs=0)
    assert (law.below(-0.5), law.above(0.5), law.below(math.inf)) == (0, 0, 1)


def test_only_terms_that_average_shrink():
    law = mean_error((ErrorTerm(1 / math.sqrt(12), "uniform", averages=True), ErrorTerm(0.05)), 40)
    assert law.u == pytest.approx(math.sqrt(1 / 480 + 0.0025))
    grid = np.linspace(0, 1, 201)
    for x in (-0.6, -0.1):
        cdf = np.array([irwin_hall(40, Fraction(step, 5)) for step in range(201)])
        expected = np.trapezoid(cdf * stats.norm.pdf(x - (grid - 0.5), scale=0.05), grid)
        assert law.below(x) == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_mean_of_cauchy_errors_is_no_better_than_one():
    law = mean_error((ErrorTerm(1, "t", averages=True, shape=1),), 7)
    cauchy = [math.atan2(1, -x) / math.pi for x in (-1e12, -3, 1)]
    assert [law.below(x) for x in (-1e12, -3, 1)] == pytest.approx(cauchy, rel=1e-6, abs=0)


@pytest.mark.parametrize("skew", [0.8, -0.8])
def test_skewed_and_mixed_terms_match_a_simulation(skew):
    rng, size = np.random.default_rng(2), 400_000
    skewed = (rng.lognormal(-0.32, 0.8, (3, size)) - 1) / math.sqrt(math.expm1(0.64)) * np.sign(skew)
    errors = skewed.mean(axis=0) + 0.3 * math.sqrt(2) * np.sin(rng.uniform(0, 2 * math.pi, size))
    law = mean_error((ErrorTerm(1, "lognormal", True, skew), ErrorTerm(0.3, "arcsine")), 3)
    for x in (-1.5, -0.5, 0, 0.5, 1.5):
        assert law.below(x) == pytest.approx((errors <= x).mean(), abs=0.003)
        assert law.below(x) + law.above(x) == pytest.approx(1)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_scale_changes_nothing(scale):
    def tail(scale):
        return mean_error((ErrorTerm(scale, "uniform", True), ErrorTerm(0.2 * scale)), 4).above(3 * scale)

    assert tail(scale) == pytest.approx(tail(1), rel=1e-7, abs=0)


def test_no_error_is_exact_and_a_limit_counts_as_inside():
    law = mean_error((ErrorTerm(0, "uniform", True),), 3)
    assert (law.u, law.between(0, 1), law.between(-1, 0), law.between(1e-300, 1), law.outside(0, 1)) == (0, 1, 1, 0, 0)


@pytest.mark.parametrize("term", [ErrorTerm(-1), ErrorTerm(1, "cauchy"), ErrorTerm(1, "t"), ErrorTerm(1, shape=2)])
def test_a_senseless_term_is_refused(term):
    with pytest.raises(InputError):
        mean_error((term,), 1)


def test_a_normal_gauge_needs_no_numpy():
    program = (
        "import sys, inspector; from inspector.metrology.laws.mean_error import ErrorTerm, mean_error;"
        "mean_error((ErrorTerm(1, averages=True), ErrorTerm(2)), 3).below(1); sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
