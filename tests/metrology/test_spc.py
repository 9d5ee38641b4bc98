"""Control charts, capability and the look back, against textbook constants, scipy and counted truth."""

import numpy as np
import pytest
from scipy import stats

from inspector.metrology.spc.capability import shape_of
from inspector.metrology.spc.charts import Basis, individuals
from inspector.metrology.spc.look_back import chances_bad


@pytest.mark.parametrize(
    ("size", "a2", "d3", "d4"),
    [(2, 1.880, 0, 3.267), (5, 0.577, 0, 2.114), (7, 0.419, 0.076, 1.924), (25, 0.153, 0.459, 1.541)],
)
def test_limits_agree_with_the_tables_and_a_range_limit_is_never_below_zero(size, a2, d3, d4):
    low, mean_range, high = Basis(0, 1).range_lines(size)
    found = Basis(0, 1).limits(size)[1], low, high
    assert [each / mean_range for each in found] == pytest.approx([a2, d3, d4], abs=0.0011)


@pytest.mark.parametrize(
    ("values", "gap_at", "points"),
    [
        ([2.1, 0, 2.1], None, [3]),
        ([2.1, 0, -2.1], None, []),
        ([2.1, 0, 0, 2.1], None, []),
        ([-1.1, -1.1, 0, -1.1, -1.1], None, [5]),
        ([0.1] * 9, None, [8, 9]),
        ([0.1] * 9, 4, []),
        ([0.1] * 7 + [np.nan, 0.1], None, []),
        ([2.1, np.nan, 2.1], None, []),
        ([0.0] * 9, None, []),
    ],
)
def test_run_rules_count_on_one_side_and_stop_at_a_gap(values, gap_at, points):
    starts = np.arange(len(values)) == gap_at
    assert list(np.flatnonzero(individuals(np.array(values, float), starts).runs(Basis(0, 1))) + 1) == points


@pytest.mark.parametrize("count", [50, 500, 200_000])
def test_normal_data_are_seldom_called_anything_else(count):
    random = np.random.default_rng(1)
    samples = [random.normal(size=count).round(1) for _ in range(200 if count < 1000 else 1)]
    assert np.mean([shape_of(each, each.mean(), each.std(ddof=1)).normal for each in samples]) > 0.97


@pytest.mark.parametrize("sign", [1, -1])
def test_few_skewed_values_get_the_long_tail_that_they_have_not_yet_shown(sign):
    values = sign * stats.gamma(2).ppf((np.arange(150) + 0.5) / 150)
    shape = shape_of(values, values.mean(), values.std(ddof=1))
    assert not shape.normal and shape.skewness == pytest.approx(stats.skew(values))
    assert max(np.abs(shape.percentiles)) == pytest.approx(stats.gamma(2).ppf(0.99865), rel=0.06)
    assert max(np.abs(shape.percentiles)) > max(np.abs(values))


@pytest.mark.parametrize(
    ("noise", "lower", "scale", "offset"),
    [(0.75, -3, 1, 0), (1.5, -3, 1, 0), (0.1, None, 1e-6, 1e3), (0.3, -3, 1e9, 0)],
)
def test_the_look_back_counts_the_bad_parts_among_those_that_read_good(noise, lower, scale, offset):
    random = np.random.default_rng(2)
    true = random.normal(0.8, 1.2, 100_000)
    u = noise / np.sqrt(random.integers(1, 4, len(true)))
    means = true + u * random.standard_normal(len(true))
    passed, bad = np.abs(means) < 3 - u, (true > 3) | (true < (lower or -np.inf))
    limits = lower and offset + scale * lower, offset + scale * 3
    chances = chances_bad(offset + scale * means, scale * u, 0, *limits)
    assert chances[passed].sum() == pytest.approx(bad[passed].sum(), rel=0.35)


def test_a_stated_bias_is_never_taken_for_noise_and_an_exact_gauge_makes_no_mistake():
    means = np.random.default_rng(3).normal(0, 1e-3, 1000) + 2
    # All parts read 1 inside the limit, so a bias of sd 1 decides alone.
    assert chances_bad(means, np.full(1000, np.hypot(1, 1e-3)), 1, None, 3).mean() == pytest.approx(0.1587, abs=0.01)
    assert list(chances_bad(np.array([2.9, 3.0, 3.1]), np.zeros(3), 0, None, 3)) == [0, 0, 1]
