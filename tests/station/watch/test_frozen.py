"""A gauge that keeps giving one value, through a station."""

import random
from itertools import count

import pytest

from inspector.station.recipe import Characteristic, Gauge
from inspector.station.watch.watchdogs import Watch
from tests.support.rig import Rig, recipe

FINE = Gauge("g", 0.0125)
COARSE = Gauge("g", 0.002, resolution=0.01)

_numbers = count(1)


def using(gauge, *names):
    return recipe(*(Characteristic(name, gauge, 9.9, 10.1) for name in names), name="+".join(names))


def accepted(rig, parts, **values):
    """Of so many parts. A channel with no value given reads a sound process."""
    draw, total = random.Random(parts), 0
    for _ in range(parts):
        digits = 2 if rig.station.recipe.characteristics[0].gauge.resolution else 4
        read = {name: values.get(name, round(draw.gauss(10, 0.015), digits)) for name in rig.station.recipe.names}
        (verdict,) = rig.send(1, read, part=str(next(_numbers)))
        total += verdict.verdict == "accept"
    return total


@pytest.mark.parametrize("names", [["d2"], ["x"], ["x", "y"], ["d2", "x"]])
def test_a_stuck_channel_stops_its_gauge_under_any_recipe(names):
    rig = Rig(using(FINE, "d", "d2"))
    assert accepted(rig, 60, d=10.0) == 49
    rig.station.recipe, rig.station.watch = using(FINE, *names), Watch(rig.station.watch.save())
    assert accepted(rig, 10) == 0
    (stop,) = rig.station.watch.report(rig.station.recipe).stops
    assert stop.kind == "stuck" and "another value on d," in stop.lifted_by
    assert rig.station.watch.confirm(rig.station.recipe, 0) == [stop] and accepted(rig, 10) == 10


def test_a_stuck_channel_is_lifted_by_its_own_next_value_and_by_no_other():
    rig = Rig(using(FINE, "d"))
    accepted(rig, 50, d=10.0)
    rig.station.recipe = using(FINE, "d", "d2")
    assert accepted(rig, 10, d=10.0) == 0
    rig.station.recipe = using(FINE, "d")
    assert accepted(rig, 10, d=10.0) == 0 and accepted(rig, 10) == 10


def test_a_gauges_only_channel_may_move_under_another_name():
    rig = Rig(using(FINE, "d"))
    accepted(rig, 50, d=10.0)
    rig.station.recipe = using(FINE, "x")
    assert accepted(rig, 10, x=10.0) == 0 and accepted(rig, 10) == 10


@pytest.mark.parametrize("gauge", [COARSE, Gauge("g", 0.0005, resolution=0.01), Gauge("g", 0, resolution=0.01)])
@pytest.mark.parametrize("names", [["d"], ["d", "d2"]])
def test_a_gauge_whose_step_hides_its_noise_is_caught_each_time_it_freezes(gauge, names):
    rig = Rig(using(gauge, *names))
    for _ in range(2):
        assert accepted(rig, 600) == 600
        rig.station.watch = Watch(rig.station.watch.save())
        assert 45 <= accepted(rig, 300, d=10.0) <= 49
        assert accepted(rig, 1, d=10.03) == 1


def test_the_limit_is_three_times_the_longest_run_once_thirty_have_ended():
    rig = Rig(using(COARSE, "d"))
    assert accepted(rig, 70, d=10.02) == 70
    for run in range(30):
        assert rig.station.watch.report(rig.station.recipe).gauges["g"].stuck_after == 1291
        accepted(rig, 1, d=10 + run % 2 / 100)
    assert rig.station.watch.report(rig.station.recipe).gauges["g"].stuck_after == 210
    assert accepted(rig, 300, d=9.99) == 209


def test_a_run_that_a_changeover_ends_says_nothing_of_a_lots_length():
    rig = Rig()
    for lot in range(80):
        rig.station.recipe = using(COARSE, name := "dx"[lot % 2])
        accepted(rig, 10, **{name: 10 + lot % 3 / 100})
    assert accepted(rig, 200, x=9.99) == 200


def test_changeovers_do_not_hide_a_frozen_gauge():
    rig, total = Rig(), 0
    for name in "dx":
        rig.station.recipe = using(COARSE, name)
        accepted(rig, 100)
    for name in "dx" * 10:
        rig.station.recipe = using(COARSE, name)
        total += accepted(rig, 20, **{name: 10.06})
    assert total < 100
