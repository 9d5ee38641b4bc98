"""Reference parts and the calendar, through a station."""

import datetime
import random
from itertools import count

import pytest
from msgspec.structs import replace

from inspector.errors import InputError
from inspector.formats.config.whole import load_config
from inspector.station.recipe import Characteristic, Gauge, ReferencePart
from inspector.station.watch.watchdogs import Watch
from tests.support.rig import Rig, gist, recipe

GAUGE = Gauge("g", 0.0125, references={"M": ReferencePart(10.0)}, on_failed_check="stop")
STEPPED = replace(GAUGE, references={"M": ReferencePart({"d": 10.0, "d2": 12.0})})
HOUR_MS, DAY_MS = 3_600_000, 86_400_000
DUE = datetime.date(2027, 3, 31)
AFTER_MS = int(datetime.datetime(2027, 4, 2, tzinfo=datetime.UTC).timestamp() * 1000)

_numbers = count(1)


def using(gauge, *names):
    return recipe(*(Characteristic(name, gauge, 9.95, 10.05) for name in names), name="+".join(names))


def master(rig, values, times=1):
    """The line's state after each reading."""
    states = []
    for _ in range(times):
        assert rig.send(1, values, part="M", ts=next(_numbers)) == []
        states.append(rig.station.watch.report(rig.station.recipe).state)
    return states


def accepts(rig):
    values = dict.fromkeys(rig.station.recipe.names, 10 + next(_numbers) % 50 / 1e4)
    return gist(rig.send(1, values, part=str(next(_numbers)))) == ["accept proven 1"]


def restarted(watch, its_recipe, wall_ms):
    watch = Watch(watch.save())
    watch.tick(its_recipe, wall_ms)
    return watch


@pytest.mark.parametrize("values", [{"d": 9.80, "d2": 10.001}, {"d2": 10.001, "d": 9.80}])
def test_a_pass_on_one_channel_does_not_erase_a_failure_on_another(values):
    rig = Rig(using(GAUGE, "d", "d2"))
    assert master(rig, values) == ["stopped"]
    assert master(rig, {"d2": 10.0}, 6)[-1] == master(rig, 10.0, 6)[-1] == "stopped" and not accepts(rig)
    (stop,) = rig.station.watch.report(rig.station.recipe).stops
    assert (stop.kind, stop.gauge) == ("check_failed", "g")
    assert "M read -0.2 from its known value on d," in stop.why and "at least 4 new readings of M" in stop.lifted_by
    assert master(rig, {"d": 10.0}, 4) == ["stopped"] * 3 + ["ok"] and accepts(rig)


def test_a_master_may_have_a_value_for_each_characteristic():
    rig = Rig(using(STEPPED, "d", "d2", "d3"))
    assert master(rig, {"d": 10.001, "d2": 12.001, "d3": 0.0}) == ["ok"]
    assert gist(rig.send(1, {"d3": 10.0}, part="M") + rig.send(1, 10.0, part="M")) == ["unknown_characteristic"] * 2
    assert master(rig, {"d": 10.001, "d2": 10.0}) == ["stopped"]


@pytest.mark.parametrize("names", [["d"], ["x"], ["x", "y"]])
def test_a_failed_check_is_the_gauges_under_any_recipe_and_can_be_cleared_there(names):
    rig = Rig(using(GAUGE, "d", "d2"))
    master(rig, {"d": 10.0, "d2": 9.8})
    rig.station.recipe = using(GAUGE, *names)
    assert master(rig, dict.fromkeys(names, 10.0), 5)[-1] == "stopped" and not accepts(rig)
    assert master(rig, {"d2": 10.0}, 4)[-1] == "ok"


def test_a_gauges_only_channel_is_the_same_under_another_name():
    rig = Rig(using(GAUGE, "d"))
    master(rig, 9.8)
    rig.station.recipe = using(GAUGE, "x")
    assert master(rig, 10.0, 4) == ["stopped"] * 3 + ["ok"]


def test_taking_a_failed_master_off_the_list_lifts_nothing():
    rig = Rig(using(GAUGE, "d"))
    master(rig, 9.8)
    rig.station.recipe = using(replace(GAUGE, references={}), "d")
    assert not accepts(rig)
    assert [stop.kind for stop in rig.station.watch.confirm(rig.station.recipe, 0)] == ["check_failed"]
    assert accepts(rig)


def test_the_reading_that_failed_a_check_does_not_clear_it():
    rig = Rig(using(GAUGE, "d"))
    assert master(rig, 9.975, 30) == ["ok", "ok"] + ["stopped"] * 28


def test_a_part_that_was_read_before_the_gauge_was_mended_is_not_accepted_after():
    rig = Rig(using(GAUGE, "d"))
    assert gist(rig.send(1, 10.035)) == ["ask 2 d"]
    master(rig, 9.8)
    master(rig, 10.0, 4)
    assert gist(rig.send(2, 10.02)) == ["reject gauge_fault 2"]
    assert gist(rig.send(1, 10.035, "B") + rig.send(2, 10.02, "B")) == ["ask 2 d", "accept proven 2"]


def test_clearing_takes_as_many_readings_as_failing_did():
    rig = Rig(using(GAUGE, "d"))
    # 0.015 is 1.2 sd of one reading, and first over 3 in a mean of seven.
    assert master(rig, 10.015, 7) == ["ok"] * 6 + ["stopped"]
    assert master(rig, 10.0, 7) == ["stopped"] * 6 + ["ok"]


def test_a_message_that_comes_again_is_one_reading_however_many_channels_it_has():
    names = [f"d{number}" for number in range(300)]
    rig = Rig(using(GAUGE, *names))
    master(rig, {"d0": 9.8})
    for _ in range(4):
        rig.send(1, dict.fromkeys(names, 10.0), part="M", ts="once")
    assert not accepts(rig)


@pytest.mark.parametrize(("bias", "least", "most"), [(0, 0.92, 0.98), (2, 0.005, 0.04)])
def test_four_readings_clear_a_mended_gauge_and_seldom_a_biased_one(bias, least, most):
    # P(|z| < 2) is 0.954 for a mean of 0, and 0.023 for one of 2 sqrt(4).
    draw, cleared = random.Random(1), 0
    for _ in range(1000):
        watch = Watch()
        watch.check_reference(GAUGE, "M", 9.8, 0)
        cleared += [watch.check_reference(GAUGE, "M", draw.gauss(10 + bias * 0.0125, 0.0125), 0) for _ in range(4)][-1]
    assert least < cleared / 1000 < most


def test_a_channel_with_its_own_value_needs_its_own_check():
    gauge = replace(STEPPED, reference_interval_h=8.0)
    watch, both = Watch(), using(gauge, "d", "d2")
    watch.tick(both, 0)
    watch.check_reference(gauge, "M", 10.0, 7 * HOUR_MS, "d")
    watch.tick(both, 9 * HOUR_MS)
    assert "a check on d2 for" in watch.report(both).stops[0].why and watch.stops_accepts(using(gauge, "d"))
    watch.check_reference(gauge, "M", 12.0, 9 * HOUR_MS, "d2")
    assert not watch.stops_accepts(both)


def test_an_overdue_calibration_outlasts_a_clock_that_is_set_back():
    watch, overdue = Watch(), using(replace(GAUGE, calibration_due=DUE), "d")
    watch.tick(overdue, AFTER_MS)
    watch = restarted(watch, overdue, AFTER_MS - 30 * DAY_MS)
    assert watch.stops_accepts(overdue) and watch.stops_accepts(using(overdue.characteristics[0].gauge, "x"))
    assert not watch.stops_accepts(using(replace(GAUGE, calibration_due=DUE.replace(year=2028)), "d"))


@pytest.mark.parametrize("confirmed_early", [False, True])
def test_a_word_given_for_a_wrong_clock_does_not_cover_the_real_date(confirmed_early):
    watch, its = Watch(), using(replace(GAUGE, calibration_due=DUE), "d")
    watch.tick(its, AFTER_MS + 400 * DAY_MS)
    assert watch.confirm(its, AFTER_MS + (400 if confirmed_early else -30) * DAY_MS)
    watch = restarted(watch, its, AFTER_MS - 30 * DAY_MS)
    assert not watch.stops_accepts(its)
    watch.tick(its, AFTER_MS)
    assert watch.stops_accepts(its)


def test_a_person_may_vouch_for_a_gauge_past_its_date():
    watch, its = Watch(), using(replace(GAUGE, calibration_due=DUE), "d")
    assert [stop.kind for stop in watch.confirm(its, AFTER_MS)] == ["calibration_overdue"]
    watch = restarted(watch, its, AFTER_MS + DAY_MS)
    assert not watch.stops_accepts(its) and "confirmed it past" in watch.report(its).gauges["g"].message
    assert watch.confirm(its, AFTER_MS + DAY_MS) == []


@pytest.mark.parametrize("back_h", [2, 30 * 24])
def test_a_clock_that_is_set_back_neither_lifts_nor_puts_off_a_check(back_h):
    watch, its = Watch(), using(replace(GAUGE, reference_interval_h=8.0), "d")
    for hour, stopped in ((0, False), (7, False), (7 - back_h, False), (8.5 - back_h, True), (-5000, True)):
        watch = restarted(watch, its, AFTER_MS + int(hour * HOUR_MS))
        assert watch.stops_accepts(its) == stopped, hour
    assert watch.confirm(its, AFTER_MS) and not watch.stops_accepts(its)


def test_a_start_in_1970_that_is_put_right_makes_no_check_due():
    watch, its = Watch(), using(replace(GAUGE, reference_interval_h=8.0), "d")
    for wall_ms in (AFTER_MS, AFTER_MS + HOUR_MS, 0, 30_000, AFTER_MS + 2 * HOUR_MS, AFTER_MS + 8 * HOUR_MS):
        watch = restarted(watch, its, wall_ms)
        assert not watch.stops_accepts(its)


def configured(folder, reference):
    (file := folder / "line.toml").write_text(
        f"[gauges.g]\nrepeatability = 0.0125\nreferences.M = {{ {reference} }}\n[recipes.r.characteristics]\n"
        'd = { gauge = "g", upper = 11 }\nd2 = { gauge = "g", upper = 13 }\n'
    )
    return load_config(file).gauges["g"].references["M"]


def test_values_and_uncertainties_by_characteristic_are_read(tmp_path):
    assert configured(tmp_path, "value = { d = 10, d2 = 12 }, u = 0.001").on("d2") == (12, 0.001)
    assert configured(tmp_path, "value = { d = 10 }, u = { d = 0.002 }").on("d") == (10, 0.002)


@pytest.mark.parametrize(
    ("reference", "words"),
    [
        ("value = { D2 = 12 }", "references.M.value: no recipe measures 'D2'"),
        ("value = {}", "references.M.value"),
        ('value = { d = "10" }', "references.M.value.d"),
        ("value = { d = 10, d2 = 12 }, u = { d = 0.001 }", "same characteristics"),
        ("value = 10, u = { d = 0.001 }", "same characteristics"),
    ],
)
def test_a_wrong_master_is_refused_by_name(tmp_path, reference, words):
    with pytest.raises(InputError, match=words):
        configured(tmp_path, reference)
