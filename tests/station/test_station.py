"""What a line really sends.

On the shaft one reading accepts within 9.9706..10.0294 and two within 9.9645..10.0355; one rejects past 10.0706.
"""

import math
from itertools import permutations

import msgspec
import pytest
from msgspec.structs import replace

from inspector.station.recipe import ReferencePart
from inspector.station.story import differences
from tests.support.rig import DIAMETER, LENGTH, MICROMETER, Rig, gist, recipe

GOOD, DOUBTFUL, BAD = 10.0, 10.031, 10.2
ASK_2 = ["ask 2 diameter"]


@pytest.fixture
def rig():
    return Rig()


@pytest.fixture
def pair():
    return Rig(recipe(DIAMETER, LENGTH))


class TestDuplicates:
    def test_of_an_open_part_repeats_the_request_and_counts_once(self, rig):
        assert gist(rig.send(1, DOUBTFUL)) == gist(rig.send(1, DOUBTFUL)) == ASK_2
        assert gist(rig.send(2, DOUBTFUL)) == ["accept proven 2"]
        counts = rig.station.counts
        assert (counts.readings["diameter"], counts.duplicates, counts.requests) == (2, 1, 1)

    def test_of_a_decided_part_repeats_the_verdict(self, rig):
        rig.send(1, DOUBTFUL)
        verdict = rig.send(2, DOUBTFUL)
        assert rig.send(1, {"diameter": DOUBTFUL}) == rig.send(2, DOUBTFUL) == verdict

    def test_without_ts_is_a_new_part_after_the_window(self, rig):
        (first,) = rig.send(1, GOOD)
        rig.wait(60)
        assert rig.send(1, GOOD) == [first]
        rig.wait(0.1)
        (second,) = rig.send(1, GOOD)
        assert second.attempt == 2 and second.id != first.id

    def test_with_ts_is_one_for_ever(self, rig):
        first = rig.send(1, GOOD, ts=5)
        rig.wait(1e6)
        assert rig.send(1, GOOD, ts=5) == first

    def test_of_an_earlier_attempt_does_not_count_in_the_open_one(self, rig):
        rig.send(1, DOUBTFUL)
        rig.send(2, GOOD)
        assert gist(rig.send(1, 10.06)) == ASK_2
        assert gist(rig.send(2, GOOD)) == ASK_2

    def test_quoting_the_new_attempt_makes_an_equal_value_count(self, rig):
        rig.send(1, DOUBTFUL)
        rig.send(2, 10.03)
        rig.send(1, 10.032)
        assert gist(rig.send(2, 10.03, attempt=2)) == ["accept proven 2"]

    def test_the_bad_value_again_never_gets_the_reworks_accept(self, rig):
        rig.send(1, BAD)
        assert gist(rig.send(1, GOOD)) == ["accept proven 1"]
        assert rig.send(1, BAD) == []

    def test_the_good_value_again_gets_the_standing_reject(self, rig):
        rig.send(1, GOOD)
        reject = rig.send(1, BAD)
        assert rig.send(1, GOOD) == reject

    def test_with_a_name_that_the_recipe_lacks(self, rig):
        values = {"diameter": GOOD, "temperature": 21.0}
        _, verdict = rig.send(1, values)
        assert rig.send(1, values) == [verdict]

    def test_an_echo_between_gauge_and_station_dies_out(self, rig):
        rig.send(1, DOUBTFUL)
        assert sum(len(rig.send(1, DOUBTFUL)) for _ in range(100)) == 20


class TestAnotherValue:
    def test_for_a_filled_seq_the_first_stands(self, rig):
        rig.send(1, 10.04), rig.send(2, 10.04)
        assert gist(rig.send(2, 10.02)) == ["conflict"]
        (verdict,) = rig.send(3, 10.01)
        assert verdict.characteristics["diameter"].mean == pytest.approx(10.03)
        assert rig.send(2, 10.02) == [verdict], "the loser, delivered again, is no new part"

    @pytest.mark.parametrize(("value", "ts", "expected"), [(BAD, 1, "reject"), (GOOD, 2, "accept")])
    def test_seq_1_after_the_verdict_is_a_new_attempt(self, rig, value, ts, expected):
        rig.send(1, GOOD, ts=1)
        (verdict,) = rig.send(1, value, ts=ts)
        assert (verdict.attempt, verdict.verdict, verdict.id) == (2, expected, "id-2")

    def test_a_second_answer_to_a_request_for_seq_1_is_late(self, rig):
        rig.send(1, math.nan)
        rig.send(1, BAD, attempt=1)
        assert rig.send(1, GOOD, attempt=1) == []

    def test_an_attempt_that_was_never_asked_for_is_refused(self, rig):
        rig.send(1, DOUBTFUL)
        assert gist(rig.send(2, GOOD, attempt=2)) == ["wrong_attempt"]


class TestLate:
    def test_a_higher_seq_is_recorded_and_changes_nothing(self, rig):
        (verdict,) = rig.send(1, BAD)
        assert rig.send(2, GOOD) == []
        (inspection,) = rig.decided["A"]
        assert [(e.value, e.use) for e in inspection.entries] == [(BAD, "used"), (GOOD, "late")]
        assert inspection.verdict == verdict

    def test_a_slower_gauges_share(self, pair):
        assert gist(pair.send(1, {"diameter": BAD})) == ["reject proven 1"]
        assert pair.send(1, {"length": 20.0}) == []
        assert not pair.station.open

    def test_an_earlier_attempts_answer(self, rig):
        rig.send(1, DOUBTFUL)
        rig.wait(5), rig.wait(5)
        rig.send(1, 10.06)
        assert rig.send(2, GOOD, attempt=1) == []
        assert rig.station.open["A"].values == [(10.06,)]


class TestNoSeq:
    def test_readings_are_told_apart_by_ts(self, rig):
        assert gist(rig.send(None, DOUBTFUL, ts=1)) == gist(rig.send(None, DOUBTFUL, ts=1)) == ASK_2
        assert gist(rig.send(None, DOUBTFUL, ts=2)) == ["accept proven 2"]

    @pytest.mark.parametrize(
        ("redelivered", "digest", "expected"),
        [(False, "x", ["accept proven 2"]), (True, "y", ["accept proven 2"]), (True, "x", ASK_2)],
    )
    def test_with_neither_only_a_flagged_redelivery_of_stored_bytes_is_dropped(
        self, rig, redelivered, digest, expected
    ):
        rig.send(None, DOUBTFUL, digest="x")
        assert gist(rig.send(None, DOUBTFUL, digest=digest, redelivered=redelivered)) == expected

    def test_a_gauge_that_keeps_sending_cannot_turn_a_reject_into_an_accept(self, rig):
        rig.send(None, BAD, ts=1)
        assert rig.send(None, GOOD, ts=2) == []
        rig.wait(61)
        assert rig.send(None, GOOD, ts=3)[0].attempt == 2


class TestFailedReadings:
    @pytest.mark.parametrize("value", [math.nan, math.inf, -1e300, "null is not a number", 25.001, -0.001])
    def test_takes_no_slot_and_the_seq_is_asked_again(self, rig, value):
        assert gist(rig.send(1, value)) == ["failed_reading", "ask 1 diameter"]
        assert gist(rig.send(1, GOOD)) == ["accept proven 1"]

    def test_is_asked_again_three_times(self, rig):
        rig.send(1, DOUBTFUL)
        for _ in range(3):
            assert gist(rig.send(2, math.nan)) == ["failed_reading", *ASK_2]
        assert gist(rig.send(2, math.nan)) == ["failed_reading", "reject gauge_fault 1"]

    def test_does_not_move_the_deadline(self, rig):
        rig.send(1, DOUBTFUL)
        rig.wait(9)
        rig.send(2, math.nan)
        assert gist(rig.wait(1)) == ["reject timeout 1"]

    def test_spoils_only_its_own_characteristic(self, pair):
        assert gist(pair.send(1, {"diameter": GOOD, "length": math.nan})) == ["failed_reading", "ask 1 length"]
        assert gist(pair.send(1, {"diameter": GOOD, "length": 20.0})) == ["accept proven 1"]

    @pytest.mark.parametrize(("value", "unit", "mean"), [(0.3937, "in", 9.99998), (10010, "µm", 10.01), (1, "cm", 10)])
    def test_a_certain_unit_is_converted(self, rig, value, unit, mean):
        assert rig.send(1, value, units={"": unit})[0].characteristics["diameter"].mean == mean

    def test_the_same_number_in_another_unit_never_gets_the_old_accept(self, rig):
        accept = rig.send(1, GOOD, units={"": "mm"})
        assert rig.send(1, GOOD, units={"": "mm"}) == accept
        assert gist(rig.send(1, GOOD, units={"": "µm"})) == ["reject proven 1"]

    def test_the_same_number_with_its_unit_mended_is_used(self, rig):
        rig.send(1, GOOD, units={"": "g"})
        assert gist(rig.send(1, GOOD, units={"": "mm"})) == ["accept proven 1"]

    def test_the_same_number_in_another_unit_conflicts_while_the_part_is_open(self, rig):
        rig.send(1, 10.04), rig.send(2, 10.04, units={"": "mm"})
        refusal, verdict = rig.send(2, 10.04, units={"": "µm"})
        assert refusal.cause == "conflict" and "10.04 µm came after 10.04 mm" in refusal.message
        assert verdict.reason == "inconsistent"

    @pytest.mark.parametrize("unit", ["g", "mil", "Mm", ""])
    def test_any_other_unit_fails(self, rig, unit):
        assert gist(rig.send(1, GOOD, units={"": unit})) == ["failed_reading", "ask 1 diameter"]


class TestDeadlines:
    @pytest.mark.parametrize(("setting", "verdict"), [("reject", "reject"), ("hold", "hold"), ("likelier", "reject")])
    def test_one_reminder_and_then_never_an_accept(self, setting, verdict):
        rig = Rig(recipe(on_inconclusive=setting))
        rig.send(1, DOUBTFUL)
        told = [gist(rig.wait(seconds)) for seconds in (4.5, 0.5, 4.5, 0.5, 100)]
        assert told == [[], ASK_2, [], [f"{verdict} timeout 1"], []]

    def test_each_request_has_its_own(self, rig):
        rig.send(1, 10.045)
        rig.wait(9)
        rig.send(2, 10.045)
        assert gist(rig.wait(9)) == ["ask 3 diameter"]

    def test_after_an_outage_the_request_has_its_full_time_again(self, rig):
        rig.send(1, DOUBTFUL)
        rig.wait(9)
        assert gist(rig.station.resume(rig.now)) == gist(rig.wait(9)) == ASK_2


class TestSeveralGauges:
    def test_no_accept_until_every_characteristic_is_read(self, pair):
        assert pair.send(1, {"diameter": GOOD}) == []
        assert gist(pair.wait(5)) == ["ask 1 length"]
        assert gist(pair.wait(5)) == ["reject timeout 1"]

    def test_a_stage_waits_for_all_its_shares(self, pair):
        assert gist(pair.send(1, {"diameter": 10.028, "length": 20.028})) == ["ask 2 diameter length"]
        assert pair.send(2, {"diameter": GOOD}) == []
        assert gist(pair.send(2, {"length": 20.2})) == ["reject inconsistent 2"]

    def test_a_share_that_was_not_asked_for_still_counts_against_the_part(self, pair):
        pair.send(1, {"diameter": DOUBTFUL, "length": 20.0})
        assert gist(pair.send(2, {"diameter": GOOD, "length": 20.2})) == ["reject inconsistent 2"]

    def test_the_order_of_arrival_does_not_matter(self):
        shares = [(1, {"diameter": 10.028}), (1, {"length": 20.028}), (2, {"diameter": 10.02}), (2, {"length": 20.02})]
        for order in permutations(shares):
            rig = Rig(recipe(DIAMETER, LENGTH))
            verdict = [answer for share in order for answer in rig.send(*share)][-1]
            assert [(f.readings, f.mean) for f in verdict.characteristics.values()] == [
                (2, pytest.approx(10.024)),
                (2, pytest.approx(20.024)),
            ]
            assert differences(verdict, rig.decided["A"][0], rig.station.recipe) == []

    @pytest.mark.parametrize("values", [GOOD, {"Diameter": GOOD}])
    def test_an_unknown_characteristic_opens_no_part(self, pair, values):
        assert gist(pair.send(1, values)) == ["unknown_characteristic"]
        assert not pair.station.open

    def test_many_unknown_names_get_one_short_refusal_and_the_known_ones_count(self):
        wide = [msgspec.structs.replace(DIAMETER, name=f"diameter_{number}") for number in range(64)]
        values = {f"x{number}": GOOD for number in range(60)} | {c.name: GOOD + n / 1e5 for n, c in enumerate(wide)}
        refusal, verdict = Rig(recipe(*wide)).send(1, values)
        assert refusal.message.startswith("'x0' is not a characteristic (the first of 60 such names)")
        assert refusal.message.endswith("diameter_19 and 44 more")
        assert verdict.verdict == "accept"


def test_contradicting_readings_do_not_average_into_an_accept(rig):
    rig.send(1, 10.06)
    assert gist(rig.send(2, 9.94)) == ["reject inconsistent 2"]


def test_an_open_part_finishes_under_its_own_recipe(rig):
    rig.send(1, DOUBTFUL)
    rig.station.recipe = recipe(LENGTH, name="pin")
    assert rig.send(1, 20.0, part="B")[0].recipe == "pin"
    (verdict,) = rig.send(2, DOUBTFUL)
    assert (verdict.recipe, verdict.verdict, verdict.decided_at) == ("shaft", "accept", "2026-03-02T09:15:04.120Z")


def test_tags_gather_and_the_first_word_stands(rig):
    rig.send(1, DOUBTFUL, tags={"lot": "1"})
    assert rig.send(2, DOUBTFUL, tags={"lot": "2", "shift": "B"})[0].tags == {"lot": "1", "shift": "B"}


def test_limits_refuse_and_leave_open_parts_working(rig):
    rig.station.max_open_parts = 1
    rig.send(1, DOUBTFUL)
    assert gist(rig.send(1, DOUBTFUL, part="B")) == ["too_many_open_parts"]
    assert gist(rig.send(7, GOOD)) == ["bad_seq"]
    assert gist(rig.send(2, DOUBTFUL)) == ["accept proven 2"]


def test_a_flood_of_one_parts_readings_is_bounded(rig):
    rig.send(1, DOUBTFUL)
    rig.send(1, GOOD, part="B")
    for n in range(1100):
        last = gist(rig.send(1, DOUBTFUL, ts=n) + rig.send(2, GOOD, part="B", ts=n))
    assert last == ["too_many_readings"] * 2
    assert len(rig.station.open["A"].inspection.entries) < 1010 > len(rig.decided["B"][0].entries)


def test_a_reference_part_gets_no_verdict_and_a_failed_one_stops_accepts():
    gauge = replace(MICROMETER, references={"MASTER": ReferencePart(10.0)}, on_failed_check="stop")
    rig = Rig(recipe(replace(DIAMETER, gauge=gauge)))
    assert rig.send(1, 10.001, part="MASTER") == []
    assert gist(rig.send(1, GOOD)) == ["accept proven 1"]
    assert rig.send(1, 10.2, part="MASTER") == []
    assert gist(rig.send(1, GOOD, part="B")) == ["reject gauge_fault 1"]


@pytest.mark.parametrize("again", [{}, {"ts": 1}, {"redelivered": True}])
def test_a_passed_reference_reading_that_comes_again_does_not_clear_a_later_failure(again):
    gauge = replace(MICROMETER, references={"MASTER": ReferencePart(10.0)}, on_failed_check="stop")
    rig = Rig(recipe(replace(DIAMETER, gauge=gauge)))
    rig.send(1, 10.001, part="MASTER", ts=again.get("ts"))
    rig.send(1, 10.2, part="MASTER")
    rig.wait(1000 if again else 1)
    rig.send(1, 10.001, part="MASTER", **again)
    for value in (9.998, 9.999, 10.0):
        rig.send(1, value, part="MASTER")
    assert gist(rig.send(1, GOOD)) == ["reject gauge_fault 1"]
    rig.send(1, 10.002, part="MASTER")
    assert gist(rig.send(1, GOOD, part="B")) == ["accept proven 1"]
