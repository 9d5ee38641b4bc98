"""The watchdogs' state as release 0.1 saved it, with one gauge under each of its stops."""

import datetime
from pathlib import Path

import pytest

from inspector.station.recipe import Characteristic, Gauge, Recipe, ReferencePart
from inspector.station.watch.watchdogs import Watch

SAVED = (Path(__file__).parent / "saved-by-0.1.json").read_bytes()
SAVED_MS = 1_800_000_000_000
MASTER = {"references": {"M": ReferencePart(10.0)}}


def on(name, *names, **settings):
    gauge = Gauge(name, 0.0125, on_failed_check="stop", **settings)
    return Recipe(name, tuple(Characteristic(each, gauge, 9.95, 10.05) for each in names or ["d"]))


@pytest.mark.parametrize("back_days", [0, 30])
@pytest.mark.parametrize(
    ("recipe", "kinds"),
    [
        (on("frozen"), ["stuck"]),
        (on("half-frozen", "d", "d2"), ["stuck"]),
        (on("half-frozen", "x"), ["stuck"]),
        (on("biased", **MASTER), ["check_failed"]),
        (on("biased"), []),
        (on("unchecked", **MASTER, reference_interval_h=8.0), ["check_overdue"]),
        (on("uncalibrated", calibration_due=datetime.date(2027, 1, 10)), ["calibration_overdue"]),
        (on("sound", **MASTER), []),
    ],
)
def test_its_stops_stand_and_a_person_can_lift_them(recipe, kinds, back_days):
    watch, wall_ms = Watch(Watch(SAVED).save()), SAVED_MS - back_days * 86_400_000
    watch.tick(recipe, wall_ms)
    assert [stop.kind for stop in watch.report(recipe).stops] == kinds
    assert [stop.kind for stop in watch.confirm(recipe, wall_ms)] == kinds and not watch.stops_accepts(recipe)


def test_its_stops_also_end_by_themselves():
    watch, frozen, biased = Watch(SAVED), on("frozen"), on("biased", **MASTER)
    watch.observe(frozen, 0, [10.0])
    assert watch.stuck(frozen)
    watch.observe(frozen, 0, [10.001])
    assert not watch.stuck(frozen)
    (suspicion,) = watch.take_new_suspicions()
    assert (suspicion.gauge, suspicion.start.at_ms) == ("biased", SAVED_MS - 2000)
    for _ in range(4):
        assert watch.stops_accepts(biased)
        watch.check_reference(biased.characteristics[0].gauge, "M", 10.0, SAVED_MS, "d")
    assert not watch.stops_accepts(biased)
