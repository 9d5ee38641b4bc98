"""An accept rests only on readings of that very part, judged by the recipe in force."""

import pytest

from inspector.cli.main import main
from inspector.engine.commands import Confirm, Resolve

GOOD, DOUBTFUL, BAD = 10.0, 10.031, 10.3
SET = "inspect/line1/recipe/set"
HOLD = 'retest = "hold"'
STOPPING = 'references.M.value = 10.0\non_failed_check = "stop"'


def verifies(node):
    return main(["verify", str(node.engine.config.file)]) == 0


class TestAnotherPartUnderTheSameId:
    @pytest.mark.parametrize("ts", [{}, {"ts": 2}])
    def test_a_counter_that_restarts_ends_the_open_part(self, start, ts):
        node = start(recipe="pin")
        assert node.read("1", 1, {"d": GOOD, "len": 20.031}) == ["1 ask 2"]
        assert node.read("1", 1, {"d": 10.4}, **ts) == ["1 hold no_more_readings", "1 reject proven"]
        assert node.read("1", 2, {"len": 20.0}) == []
        assert node.last("verdict")["attempt"] == 2 and verifies(node)

    def test_so_does_a_first_reading_that_failed(self, start):
        node = start(recipe="pin")
        node.read("1", 1, {"d": GOOD})
        told = node.read("1", 1, {"d": None, "len": 20.0})
        assert told == ["1 hold no_more_readings", "failed_reading", "1 ask 1"]

    def test_a_reminder_to_one_gauge_is_no_request_to_the_other(self, start):
        node = start(recipe="pin")
        node.read("1", 1, {"d": GOOD})
        assert node.wait(6) == ["1 ask 1"]
        assert node.read("1", 1, {"d": 10.055, "len": 20.0}) == ["1 hold no_more_readings", "1 ask 2"]

    def test_another_gauges_share_and_a_resend_with_a_fresh_time_are_the_same_part(self, start):
        node = start(recipe="pin")
        assert node.read("1", 1, {"d": GOOD}, ts=1) == []
        assert node.read("1", 1, {"d": GOOD}, ts=2) == ["1 ask 1"]
        assert node.read("1", 1, {"len": 20.0}, ts=3) == ["1 accept proven"]

    def test_a_gauge_may_measure_all_again_after_one_value_failed(self, start):
        node = start(recipe="pin")
        node.read("1", 1, {"d": GOOD, "len": None})
        assert node.read("1", 1, {"d": 10.004, "len": 20.0}) == ["conflict", "1 accept proven"]

    # Two readings with a repeatability of 0.0125 differ by 0.018 as a rule, and by 0.3 never.
    @pytest.mark.parametrize(("second", "told"), [(10.03, []), (10.35, ["1 reject inconsistent"])])
    def test_a_second_answer_is_set_aside_unless_it_contradicts_the_first(self, start, second, told):
        node = start()
        node.read("1", 1, 10.045)
        assert node.read("1", 2, 10.045) == ["1 ask 3"]
        assert node.read("1", 2, second) == ["conflict", *told]
        assert verifies(node)

    @pytest.mark.parametrize(
        ("outage_s", "told"),
        [(3500, "1 ask 1"), (3700, "1 hold no_more_readings"), (-86_400, "1 hold no_more_readings")],
    )
    def test_a_part_does_not_stay_open_over_a_long_outage(self, start, outage_s, told):
        node = start(recipe="pin")
        node.read("1", 1, {"d": GOOD})
        assert node.restarted(outage_s).gist() == [told]

    def test_a_long_wait_is_no_outage(self, start):
        node = start(shaft="timeout_s = 20000")
        node.read("1", 1, DOUBTFUL)
        for _ in range(4000):
            node.elapse(1)
            node.round()
        assert node.restarted().gist() == ["1 ask 2"]


class TestOldAnswers:
    def test_an_accept_is_not_repeated_once_a_reading_with_no_seq_has_followed_it(self, start):
        node, good, bad = start(), {"part": "1", "value": GOOD, "ts": 1}, {"part": "1", "value": BAD, "ts": 2}
        assert node.say("reading", good) == node.say("reading", good) == ["1 accept proven"]
        assert [node.say("reading", each) for each in (bad, bad, good)] == [[], [], []]

    @pytest.fixture(params=["changeover", "tighter limits", "stopped gauge"])
    def changed(self, request, start, plant):
        def after(**more):
            node = start(gauge=STOPPING)
            assert node.read("1", 1, GOOD, **more) == node.read("1", 1, GOOD, **more) == ["1 accept proven"]
            if request.param == "changeover":
                node.say(SET, {"recipe": "wide"})
            elif request.param == "tighter limits":
                node.engine.configure(plant(gauge=STOPPING, lower=10.04))
            else:
                node.read("M", 1, 9.8)
            return node.read("1", 1, GOOD, **more)

        return after

    def test_an_untimed_reading_is_judged_anew(self, changed):
        assert changed() in (["1 reject proven"], ["1 reject gauge_fault"])

    def test_a_timed_duplicate_gets_no_answer(self, changed):
        assert changed(ts=5) == []

    def test_a_duplicate_of_an_earlier_attempt_never_gets_a_later_accept(self, start):
        node = start()
        node.read("nest1", 1, BAD, ts=1000)
        assert node.read("nest1", 1, GOOD, ts=2000) == ["nest1 accept proven"]
        assert node.read("nest1", 1, BAD, ts=1000) == []

    def test_a_reject_is_sent_again_whatever_changed(self, start):
        node = start()
        node.read("1", 1, 10.2)
        node.say(SET, {"recipe": "wide"})
        assert node.read("1", 1, 10.2) == ["1 reject proven"]

    def test_ids_that_come_round_with_equal_values_are_each_decided(self, start):
        node = start()
        assert [node.read("1", 1, value) for value in (GOOD, 10.01, GOOD)] == [["1 accept proven"]] * 3
        assert node.last("verdict")["attempt"] == 3


class TestRetests:
    def test_are_held_until_the_part_is_declared_reworked(self, start):
        node = start(HOLD)
        node.read("A", 1, BAD)
        for number in range(12):
            assert node.read("A", 1, GOOD, ts=number) == ["A hold retest"]
        assert node.read("A", 1, 10.2, rework=True) == ["A reject proven"]
        assert node.read("A", 1, 10.001, rework="no") == ["A hold retest"]
        assert node.read("A", 1, DOUBTFUL, rework=True) == ["A ask 2"]
        node = node.restarted()
        assert node.read("A", 2, 10.01) == ["A accept proven"] and node.last("verdict")["rework"] is True
        assert node.read("A", 1, 10.002) == ["A accept proven"]
        assert node.read("B", 1, GOOD) == ["B accept proven"] and verifies(node)

    def test_by_default_ids_may_come_round_and_are_counted_apart(self, start):
        node = start()
        node.read("A", 1, BAD)
        assert node.read("A", 1, GOOD) == ["A accept proven"]
        assert node.engine.lines["line1"].figures.retests == {"accept": 1}

    @pytest.mark.parametrize(("first", "told"), [([], "A accept proven"), ([BAD], "A hold retest")])
    def test_timeouts_are_no_failure_and_hide_none(self, start, first, told):
        node = start(HOLD)
        for number, value in enumerate([*first, *[DOUBTFUL] * 10]):
            node.read("A", 1, value, ts=number)
            node.wait(11)
        assert node.read("A", 1, GOOD) == [told]

    @pytest.mark.parametrize(("decision", "told"), [("accept", "A accept proven"), ("reject", "A hold retest")])
    def test_a_part_that_a_person_scrapped_has_failed(self, start, decision, told):
        node = start(HOLD, shaft='on_inconclusive = "hold"')
        node.read("A", 1, DOUBTFUL)
        assert node.wait(11)[-1] == "A hold timeout"
        node.command(Resolve("line1", "A", node.last("verdict")["id"], decision, "quality"))
        assert node.read("A", 1, GOOD) == [told]

    def test_a_part_scanned_on_its_way_out_does_not_pass_on_the_next_ones_reading(self, start):
        pattern = r"'^(?P<part>\w+)(;(?P<rework>\w+))?$'"
        node = start(
            f'{HOLD}\nsources = {{ topic = "d", format = "number" }}\n'
            f'part = {{ from = "scanner", topic = "scan", pattern = {pattern} }}'
        )
        told = [
            node.say("scan", scan) + node.say("d", value) for scan, value in (("A", BAD), ("A", GOOD), ("A;1", GOOD))
        ]
        assert told == [["A reject proven"], ["A hold retest"], ["A accept proven"]]

    @pytest.mark.parametrize(
        ("setting", "told"), [('"re"', "accept proven"), ("true", "accept proven"), ('"x"', "hold retest")]
    )
    def test_a_source_can_declare_rework(self, start, setting, told):
        node = start(f'{HOLD}\nsources = {{ topic = "g", value = "v", part = "id", seq = "n", rework = {setting} }}')
        node.read("A", 1, BAD)
        assert node.say("g", {"id": "A", "n": 1, "v": GOOD, "re": 1}) == [f"A {told}"]


class TestRefusedChangeover:
    @pytest.mark.parametrize("payload", [{"recipe": "Wide"}, {"name": "wide"}, "wide", "{"])
    def test_nothing_is_accepted_until_a_good_one(self, start, payload):
        node = start(HOLD)
        node.read("open", 1, DOUBTFUL)
        node.say(SET, payload)
        assert node.read("open", 2, GOOD) == ["open reject no_recipe"]
        node = node.restarted()
        assert node.command(Confirm("line1", "lead")).standing
        assert [node.read("A", 1, value) for value in (GOOD, 10.2)] == [["A reject no_recipe"]] * 2
        (stop,) = node.last("watch")["stops"]
        assert stop["kind"] == "no_recipe" and "changeover" in stop["lifted_by"]
        node.say(SET, {"recipe": "wide"})
        assert node.read("A", 1, 10.201) == ["A accept proven"] and verifies(node)

    def test_naming_another_recipe_in_the_file_is_a_changeover(self, start, plant):
        node = start()
        node.say(SET, {"recipe": "?"})
        assert node.restarted(config=plant(recipe="wide")).read("A", 1, 10.2) == ["A accept proven"]

    @pytest.mark.parametrize(("payload", "flags"), [("", {}), ("{", {"retained": True})])
    def test_clearing_or_replaying_a_retained_message_stops_nothing(self, start, payload, flags):
        node = start()
        node.say(SET, payload, **flags)
        assert node.read("A", 1, GOOD) == ["A accept proven"]


def test_no_chance_is_given_for_a_part_that_was_not_wholly_measured(start, capsys):
    node = start(recipe="pin")
    node.read("A", 1, {"d": GOOD})
    assert node.wait(11)[-1] == "A hold timeout"
    file = str(node.engine.config.file)
    assert main(["explain", file, "A"]) == main(["export", file, "--format", "csv"]) == 0
    story, row = capsys.readouterr().out.split("id,line,")
    assert "Not measured: len" in story and "99.9" not in story
    assert ",hold,timeout,,," in row


@pytest.mark.parametrize(("ts", "told"), [(1_790_000_000, ["coarse_time"]), (1_790_000_000_123, [])])
def test_a_repeat_lost_to_a_time_in_whole_seconds_is_told(start, ts, told):
    node = start('sources = { topic = "g", value = "v", part = "id", time = "t" }')
    node.say("g", {"id": "A", "v": DOUBTFUL, "t": ts})
    assert node.say("g", {"id": "A", "v": DOUBTFUL, "t": ts}) == [*told, "A ask 2"]
    assert node.say("g", {"id": "A", "v": DOUBTFUL, "t": ts}) == ["A ask 2"]


@pytest.mark.parametrize(("read_before", "told"), [(True, "A reject gauge_fault"), (False, "A accept proven")])
def test_a_restart_does_not_forget_that_a_part_was_read_before_its_gauge_was_mended(start, read_before, told):
    node = start(gauge=STOPPING)
    node.read("M", 1, 9.8)
    steps = [lambda: node.read("A", 1, DOUBTFUL), lambda: node.command(Confirm("line1", "setter"))]
    for step in steps if read_before else reversed(steps):
        step()
    assert node.restarted().read("A", 2, GOOD) == [told]


@pytest.mark.parametrize("kind", ["restored", "order", None])
def test_a_part_begun_under_a_stop_is_not_accepted_after_a_confirm(start, kind):
    node = start()
    if kind:
        node.engine.lines["line1"].station.watch.stop(kind, "Why.", "What lifts it.")
    assert node.read("1", 1, DOUBTFUL) == ["1 ask 2"]
    node.command(Confirm("line1", "the shift lead"))
    assert node.read("1", 2, GOOD) == ["1 reject gauge_fault" if kind else "1 accept proven"]
    assert node.read("2", 1, GOOD) == ["2 accept proven"]
