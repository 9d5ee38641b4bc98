"""The watchdogs on whole simulated lines. measure_watchdogs.py does the same at length."""

import pytest

from sim_line.parts import Production
from sim_line.trial import run_trial
from tests.sim_line.lines import HEALTHY, first_alarm, median_alarm


@pytest.mark.parametrize("line", HEALTHY)
def test_a_healthy_line_raises_no_alarm(line: str) -> None:
    recipes, scenario = HEALTHY[line]
    assert run_trial(Production(recipes, scenario, 100_000, 1), rivals=()).episodes.kept == []


@pytest.mark.parametrize(
    "line",
    [
        "shaft",
        "shaft, optimal",
        "steps of 0.025",
        "uniform gauge",
        "systematic 0.005",
        "two characteristics, one gauge",
    ],
)
def test_faults_are_caught_in_time(line: str) -> None:
    assert 5 <= median_alarm(line, "off_model", 7, parts=100) <= 50
    assert 5 <= median_alarm(line, "noisy", 7, parts=1000) <= 200
    assert first_alarm(line, "stuck", 1, parts=200) <= 49
