"""The mixture fit finds the true values' distribution through the gauge's noise."""

import numpy as np
import pytest

from inspector.metrology.mixture import fit_weights, likelihoods, pooled


def test_two_heaps_are_found_through_noise_that_hides_them() -> None:
    random = np.random.default_rng(1)
    noise = random.choice([1.0, 0.25], 20_000)
    true = np.where(random.random(20_000) < 0.3, -1.0, 1.0) + 0.2 * random.standard_normal(20_000)
    values, centres = true + np.sqrt(noise) * random.standard_normal(20_000), np.arange(-4.0, 5.0)
    weights = fit_weights(likelihoods(values, noise, centres, 0.04))
    assert weights.sum() == pytest.approx(1)
    assert weights[[3, 5]] == pytest.approx([0.3, 0.7], abs=0.02)

    few, their_noise, counts = pooled(values, noise, 0.05)
    assert len(few) < 400 and counts.sum() == 20_000
    assert fit_weights(likelihoods(few, their_noise, centres, 0.04), counts) == pytest.approx(weights, abs=0.002)


def test_a_result_far_from_every_normal_spoils_nothing() -> None:
    table = likelihoods(np.array([0.0, 0.0, 0.0, 1e30]), np.zeros(4), np.array([0.0, 0.0]), np.array([1.0, 1e8]))
    assert fit_weights(table) == pytest.approx([0.75, 0.25], abs=0.001)
