"""The report's estimate of wrong verdicts, against those counted on a simulated line."""

import pytest

from tests.sim_line.measure_look_back import look_back, sequential


def test_on_an_off_centre_line_the_estimates_are_near_the_counts():
    bad, estimated_bad, good, estimated_good = look_back(sequential(), "off-centre", 30_000)
    assert bad > 20 and 1 / 1.5 < estimated_bad / bad < 1.5
    assert estimated_good == pytest.approx(good, rel=0.05)
