"""The watchdogs, fed by hand. Their speed and false alarms on whole lines are in tests/sim_line."""

import datetime
import random

import msgspec
import pytest
from msgspec.structs import replace

from inspector.errors import InspectorError
from inspector.rules.terms import Costs, Policy, Process
from inspector.station.recipe import Characteristic, Gauge, Recipe, ReferencePart
from inspector.station.watch.watchdogs import MOST_MARKS, MOST_RECIPES_BOUND, Watch

GAUGE = Gauge("micrometer", 0.0125)
DIAMETER = Characteristic("diameter", GAUGE, 9.95, 10.05, Process(10, 0.1 / 6))
SHAFT = Recipe("shaft", (DIAMETER,), Policy("optimal", costs=Costs(10, 1, 0.01)))
READING_SD = (0.0125**2 + (0.1 / 6) ** 2) ** 0.5
HOUR_MS = 3_600_000
MASTERS = {"M1": ReferencePart(10.0, 0.001), "M2": ReferencePart(20.0)}


def on(product: str = "shaft", **gauge: object) -> Recipe:
    return Recipe(product, (replace(DIAMETER, gauge=replace(GAUGE, **gauge)),))


def feed(watch: Watch, parts: int, mean: float = 10, sd: float = READING_SD, recipe: Recipe = SHAFT) -> None:
    draw = random.Random(parts)
    for _ in range(parts):
        watch.observe(recipe, 0, [draw.gauss(mean, sd)])


@pytest.mark.parametrize(
    ("mean", "sd", "word"),
    [(10.025, READING_SD, "above"), (9.975, READING_SD, "below"), (10, 0.04, "more"), (10, 0.005, "less")],
)
def test_a_departure_is_named_and_clears_by_itself(mean: float, sd: float, word: str) -> None:
    watch = Watch()
    feed(watch, 1000)
    assert not watch.changed
    feed(watch, 150, mean, sd)
    report = watch.report(SHAFT)
    assert watch.changed and watch.off_model(SHAFT) and not watch.stops_accepts(SHAFT)
    assert (report.state, report.rule, report.process["diameter"].state) == ("warning", "sequential", "off_model")
    assert word in report.process["diameter"].message
    watch.changed = False
    feed(watch, 300)
    assert watch.changed and watch.report(SHAFT).rule == "optimal"


@pytest.mark.parametrize("wild", [0.0, 1e99, -1.7e308])
def test_one_wild_part_raises_nothing_and_spoils_no_estimate(wild: float) -> None:
    watch = Watch()
    feed(watch, 2000)
    watch.observe(SHAFT, 0, [wild])
    watch.observe(SHAFT, 0, [wild, 10.0])
    assert not watch.changed
    assert Watch(watch.save()).report(SHAFT).process["diameter"].sd == pytest.approx(0.1 / 6, rel=0.15)


def test_estimates_take_the_gauge_out_of_the_spread() -> None:
    watch, recipe = Watch(), Recipe("shaft", (replace(DIAMETER, process=None),))
    assert watch.report(recipe).process["diameter"].mean is None
    for value in [9.99, 10.03] * 50:
        watch.observe(recipe, 0, [value])
    process = watch.report(recipe).process["diameter"]
    sd = (0.02**2 * 100 / 99 - 0.0125**2) ** 0.5
    assert (process.mean, process.sd, process.cpk) == pytest.approx((10.01, sd, 0.04 / 3 / sd))
    assert process.state == "no_model"


def test_estimates_follow_a_shift_at_once() -> None:
    watch = Watch()
    feed(watch, 3000)
    feed(watch, 200, 10.025)
    assert watch.report(SHAFT).process["diameter"].mean == pytest.approx(10.025, abs=0.004)


def test_a_constant_bias_within_the_stated_systematic_error_is_healthy() -> None:
    watch, recipe = Watch(), on(systematic=0.005)
    feed(watch, 100_000, 10.0075, recipe=recipe)
    assert not watch.changed


def test_a_process_far_finer_than_the_step_is_on_its_model() -> None:
    gauge = Gauge("caliper", 0.0005, resolution=0.01)
    watch, recipe = Watch(), Recipe("pin", (Characteristic("d", gauge, 9.95, 10.05, Process(10.003, 0.0005)),))
    for _ in range(5000):
        watch.observe(recipe, 0, [10.0])
    assert not watch.changed and watch.report(recipe).gauges["caliper"].stuck_after is None
    for _ in range(10):
        watch.observe(recipe, 0, [10.02])
    assert watch.off_model(recipe)


def test_stuck_at_the_fiftieth_equal_reading_until_one_differs() -> None:
    watch = Watch()
    for _ in range(49):
        watch.observe(SHAFT, 0, [10.0])
    assert not watch.stuck(SHAFT)
    watch.observe(SHAFT, 0, [10.0])
    assert watch.stuck(SHAFT) and watch.stops_accepts(SHAFT) and watch.report(SHAFT).state == "stopped"
    assert Watch(watch.save()).stuck(on("another product"))
    assert not watch.stuck(on(name="caliper"))
    watch.observe(SHAFT, 0, [10.001])
    assert not watch.stuck(SHAFT)


def test_a_coarse_step_explains_a_longer_run() -> None:
    # A reading stays within +-2 sd with chance 0.9545, and 0.9545**347 is the first power below 1e-7.
    watch, recipe = Watch(), on(resolution=0.05)
    for _ in range(347):
        watch.observe(recipe, 0, [10.0])
    assert not watch.stuck(recipe)
    watch.observe(recipe, 0, [10.0])
    assert watch.stuck(recipe)


def test_equal_readings_of_one_part_are_not_a_stuck_gauge() -> None:
    watch = Watch()
    for count in range(1, 80):
        watch.observe(SHAFT, 0, [10.0] * count)
    assert not watch.stuck(SHAFT)


def test_one_frozen_channel_of_a_gauge_is_found() -> None:
    watch, recipe = Watch(), Recipe("pin", (DIAMETER, replace(DIAMETER, name="other end")))
    for part in range(50):
        assert not watch.stuck(recipe)
        watch.observe(recipe, 0, [10.0])
        watch.observe(recipe, 1, [10.001 + part / 1e4])
    assert watch.stuck(recipe)


def test_noise_warns_without_stopping_and_clears() -> None:
    watch, recipe, draw = Watch(), on(on_failed_check="stop"), random.Random(1)
    for noise, state in ((0.0125, "ok"), (0.025, "noisy"), (0.0125, "ok")):
        for _ in range(100):
            true, values = draw.gauss(10, 0.1 / 6), []
            for _ in range(3):
                values.append(draw.gauss(true, noise))
                watch.observe(recipe, 0, values)
        assert watch.report(recipe).gauges["micrometer"].state == state
        assert not watch.stops_accepts(recipe)


def test_each_product_has_its_own_process() -> None:
    watch, other = Watch(), on("other")
    feed(watch, 100, 10.03)
    assert watch.off_model(SHAFT) and not watch.off_model(other)
    for number in range(2 * MOST_RECIPES_BOUND):
        watch.tick(on(f"product {number}"), 0)
    assert watch.off_model(SHAFT)
    restated = replace(SHAFT, characteristics=(replace(DIAMETER, process=Process(10.03, 0.02)),))
    assert not watch.off_model(restated)


@pytest.mark.parametrize("action", ["warn", "stop"])
def test_a_failed_check_stands_until_the_same_reference_passes(action: str) -> None:
    recipe = on(references=MASTERS, on_failed_check=action)
    watch, gauge = Watch(), recipe.characteristics[0].gauge
    assert watch.check_reference(gauge, "M1", 10.0376, 0)  # 3 * hypot(0.0125, 0.001) = 0.03762
    assert not watch.check_reference(gauge, "M1", 9.9623, 0)
    assert watch.check_reference(gauge, "M2", 20.0, 0)
    watch = Watch(watch.save())
    report = watch.report(recipe).gauges["micrometer"]
    assert report.state == "check_failed" and "M1 read -0.0377" in report.message
    assert watch.stops_accepts(recipe) == (action == "stop") and not watch.stuck(recipe)
    assert [watch.check_reference(gauge, "M1", 10.0, 0) for _ in range(4)] == [False, False, False, True]
    assert watch.report(recipe).state == "ok"


def test_repeated_checks_show_a_bias_that_one_hides() -> None:
    watch, gauge = Watch(), replace(GAUGE, references=MASTERS)
    # 0.02 is 1.6 sd of one reading, 2.8 of a mean of three, and 3.2 of a mean of four.
    assert [watch.check_reference(gauge, "M2", 20.02, 0) for _ in range(4)] == [True, True, True, False]


def test_the_latest_marks_are_remembered_across_a_restart() -> None:
    watch = Watch()
    assert watch.last_seen("a", 1.0) is None and watch.changed
    watch = Watch(watch.save())
    assert [watch.last_seen("a", 2.0), watch.last_seen("a", 3.0, force=True), watch.last_seen("a", 4.0)] == [1, 1, 3]
    for number in range(MOST_MARKS):
        watch.last_seen(str(number), 5.0)
    assert [watch.last_seen("0", 6.0), watch.last_seen("a", 6.0)] == [5, None]


def test_a_check_falls_due_across_a_restart() -> None:
    recipe = on(references=MASTERS, reference_interval_h=8.0, on_failed_check="stop")
    watch, gauge = Watch(), recipe.characteristics[0].gauge
    watch.tick(recipe, 100 * HOUR_MS)
    assert watch.changed
    watch = Watch(watch.save())
    watch.tick(recipe, 108 * HOUR_MS)
    assert not watch.changed and not watch.stops_accepts(recipe)
    watch.tick(recipe, 108 * HOUR_MS + 1)
    assert watch.changed and watch.stops_accepts(recipe)
    watch.check_reference(gauge, "M1", 11.0, 109 * HOUR_MS)
    assert watch.report(recipe).gauges["micrometer"].faults == ("check_failed", "check_overdue")
    for _ in range(4):
        watch.check_reference(gauge, "M1", 10.0, 109 * HOUR_MS)
    watch.tick(recipe, 117 * HOUR_MS)
    assert not watch.stops_accepts(recipe)


def test_calibration_is_good_through_its_due_date() -> None:
    recipe = on(calibration_due=datetime.date(2027, 3, 31), on_failed_check="stop")
    watch, midnight_ms = Watch(), int(datetime.datetime(2027, 4, 1, tzinfo=datetime.UTC).timestamp() * 1000)
    watch.tick(recipe, midnight_ms - 1)
    assert not watch.stops_accepts(recipe)
    watch.tick(recipe, midnight_ms)
    assert watch.changed and watch.stops_accepts(recipe)
    assert "2027-03-31" in msgspec.json.encode(watch.report(recipe)).decode()
    assert not watch.stops_accepts(on(calibration_due=datetime.date(2028, 3, 31), on_failed_check="stop"))


def test_a_restart_loses_no_evidence() -> None:
    steady, restarted, draw = Watch(), Watch(), random.Random(2)
    for _ in range(200):
        values = [draw.gauss(10.02, 0.02)]
        restarted = Watch(restarted.save())
        for watch in (steady, restarted):
            watch.observe(SHAFT, 0, values)
    assert steady.off_model(SHAFT) and restarted.report(SHAFT) == steady.report(SHAFT)


def test_a_damaged_state_is_not_taken_for_a_clean_one() -> None:
    with pytest.raises(InspectorError, match="damaged"):
        Watch(b'{"gauges": 3')


def test_a_stop_of_the_line_lasts_over_a_restart_and_a_changeover_until_it_is_lifted() -> None:
    watch = Watch()
    assert not watch.stops_accepts(SHAFT)
    watch.stop("order", "Scans trail their readings.", "Mend the wiring, then confirm.")
    watch.stop("no_recipe", "The changeover was refused.", "A good changeover.")
    assert watch.changed and watch.stops_accepts(SHAFT) and not watch.stuck(SHAFT)
    watch = Watch(watch.save())
    report = watch.report(on("other"))
    assert report.state == "stopped" and [stop.kind for stop in report.stops] == ["order", "no_recipe"]
    assert [stop.why for stop in watch.confirm(SHAFT, 0)] == ["Scans trail their readings."]
    assert watch.stands("no_recipe") and watch.stops_accepts(SHAFT)
    assert watch.lift("no_recipe") and not watch.lift("no_recipe")
    assert watch.report(SHAFT).state == "ok"
