"""Lines whose readings name no part: every part that arrives is accounted for, and none takes another's reading."""

import random

import pytest

from inspector.engine.commands import Confirm
from inspector.formats.config.warnings import config_warnings

GOOD, DOUBTFUL, BAD = 10.0, 10.031, 10.3
BARE = 'sources = { topic = "d", format = "number" }\n'
SCANNED = BARE + 'part = { from = "scanner", topic = "scan" }\n'
TIMED = """
sources = { topic = "d", value = "v", time = "t" }
part = { from = "scanner", topic = "scan", path = "v", time = "t", shared_clock = true }
"""
BLIND = 'verdict = { topic = "plc", accept = "0", reject = "1" }\n'


def play(node, *messages):
    return [word for v, t in messages for word in node.say("scan" if isinstance(v, str) else "d", {"v": v, "t": t})]


def sent(node):
    return [each.payload.decode() for each in node.sent]


@pytest.mark.parametrize("epoch", [0, 1_790_000_000_000])
class TestSharedClock:
    def test_a_reading_from_before_the_scan_is_not_that_parts(self, start, epoch):
        messages = (("A4", 1000), ("A5", 3000), (GOOD, 2000), (BAD, 4000))
        told = play(start(TIMED), *((v, epoch + t) for v, t in messages))
        assert told == ["A4 reject no_more_readings", "no_part", "A5 reject proven"]

    def test_nor_is_an_old_value_after_a_restart(self, start, epoch):
        node = start(TIMED)
        play(node, ("A", epoch + 1), (GOOD, epoch + 2), ("B", epoch + 3), (10.001, epoch + 4))
        assert play(node.restarted(), ("C", epoch + 3_600_000), (GOOD, epoch + 2)) == ["no_part"]

    def test_swapped_scans_give_the_reading_to_neither(self, start, epoch):
        node = start(TIMED)
        told = play(node, ("B", epoch + 3000), ("A", epoch + 1000), (GOOD, epoch + 4000))
        assert told == ["B reject no_more_readings", "late_scan", "A reject no_more_readings", "no_part"]
        assert play(node, ("C", epoch + 5000), (GOOD, epoch + 5000)) == ["C accept proven"]

    def test_scans_that_are_held_up_pass_nothing_until_they_are_in_order(self, start, epoch):
        node = start(TIMED)
        trailing = [m for n in range(1, 9) for m in ((GOOD, epoch + 1000 * n + 50), (f"P{n}", epoch + 1000 * n))]
        assert not [word for word in play(node, *trailing) if "accept" in word]
        assert play(node, ("Q", epoch + 20_000), (GOOD, epoch + 20_050)) == ["Q accept proven"]

    def test_a_verdict_that_turns_out_to_be_the_next_parts_stops_the_line(self, start, epoch):
        node = start(TIMED)
        play(node, ("A", epoch + 1000), (GOOD, epoch + 2050), ("B", epoch + 2000))
        assert play(node, ("C", epoch + 3000), (GOOD, epoch + 3050)) == ["C reject gauge_fault"]

    def test_a_clock_that_is_set_back_costs_a_minute(self, start, epoch):
        node = start(TIMED)
        play(node, ("A", epoch + 3_600_000), (GOOD, epoch + 3_600_100), ("B", epoch + 10))
        node.wait(61)
        assert play(node, ("C", epoch + 61_000), (GOOD, epoch + 61_100)) == ["C accept proven"]


class TestTrailingScans:
    @staticmethod
    def run(node, parts, to_reading_s, to_scan_s, first=0):
        told = []
        for number in range(first, first + parts):
            told += node.say("scan", f"P{number}") + node.wait(to_reading_s())
            told += node.say("d", round(GOOD + number % 7 / 1000, 3)) + node.wait(to_scan_s())
        return [word.split()[1] for word in told]

    def trail(self, node):
        assert node.say("d", GOOD) == ["no_part"]
        node.wait(0.1)
        return self.run(node, 6, lambda: 2, lambda: 0.1, first=100)

    @pytest.mark.parametrize("sound_parts", [0, 40])
    def test_their_pace_gives_them_away(self, start, sound_parts):
        node = start(SCANNED)
        self.run(node, sound_parts, lambda: 0.2, lambda: 1)
        assert self.trail(node) == ["accept"] + ["reject"] * 5
        assert [stop["kind"] for stop in node.last("watch")["stops"]] == ["order"]
        assert node.command(Confirm("line1", "controls")).lifted
        assert self.run(node, 3, lambda: 2, lambda: 0.1) == ["accept"] * 3

    def test_the_stop_lifts_once_they_are_put_right(self, start):
        node = start(SCANNED)
        self.trail(node)
        assert self.run(node, 8, lambda: 0.2, lambda: 1)[-3:] == ["accept"] * 3

    def test_a_line_that_always_measures_slowly_is_not_stopped_by_a_stray_reading(self, start):
        node = start(SCANNED)
        self.run(node, 3, lambda: 2, lambda: 0.1)
        assert self.trail(node.restarted()) == ["accept"] * 6

    def test_nor_is_one_with_no_steady_pace(self, start):
        node, draw = start(SCANNED), random.Random(1)
        told = self.run(node, 30, lambda: draw.expovariate(2), lambda: draw.expovariate(2))
        for first in range(100, 400, 5):
            node.say("d", GOOD)
            told += self.run(node, 5, lambda: draw.expovariate(2), lambda: draw.expovariate(2), first)
        assert set(told) == {"accept"}


class TestUnmeasuredParts:
    def test_behind_a_dead_gauge_each_part_gets_its_verdict(self, start):
        node = start(SCANNED.replace('"scan"', '"scan", ask_first = true') + BLIND)
        assert node.say("scan", "A") == ["A ask 1"]
        assert node.say("scan", "B") == ["A reject no_more_readings", "B ask 1"]
        assert node.wait(11) == ["B reject timeout"] and sent(node) == ["1"]
        node.say("scan", "C")
        assert node.restarted().gist() == ["C reject no_more_readings"]

    def test_a_part_that_was_not_asked_for_waits_valid_s(self, start):
        node = start(SCANNED.replace('"scan"', '"scan", valid_s = 30'))
        assert node.say("scan", "A") + node.wait(29) + node.say("d", GOOD) == ["A accept proven"]
        assert node.say("scan", "B") + node.wait(31) == ["B reject timeout"]

    def test_a_master_and_a_part_on_its_way_out_need_none(self, start):
        node = start(SCANNED, gauge="references.M.value = 10.0")
        assert node.say("scan", "M") + node.say("scan", "A") + node.say("d", GOOD) == ["A accept proven"]
        node = node.restarted()
        assert node.say("scan", "A") + node.say("scan", "") + node.say("scan", "A") + node.say("scan", "B") == []

    def test_it_is_no_failure_of_the_part(self, start):
        node = start(SCANNED + 'retest = "hold"')
        node.say("scan", "A"), node.say("scan", "B"), node.say("scan", "A")
        assert node.say("d", GOOD) == ["A accept proven"]


@pytest.mark.parametrize(("last", "told"), [("1", ["no_part"]), ("0", ["2 accept proven"])])
def test_a_polled_bit_that_was_on_before_a_restart_is_no_new_part(start, last, told):
    node = start(BARE + 'part = { from = "signal", topic = "present", on_change = true }')
    assert node.say("present", "1") + node.say("d", BAD) + node.say("present", last) == ["1 reject proven"]
    node = node.restarted()
    assert node.say("present", "1") + node.say("d", GOOD) == told
    assert (node.say("present", "0") + node.say("present", "1") + node.say("d", GOOD))[-1].endswith("accept proven")


def test_on_a_checkweigher_each_reading_is_a_part_and_none_is_asked_for_again(start):
    node = start(BARE + BLIND + 'part = { from = "each" }')
    assert [node.say("d", value) for value in (DOUBTFUL, GOOD, 99, GOOD)] == [
        ["1 reject no_more_readings"],
        ["2 accept proven"],
        ["failed_reading", "3 reject no_more_readings"],
        ["4 accept proven"],
    ]
    assert sent(node) == ["1", "0", "1", "0"]


def test_a_verdict_that_could_not_be_sent_is_counted(start):
    node = start('sources = { topic = "g", value = "v", part = "count" }\n' + BLIND)
    node.say("g", {"count": 1, "v": DOUBTFUL}), node.say("g", {"count": 2, "v": GOOD})
    assert node.wait(11)[-1] == "1 reject timeout"
    assert sent(node) == ["0"] and node.engine.lines["line1"].figures.refused == {"withheld": 1}


@pytest.mark.parametrize(
    ("line", "shaft", "advice"),
    [
        (SCANNED, "", "a scan ever trails"),
        (BARE + 'part = { from = "signal", topic = "s" }', "", "a present signal ever trails"),
        (BARE + 'part = { from = "signal", topic = "s", ask_first = true }', "", None),
        (TIMED.replace(", shared_clock = true", ""), "", "set `shared_clock = true`"),
        (TIMED, "", None),
        (BARE + 'part = { from = "reading" }', "", 'from = "each"'),
        (BARE + 'part = { from = "reading" }\nrequest = { topic = "x", payload = "1" }', "", None),
        (BARE + 'part = { from = "each" }', "", None),
        ('sources = { topic = "g", value = "v", part = "count" }\n' + BLIND, "", "max_readings = 1"),
        ('sources = { topic = "g", value = "v", part = "count" }\n' + BLIND, "max_readings = 1", None),
    ],
)
def test_check_warns_of_wiring_that_can_mix_parts_up(plant, line, shaft, advice):
    assert [advice in warning for warning in config_warnings(plant(line, shaft=shaft))] == [True] * bool(advice)
