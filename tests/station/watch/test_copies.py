"""A poller that sends one measurement again and again, each time with a new stamp."""

import random
from itertools import count

import pytest

from inspector.station.messages import Request, Verdict
from inspector.station.recipe import Characteristic, Gauge, ReferencePart
from inspector.station.story import differences
from inspector.station.watch.watchdogs import Watch
from tests.support.rig import DIAMETER, LENGTH, Rig, gist, recipe

_numbers = count(1)


def inspect(rig, read, numbered=True):
    """`read` gives each value that is asked for. A gauge that gives no seq sends until the part moves on."""
    part, names, seq = str(next(_numbers)), rig.station.recipe.names, 1
    for _ in range(12):
        (answer,) = rig.send(seq if numbered else None, {n: read(n) for n in names}, part, ts=next(_numbers))
        if not isinstance(answer, Request):
            break
        names, seq = answer.characteristics, answer.seq
    else:
        assert not numbered
        (answer,) = rig.station.abandon(part, "no_more_readings", rig.now)
    assert isinstance(answer, Verdict) and differences(answer, rig.decided[part][0], rig.station.recipe) == []
    return answer


def polled(rig, value, numbered=True):
    return inspect(rig, lambda _: value, numbered)


def faults(rig):
    return [fault for each in rig.station.watch.report(rig.station.recipe).gauges.values() for fault in each.faults]


def shaft(**gauge):
    return recipe(Characteristic("d", Gauge("g", **{"repeatability": 0.0125, **gauge}), 9.95, 10.05))


@pytest.mark.parametrize("numbered", [True, False])
def test_six_copies_prove_nothing(numbered):
    rig = Rig()
    assert polled(rig, 10.041, numbered).verdict == "reject" and faults(rig) == ["copying"]
    rig.station.watch = Watch(rig.station.watch.save())
    verdict = polled(rig, 9.959, numbered)
    assert (verdict.verdict, verdict.readings, round(verdict.p_conform, 2)) == ("reject", 1, 0.76)
    assert verdict.reason == ("inconclusive" if numbered else "no_more_readings")
    assert polled(rig, 10.002, numbered).verdict == "accept"


@pytest.mark.parametrize("copying", [True, False])
def test_a_known_pollers_last_value_does_not_pass_the_next_part(copying):
    rig = Rig()
    assert not copying or polled(rig, 10.041, numbered=False).verdict == "reject"
    assert polled(rig, 10.002, numbered=False).verdict == "accept"
    polls = iter([10.002, 10.002, 10.3])
    verdict = inspect(rig, lambda _: next(polls), numbered=False)
    assert (verdict.verdict, verdict.readings) == ("reject" if copying else "accept", 1)


@pytest.mark.parametrize(("digits", "stated"), [(3, 0), (3, 0.001), (4, 0), (15, 0), (2, 0), (2, 0.01)])
def test_bad_shafts_pass_a_poller_no_more_often_than_real_repeats(digits, stated):
    def passed(copies):
        rig, draw, total = Rig(shaft(resolution=stated)), random.Random(1), 0

        def real(_=None):
            return round(draw.gauss(10.055, 0.0125), digits)

        for _ in range(1000):
            total += (polled(rig, real()) if copies else inspect(rig, real)).verdict == "accept"
        assert ("copying" in faults(rig)) == copies
        return total

    assert passed(copies=True) <= passed(copies=False) < 60


def test_real_repeats_among_the_copies_still_count():
    rig = Rig()
    polled(rig, 10.041)
    stream = iter([10.032, 10.032, 10.032, 10.030])
    verdict = inspect(rig, lambda _: next(stream), numbered=False)
    assert (verdict.verdict, verdict.readings) == ("accept", 2)
    assert [entry.use for entry in rig.decided[verdict.part][0].entries] == ["used", "copy", "copy", "used"]


def test_an_open_part_keeps_its_copies_over_a_restart():
    rig, again = Rig(), Rig()
    polled(rig, 10.041)
    assert [gist(rig.send(seq, 10.032)) for seq in (1, 2, 2)] == [[f"ask {seq} diameter"] for seq in (2, 3, 3)]
    again.station.restore(rig.station.open["A"].inspection, rig.station.recipe, again.now)
    assert gist(again.send(3, 10.030)) == ["accept proven 2"]


def test_copies_that_were_sent_ahead_are_copies_too():
    rig = Rig()
    polled(rig, 10.041)
    for seq in (6, 5, 4, 3, 2):
        rig.send(seq, 10.035)
    assert gist(rig.send(1, 10.035)) == ["reject inconclusive 1"]


@pytest.mark.parametrize("rule", ["fixed", "guard-band"])
def test_a_rule_that_takes_every_reading_accepts_none_on_copies(rule):
    rig = Rig(recipe(rule=rule, max_readings=6))
    assert [polled(rig, value).reason for value in (10.003, 10.011)] == ["no_more_readings"] * 2


def test_one_polled_channel_is_found_among_sound_ones_and_the_alarm_clears():
    names = ["polled", *(f"d{number}" for number in range(8))]
    rig = Rig(recipe(*(Characteristic(name, DIAMETER.gauge, 9.95, 10.05) for name in names), rule="fixed"))
    draw = random.Random(1)
    for copies in (True, False):
        for _ in range(6):
            held = {"polled": round(draw.gauss(10, 0.0125), 4)} if copies else {}
            verdict = inspect(rig, lambda name, held=held: held.get(name) or round(draw.gauss(10, 0.0125), 4))
        assert (verdict.verdict, faults(rig)) == (("reject", ["copying"]) if copies else ("accept", []))


def test_the_alarm_is_the_gauges_under_any_recipe_and_a_persons_word_does_not_blind_it():
    rig = Rig()
    polled(rig, 10.041)
    rig.station.recipe = recipe(LENGTH)
    assert faults(rig) == []
    rig.station.recipe = recipe(Characteristic("x", DIAMETER.gauge, 9.95, 10.05))
    assert [stop.kind for stop in rig.station.watch.confirm(rig.station.recipe, 0)] == ["copying"]
    assert faults(rig) == [] and polled(rig, 10.033).readings == 1


def test_copies_of_a_masters_reading_do_not_clear_a_failed_check():
    rig = Rig(shaft(references={"M": ReferencePart(10.0)}, on_failed_check="stop"))
    polled(rig, 10.041)
    for value in (9.8, *[10.001] * 8):
        rig.send(1, value, "M", ts=next(_numbers))
    assert faults(rig) == ["check_failed", "copying"]


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("step", [0.001, 0.005, 0.01, 0.0127, 0.025, 0.0375])
@pytest.mark.parametrize("noise", [0.0125, 0.007])
def test_equal_repeats_of_a_sound_gauge_count(step, stated, noise):
    gauge = Gauge("g", 0.0125, resolution=step * stated)
    rig, draw = Rig(recipe(Characteristic("d", gauge, 9.9, 10.1), rule="fixed")), random.Random(1)
    for _ in range(150):
        true = draw.gauss(10, 0.02)
        assert inspect(rig, lambda _, true=true: round(round(draw.gauss(true, noise) / step) * step, 4)).readings == 6
