"""Gauge studies, against certified data, textbook sums and simulations with known components."""

import itertools
import math

import numpy as np
import pytest

from inspector import InputError, read_study, study
from inspector.metrology.study.anova import variance_components
from inspector.metrology.study.ranges import range_chart
from tests.support.programs import reference_data


def reference_table(name):
    table = read_study(reference_data(name))
    return table.values, table.parts, table.operators


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def test_sirstv():
    result = study(*reference_table("sirstv.csv"))
    assert result.repeatability == pytest.approx(0.104076068334656, rel=1e-13)
    assert (result.part_variation, result.warnings) == (None, ())


def test_mavro_is_correlated_and_so_does_not_average_down():
    result = study(*reference_table("mavro.csv"))
    assert result.repeatability == pytest.approx(0.000429123454, rel=1e-9)
    assert result.autocorrelation == pytest.approx(0.937989, abs=1e-6)
    assert warned(result, "correlated") and not warned(result, "coarse")
    assert result.gauge.systematic > 3 * result.gauge.repeatability
    assert math.hypot(result.gauge.systematic, result.gauge.repeatability) == pytest.approx(result.repeatability)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-6, 0), (1e6, 0), (1, 1e7), (0.001, 1e7)])
def test_thermal_has_coarse_steps(scale, offset):
    values, parts, operators = reference_table("thermal.csv")
    result = study([value * scale + offset for value in values], parts, operators)
    assert (result.repeatability / scale, result.reproducibility / scale) == pytest.approx((0.7149, 1.1369), abs=5e-5)
    assert (result.percent_grr, result.ndc) == (pytest.approx(18.97, abs=5e-3), 7)
    assert (result.gauge.resolution, result.gauge.systematic) == pytest.approx((scale, result.reproducibility))
    assert len(result.warnings) == 1 and warned(result, "too coarse") and warned(result, "8 of 30")


def crossed(rng, counts, part=2.0, operator=1.0, interaction=0.0):
    cells = [(p, o) for p, o in np.ndindex(counts.shape) for _ in range(counts[p, o])]
    parts, operators = np.array(cells).T
    means = rng.normal(0, part, (len(counts), 1)) + rng.normal(0, operator, counts.shape[1])
    means += rng.normal(0, interaction, counts.shape)
    return means[parts, operators] + rng.normal(0, 0.5, len(cells)), parts, operators


def test_a_weak_interaction_is_pooled_as_in_the_textbook():
    values, parts, operators = crossed(np.random.default_rng(1), np.full((8, 3), 2))
    cube = values.reshape(8, 3, 2)
    of_part, of_operator = 6 * cube.mean((1, 2)).var(ddof=1), 16 * cube.mean((0, 2)).var(ddof=1)
    pooled = (47 * values.var(ddof=1) - 7 * of_part - 2 * of_operator) / 38
    result = study(values, parts, operators)
    assert result.interaction_p > 0.05
    found = (result.repeatability**2, result.reproducibility**2, result.part_variation**2)
    assert found == pytest.approx((pooled, (of_operator - pooled) / 16, (of_part - pooled) / 6))


def test_unbalanced_components_solve_hendersons_equations():
    counts = np.array([[3, 0, 2], [1, 4, 2], [2, 2, 0], [5, 1, 1], [0, 2, 3], [2, 3, 1]])
    values, parts, operators = crossed(np.random.default_rng(5), counts, 4, 3, 1.5)
    designs = [np.eye(codes.max() + 1)[codes] for codes in (parts, operators, parts * 3 + operators)]
    part, operator, cell, both = (z @ np.linalg.pinv(z) for z in (*designs, np.hstack(designs[:2])))
    forms = (both - operator, both - part, cell - both, np.eye(len(values)) - cell)
    traces = [[*(np.trace(z.T @ form @ z) for z in designs), np.trace(form)] for form in forms]
    expected = np.linalg.solve(traces, [values @ form @ values for form in forms])
    found = variance_components(values, parts, operators)
    assert (found.part, found.operator, found.interaction, found.repeatability) == pytest.approx(tuple(expected))


def test_a_nested_design_is_unbiased_and_warned_of():
    rng, counts = np.random.default_rng(2), np.kron(np.eye(4, dtype=int), np.array([[2], [3], [4]]))
    found = [variance_components(*crossed(rng, counts, 1, 3)) for _ in range(1000)]
    means = np.mean([(one.part, one.operator, one.repeatability) for one in found], axis=0)
    assert means == pytest.approx([1, 9, 0.25], rel=0.08)
    assert warned(study(*crossed(rng, counts)), "nested")


def test_one_trial_a_cell_still_gives_figures():
    result = study(*crossed(np.random.default_rng(3), np.ones((40, 4), dtype=int)))
    assert result.repeatability == pytest.approx(0.5, rel=0.15) and warned(result, "includes the part x operator")


def test_bias_and_capability():
    result = study([10.01, 10.03, 10.02] * 10, reference=10, reference_u=0.004, tolerance=1)
    sd = math.sqrt(20 * 0.01**2 / 29)
    assert (result.bias, result.cg, result.cgk) == pytest.approx((0.02, 0.2 / (6 * sd), 0.08 / (3 * sd)))
    assert result.gauge.systematic == pytest.approx(math.sqrt(0.02**2 + sd**2 / 30 + 0.004**2))
    assert warned(result, "bias of +0.02")


def test_a_healthy_gauge_is_seldom_warned_of():
    rng = np.random.default_rng(6)
    studies = [study(rng.normal(10, 0.01, 50).round(3)) for _ in range(200)]
    studies += [study(*crossed(rng, np.full((10, 3), 3))) for _ in range(200)]
    assert sum(bool(one.warnings) for one in studies) <= 12


def test_drift_outliers_and_little_data_are_warned_of():
    noise = np.random.default_rng(7).normal(size=40)
    assert warned(study(noise + 0.08 * np.arange(40)), "drift")
    assert warned(study([*noise, 12.5]), "12.5 is an outlier")
    assert warned(study(noise[:5]), "Too little data")
    values, parts, operators = crossed(np.random.default_rng(8), np.full((10, 3), 3))
    assert warned(study(values + np.tile([0, 0.5, 1], 30), parts, operators), "drift")


def test_equal_readings_never_make_a_perfect_gauge():
    assert study([0.1] * 30).gauge is None
    result = study([0.1] * 30, resolution=0.1)
    assert (result.repeatability, result.gauge.resolution) == (0, 0.1) and warned(result, "too coarse")
    cells = list(itertools.product(range(5), range(3), range(3)))
    result = study([0.1 * (part + 1) for part, _, _ in cells], [c[0] for c in cells], [c[1] for c in cells])
    assert (result.repeatability, result.ndc, result.gauge.resolution) == (0, None, pytest.approx(0.1))


def test_steps_stored_as_float32_are_still_seen():
    values = np.random.default_rng(9).normal(10, 0.006, 50).round(2).astype(np.float32).tolist()
    assert study(values).resolution == 0.01


@pytest.mark.parametrize(
    ("arguments", "terms", "words"),
    [
        (([1.0],), {}, "needs 2"),
        (([1, 2, 3], "abc"), {}, "no part was measured twice"),
        (([1, 2, math.nan],), {}, "finite"),
        (([1, 2, 3, 4], "aabb"), {"reference": 1}, "one part"),
        (([1, 2, 3],), {"tolerance": -1}, "above 0"),
        (([1, 2, 3], "ab"), {}, "as many"),
    ],
)
def test_refusals(arguments, terms, words):
    with pytest.raises(InputError, match=words):
        study(*arguments, **terms)


@pytest.mark.parametrize(("count", "d4"), [(2, 3.267), (3, 2.574), (5, 2.114), (10, 1.777)])
def test_the_range_charts_limit_is_the_tabled_one(count, d4):
    sets = [[0] * (count - 1) + [size] for size in (1, 2, 3)]
    points, moving = range_chart(sets)
    assert not moving and [point[1:] for point in points] == [
        pytest.approx((r, 2, 2 * d4), rel=4e-4) for r in (1, 2, 3)
    ]


def test_a_bowed_gauge_has_no_slope_but_is_not_linear():
    sizes = np.repeat([0.0, 1, 2, 3, 4], 10)
    values = sizes + 0.01 * ((sizes - 2) ** 2 - 2) + np.tile([-1e-3, 1e-3], 25)
    result = study(values, sizes, references={size: size for size in sizes})
    assert (result.bias, result.linearity.slope) == pytest.approx((0, 0), abs=1e-12)
    assert result.gauge.systematic == pytest.approx(math.sqrt(14e-4 / 3), rel=0.05)
