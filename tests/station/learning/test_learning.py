"""A line that learns its process, through the station."""

import datetime
import math
import random
import subprocess
import sys

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace
from scipy import stats

from inspector.rules.evidence.learned import LearnedPosterior, Prior, Shape
from inspector.rules.terms import Process
from inspector.station.inspection import Inspection
from inspector.station.learning.line import Learning
from inspector.station.learning.refits import Refits
from inspector.station.recipe import Characteristic, Gauge, ReferencePart
from inspector.station.story import differences, steps_of
from inspector.station.turns import Turn
from tests.support.learning import GAUGE, LEARNED, inspect, learning, run
from tests.support.rig import Rig, gist


def learned(rig, name="x"):
    return rig.station.watch.report(rig.station.recipe).process[name].learned


def warm(recipe=None, parts=300, **process):
    rig = Rig(recipe or learning())
    run(rig, parts, **process)
    return rig


@pytest.mark.parametrize(("mean", "readings"), [(0.3, 1), (2.4, 1), (2.9, 4), (-3.6, 2), (40.0, 1)])
@pytest.mark.parametrize(("lower", "systematic"), [(-3.0, 0.0), (None, 0.4)])
def test_the_posterior_is_bayes_rule_by_brute_force(mean, readings, lower, systematic):
    prior = Prior(0.5, 0.02, 2.5, Shape(0.4, -2.0, bytes([18, 9, 0, 0, 27, 9])))
    weights = np.exp(-np.array([2, 1, 0, 0, 3, 1.0]))
    x = np.linspace(-20, 60, 160_001) + 0.00025
    density = 0.02 * stats.norm.pdf(x, 0.5, 2.5)
    density += 0.98 * stats.norm.pdf(x[:, None], 0.5 + 0.4 * np.arange(-2, 4), 0.4) @ weights / weights.sum()
    density *= stats.norm.pdf(x, mean, 0.75 / math.sqrt(readings))
    over, under = (stats.norm.cdf(each / (systematic or 1e-9)) for each in (x - 3, (lower or -1e9) - x))
    criterion = Characteristic("x", replace(GAUGE, systematic=systematic), lower, 3.0).criterion()
    good, bad = LearnedPosterior(criterion, prior).weigh(mean, readings)
    assert bad == pytest.approx(density @ (over + under) / density.sum(), rel=1e-3)
    assert good + bad == pytest.approx(1)


@pytest.mark.parametrize(
    ("resolution", "sd"), [(1.5, 0.1 * 0.75**0.5 / 0.76**0.5), (3.0, (0.01 * 0.9825 + 0.75) ** 0.5)]
)
def test_a_display_step_that_the_noise_does_not_blur_is_not_learned_away(resolution, sd):
    criterion = replace(LEARNED, gauge=replace(GAUGE, resolution=resolution)).criterion()
    _, bad = LearnedPosterior(criterion, Prior(2.8, 1e-12, 1.0, Shape(0.1, 0.0, b"0"))).weigh(2.8, 1)
    assert bad == pytest.approx(stats.norm.sf(3, 2.8, sd), rel=1e-3)


def test_sequential_decides_the_first_thirty_parts():
    verdicts = run(Rig(learning()), 40)
    assert [(v.rule, v.risk_basis) for v in verdicts] == [("sequential", "gauge")] * 30 + [("optimal", "learned")] * 10


@pytest.mark.parametrize("rule", ["sequential", "accept-early", "fixed", "guard-band"])
def test_under_another_rule_only_the_risk_changes(rule):
    plain = run(Rig(learning(replace(LEARNED, learns=False), rule=rule)), 300, sd=1.2)
    learning_too = run(Rig(learning(rule=rule)), 300, sd=1.2)
    for one, other in zip(plain[30:], learning_too[30:], strict=True):
        assert other.risk_basis == "learned" and other.risk != one.risk
        assert replace(other, risk=one.risk, risk_basis="gauge", recipe_version=one.recipe_version) == one


def test_it_finds_the_true_spread_under_the_gauges_noise():
    found = learned(warm(parts=3000, mean=1.0, sd=0.8))
    # The level's own wander, 0.15 / 1.85 of a reading's variance, is part of the spread about it.
    assert found.sd == pytest.approx(math.sqrt(0.64 + 0.081 * (0.64 + 0.5625)), rel=0.08)
    assert (found.parts, found.level) == (3000, pytest.approx(1.0, abs=0.9)) and 0.001 <= found.strays < 0.02


def test_the_size_and_unit_of_the_numbers_change_nothing():
    def outcomes(nominal, scale, lower=-3):
        one = Characteristic("x", Gauge("g", 0.75 * scale), nominal + lower * scale, nominal + 3 * scale, learns=True)
        return [(v.verdict, v.readings) for v in run(Rig(learning(one)), 400, nominal + scale, 0.8 * scale)]

    assert outcomes(0, 1) == outcomes(5000, 1e-4) == outcomes(0, 1e-30) == outcomes(0, 1e30)
    assert outcomes(0, 1, lower=-1e12) == outcomes(0, 1, lower=-100)


@pytest.mark.parametrize(
    "gauge",
    [GAUGE, Gauge("exact", 0.0), Gauge("biased", 0.0, 0.5), Gauge("stepped", 0.01, resolution=1.0), Gauge("g", 1e-9)],
    ids=lambda gauge: gauge.name,
)
@pytest.mark.parametrize("lower", [-3.0, None])
def test_any_readings_give_a_verdict_that_its_record_gives_again(gauge, lower):
    recipe = learning(replace(LEARNED, gauge=gauge, lower=lower))
    rig, chance = Rig(recipe), random.Random(1)
    wild = [1e100, -1e100, 1e12, -524288.0, 3.0, 0.0, 1e-300]
    for number in range(150):
        odd = chance.random() < (0.8 if number < 20 or 80 < number < 110 else 0.05)
        verdict = inspect(rig, str(number), chance.choice(wild) if odd else chance.gauss(0, 1.5), chance.gauss)
        assert 0 <= verdict.risk <= 1 and 0 <= verdict.p_conform <= 1
        assert verdict.verdict != "accept" or (lower or -math.inf) <= verdict.characteristics["x"].mean <= 3
        stored = msgspec.json.decode(msgspec.json.encode(rig.decided[str(number)][0]), type=Inspection)
        assert differences(verdict, stored, recipe) == []


def test_the_limits_that_explain_shows_are_those_that_decided():
    rig = warm(mean=1.5, sd=0.9, parts=80)
    for number in range(60, 80):
        (inspection,) = rig.decided[f"1-{number}"]
        inside = [
            step.accept is not None and step.accept[0] <= step.finding.mean <= step.accept[1]
            for step in steps_of(inspection, rig.station.recipe)
        ]
        assert inside == [False] * (len(inside) - 1) + [inspection.verdict.verdict == "accept"]


def test_a_stray_puts_the_next_part_in_doubt():
    assert gist(warm(sd=0.3).send(1, 2.0)) == ["accept proven 1"]
    rig = warm(sd=0.3)
    assert gist(rig.send(1, -5.5, "stray")) == ["reject proven 1"]
    assert gist(rig.send(1, 2.0)) == ["ask 2 x"]


def test_the_level_does_not_wait_for_the_verdicts_of_doubtful_parts():
    rig = warm(sd=0.3)
    for number in range(20):
        assert gist(rig.send(1, 3.1 + number / 100, f"open {number}")) == ["ask 2 x"]
    assert learned(rig).level > 2.9 and learned(rig).parts == 300


def test_a_long_run_of_wild_readings_drags_no_later_part_across_a_limit():
    rig = warm()
    run(rig, 100, mean=-600, seed=2)
    assert learned(rig).level < -30
    assert gist(rig.send(1, 2.9)) == ["ask 2 x"]
    assert {verdict.verdict for verdict in run(rig, 30, seed=3)} == {"accept"}


def test_it_learns_nothing_from_reference_parts_or_a_stopped_gauge():
    gauge = replace(GAUGE, references={"master": ReferencePart(2.0)}, on_failed_check="stop")
    rig = warm(learning(replace(LEARNED, gauge=gauge)), 100)
    before = learned(rig)
    for number, value in enumerate([2.1, 1.8, 9.0]):
        rig.send(1, value, "master", ts=number)
    assert {verdict.verdict for verdict in run(rig, 50, mean=2.5, sd=2, seed=2)} == {"reject"}
    assert learned(rig) == before
    rig.station.watch.confirm(rig.station.recipe, 0)
    run(rig, 5, seed=3)
    assert learned(rig).parts == 105


@pytest.mark.parametrize(("resolution", "parts"), [(0.0, 104), (2.0, 120)])
def test_a_run_of_equal_readings_is_learned_only_where_the_step_explains_it(resolution, parts):
    rig = warm(learning(replace(LEARNED, gauge=replace(GAUGE, resolution=resolution))), 100)
    for number in range(20):
        assert gist(rig.send(1, 0.0, f"frozen {number}")) == ["accept proven 1"]
    assert learned(rig).parts == parts


def test_copies_are_not_learned_as_repeats():
    rig, draw = warm(parts=60), random.Random(2).gauss
    for number in range(12):
        value, seq = draw(3.0, 0.1), 1
        while gist(rig.send(seq, value, f"polled {number}"))[0].startswith("ask"):
            seq += 1
    assert seq > 1 and rig.decided["polled 11"][0].entries[-1].use == "copy"
    assert rig.station.watch.learning.of(rig.station.recipe)[0]._window[-1] == 1


def test_an_entry_that_is_taken_back_leaves_no_mark():
    recipe = learning(LEARNED, replace(LEARNED, name="y"))
    mistyped, clean = warm(recipe, 50), warm(recipe, 50)
    for rig in mistyped, clean:
        rig.station.take_turns([Turn(("x", "y"), typed=True)])
    mistyped.send(None, {"x": 41.0})
    assert gist(mistyped.station.take_back("A", mistyped.now))[0].startswith("ask 1 x")
    for rig in mistyped, clean:
        rig.send(None, {"x": 0.41})
        (verdict,) = rig.send(None, {"y": 0.2})
        assert differences(verdict, rig.decided["A"][0], recipe) == []
    assert learned(mistyped) == learned(clean)
    assert mistyped.decided["A"][0].verdict.risk == clean.decided["A"][0].verdict.risk


def test_where_ids_are_unique_a_retest_is_no_new_part():
    rig = warm(parts=50)
    rig.station.holds_retests = True
    for attempt in range(5):
        rig.send(1, 7.0 + attempt)
    assert learned(rig).parts == 51 and len(rig.decided["A"]) == 5


def test_an_edit_keeps_what_was_learned_unless_it_changes_its_meaning():
    rig = warm(learning(LEARNED, replace(LEARNED, name="y")), 50)
    calibrated = replace(GAUGE, calibration_due=datetime.date(2099, 1, 1))
    rig.station.recipe = learning(replace(LEARNED, name="y", upper=2.5), replace(LEARNED, gauge=calibrated))
    (verdict,) = run(rig, 1, seed=2)
    assert (verdict.rule, verdict.risk_basis) == ("sequential", "gauge")
    assert (learned(rig).parts, learned(rig, "y").parts) == (51, 1)


def test_stated_and_learned_processes_side_by_side():
    stated = Characteristic("y", GAUGE, -3, 3, Process(0, 0.6))
    assert run(Rig(learning(LEARNED, stated)), 31)[-1].risk_basis == "learned"
    unstated = replace(stated, process=None)
    assert run(Rig(learning(LEARNED, unstated, rule="sequential")), 31)[-1].risk_basis == "gauge"


def test_a_part_that_is_open_over_a_changeover_finishes_and_teaches_the_next_product_nothing():
    recipe = learning(LEARNED, replace(LEARNED, name="y"))
    rig = warm(recipe, 50)
    rig.send(1, {"x": 0.1})
    rig.station.recipe = learning(LEARNED, replace(LEARNED, name="y"), name="next")
    (verdict,) = rig.send(1, {"y": 0.2})
    assert (verdict.verdict, verdict.rule, verdict.risk_basis) == ("accept", "optimal", "gauge")
    assert differences(verdict, rig.decided["A"][0], recipe) == [] and learned(rig).parts == 0


@pytest.mark.parametrize("every", [1, 2310])
def test_what_is_saved_gives_the_same_verdicts(every):
    saved, steady, interrupted = {}, Rig(learning()), Rig(learning())
    draws = random.Random(1).gauss, random.Random(1).gauss
    for number in range(1, (130 if every == 1 else 2600) + 1):
        true = 2 * math.sin(number / 50)
        assert inspect(steady, str(number), true, draws[0]) == inspect(interrupted, str(number), true, draws[1])
        if not number % every:
            saved.update(interrupted.station.watch.learning.save())
            interrupted.station.watch.learning = Learning(saved.get)
    assert sum(map(len, saved.values())) < 26_000


def test_fits_beyond_a_rounds_allowance_wait_their_turn():
    rig, refits = Rig(learning(*(replace(LEARNED, name=name) for name in "vwxyz"))), Refits(2)
    rig.station.watch.learning = Learning(refits=refits)
    assert run(rig, 35)[-1].rule == "sequential"
    for waiting in (3, 1, 0):
        assert len(refits.waiting) == waiting
        refits.next_round()
    assert run(rig, 1, seed=2)[0].rule == "optimal"


def test_a_line_that_does_not_learn_loads_no_numpy():
    code = (
        "import sys; from tests.support.rig import Rig; rig = Rig(); rig.send(1, 10.0);"
        "rig.station.watch.learning.take_up(rig.station.recipe); sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
