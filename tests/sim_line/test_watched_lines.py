"""The watchdogs on whole simulated lines. measure_watchdogs.py does the same at length."""

import pytest

from sim_line.array_line import ArrayLine
from sim_line.parts import Production
from sim_line.station_line import StationLine
from sim_line.trial import run_trial
from tests.sim_line.lines import (
    HEALTHY,
    TIGHT_LOTS,
    configured,
    copies_used,
    disturbance,
    first_alarm,
    median_alarm,
    polled,
    tight_lots,
)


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
    assert copies_used(line, 1) <= 10 or line == "steps of 0.025"


def test_the_shipped_configurations_notice_nothing() -> None:
    for line, (recipes, scenario) in configured().items():
        assert disturbance(Production(recipes, scenario, 10_000, 1).batches()) == (0, 0, 0, 0), line


@pytest.mark.parametrize("lots", TIGHT_LOTS[:4], ids=str)
def test_tight_lots_on_a_coarse_display_are_seldom_stopped(lots: tuple[int, float, float]) -> None:
    stops, _, copying, changed = disturbance(tight_lots(*lots, 50_000, 1))
    assert stops <= 1 and copying == changed == 0


@pytest.mark.parametrize("line", ["shaft, optimal", "shaft, six fixed readings", "two characteristics, one gauge"])
def test_both_engines_set_the_same_copies_aside(line: str) -> None:
    recipes, scenario = HEALTHY[line]
    station, arrays = StationLine(recipes[0]), ArrayLine()
    for seed in range(4):
        (batch,) = Production(recipes, scenario, 300, seed).batches()
        batch = polled(batch) if seed % 2 else batch
        one, other = station.inspect(batch).outcomes, arrays.inspect(batch).outcomes
        assert (one.verdict == other.verdict).all() and (one.counts == other.counts).all()
    assert station.episodes.kept == arrays.episodes.kept and "copying" in {e.state for e in arrays.episodes.kept}
