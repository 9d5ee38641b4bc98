"""Ordinary days in a plant, on each of which release 0.1 passed a part that it should not have, or lost a record.

Only topics, files and commands are used, so that the same stories can be told to any version.
"""

import json
import random
import shutil

import pytest

from inspector.cli.main import main
from inspector.formats.config import load_config
from tests.support.node import Node
from tests.support.wired import EXAMPLES, WALL_MS

GOOD, DOUBTFUL, BAD = 10.0, 10.031, 10.3
DAY_S = 86_400
SET = "inspect/line1/recipe/set"
BARE = 'sources = { topic = "d", format = "number" }\n'
BLIND = 'verdict = { topic = "plc", accept = "0", reject = "1" }\n'
STOPPING = 'references.M.value = 10.0\non_failed_check = "stop"'
TWO = """
[recipes.two]
characteristics.d = { gauge = "micrometer", lower = 9.95, upper = 10.05 }
characteristics.d2 = { gauge = "micrometer", lower = 9.95, upper = 10.05 }
[recipes.renamed]
characteristics.od = { gauge = "micrometer", lower = 9.95, upper = 10.05 }
"""


@pytest.fixture
def own(tmp_path):
    def start(text):
        (tmp_path / "own.toml").write_text(text)
        return Node(load_config(tmp_path / "own.toml"))

    return start


@pytest.fixture
def shipped(own):
    return lambda name: own((EXAMPLES / f"{name}.toml").read_text())


@pytest.fixture
def command(capsys):
    def run(node, name, *words):
        capsys.readouterr()
        assert main([name, str(node.engine.config.file), *words]) == 0
        return capsys.readouterr().out

    return run


def accepts(told):
    return [word.split()[0] for word in told if " accept " in word]


def sent(node):
    return [each.payload.decode() for each in node.sent]


def rescan(node, scan, value):
    return node.say("scan", scan) + node.say("d", value)


class TestEvidenceThatIsNotThePartsOwn:
    @pytest.mark.parametrize("outage_s", [5, 8 * 3600])
    @pytest.mark.parametrize("more", [{}, {"attempt": 1}])
    @pytest.mark.parametrize("d", [10.4, 10.056])
    def test_a_counter_restarts_while_a_part_is_open(self, start, outage_s, more, d):
        node = start(recipe="pin")
        assert node.read("1", 1, {"d": GOOD, "len": 20.031}, ts=1) == ["1 ask 2"]
        node = node.restarted(outage_s)
        assert not accepts(node.read("1", 1, {"d": d, "len": 20.0}, ts=2, **more) + node.read("1", 2, {"len": 20.0}))

    @pytest.mark.parametrize("change", ["changeover", "reload", "restart", "stop"])
    def test_the_same_message_comes_after_a_change(self, start, plant, change):
        line = 'verdict = { topic = "plc", payload = "{part};{pass}" }'
        node = start(line, gauge=STOPPING)
        assert accepts(node.read("1", 1, GOOD))
        if change == "changeover":
            node.say(SET, {"recipe": "wide"})
        elif change == "reload":
            node.engine.configure(plant(line, gauge=STOPPING, lower=10.04))
        elif change == "restart":
            node.wait(3)
            node = node.restarted(config=plant(line, gauge=STOPPING, lower=10.04))
        else:
            node.read("M", 1, 9.8)
        assert not accepts(node.read("1", 1, GOOD))
        assert [each.payload for each in node.published if each.topic == "plc"][-1] == b"1;0"

    @pytest.mark.parametrize("stamps", [(1000, 2000), ("08:00:01", "08:00:02")])
    @pytest.mark.parametrize("restart", [False, True])
    def test_a_nests_bad_reading_comes_again_after_its_next_part(self, start, stamps, restart):
        node = start()
        node.read("nest1", 1, BAD, ts=stamps[0]), node.read("nest1", 1, GOOD, ts=stamps[1])
        node = node.restarted() if restart else node
        assert not accepts(node.read("nest1", 1, BAD, ts=stamps[0]))

    @pytest.mark.parametrize("epoch", [0, WALL_MS])
    def test_a_reading_is_overtaken_by_the_next_scan(self, shipped, epoch):
        node, told = shipped("umh"), []
        for value, at in (("A4", 1000), ("A5", 3000), (12.002, 2000), (12.3, 4000)):
            tag = "serial" if isinstance(value, str) else "bore"
            told += node.say(f"umh/v1/plant/cell1/_raw/{tag}", {"value": value, "timestamp_ms": epoch + at})
        assert told == ["A4 reject no_more_readings", "no_part", "A5 reject proven"]

    @pytest.mark.parametrize(
        ("one", "other", "message"),
        [
            ('topic = "g/1", format = "mitutoyo"', 'topic = "g/1", format = "mitutoyo"', "01A+0010.001"),
            ('topic = "g/1", format = "mitutoyo", channel = 1', 'topic = "g/#", format = "mitutoyo"', "01A+0010.001"),
            ('topic = "g/1", value = "v"', 'topic = "g/+", value = "$.v"', {"v": 10.001}),
        ],
    )
    def test_one_number_fills_two_characteristics(self, start, command, one, other, message):
        sources = f'sources = [{{ {one}, characteristic = "d" }}, {{ {other}, characteristic = "d2" }}]\n'
        node = start(sources + 'part = { from = "reading" }', recipe="two", others=TWO)
        assert not accepts(node.say("g/1", message))
        assert "same number" in command(node, "check", "--json")

    @pytest.mark.parametrize("first", ["240.4", "12", "nan"])
    def test_a_light_pack_is_followed_by_a_heavy_one(self, own, first):
        node = own(
            "gauges.scale = { repeatability = 0.7, range = [100, 600] }\n"
            'recipes.pack.characteristics.weight = { gauge = "scale", lower = 241 }\n'
            f'[lines.line1]\nrecipe = "pack"\n{BARE}{BLIND}part = {{ from = "each" }}'
        )
        assert accepts(node.say("d", first) + node.say("d", "243.9")) == ["2"]
        assert sent(node) == ["1", "0"]

    @pytest.mark.parametrize("topic", ["reading", "polled"])
    def test_a_poller_stamps_each_poll(self, start, topic):
        node, draw, told = (
            start('sources = { topic = "polled", value = "value", part = "part", time = "ts" }'),
            random.Random(1),
            [],
        )
        for part in range(300):
            value = round(draw.gauss(10.055, 0.0125), 3) if part else 10.041
            for poll in range(6):
                told += node.say(topic, {"part": part, "value": value, "ts": WALL_MS + 10 * part + poll})
        # With real repeats 3.9% of such shafts pass, and on copies 14% did.
        assert "0" not in accepts(told) and len(accepts(told)) <= 0.039 * 300

    @pytest.mark.parametrize("failing", [[BAD], [10.05, 10.049, 10.051, 10.048, 10.052, 10.047]])
    def test_a_failed_part_is_shown_until_it_passes(self, start, failing):
        node = start('retest = "hold"')
        for seq, value in enumerate(failing, 1):
            node.read("A", seq, value)
        node = node.restarted(30 * DAY_S)
        assert node.read("A", 1, GOOD) == ["A hold retest"]
        assert node.read("A", 1, GOOD, rework=True) == node.read("A", 1, GOOD, rework=True) == ["A accept proven"]
        assert node.last("verdict")["attempt"] == 3

    @pytest.mark.parametrize(("origin", "present", "following"), [("signal", "1", "1"), ("scanner", "A", "B")])
    @pytest.mark.parametrize("outage", ["restart", "broker"])
    def test_a_rejected_part_sits_in_the_fixture_over_an_outage(self, start, origin, present, following, outage):
        node = start(BARE + f'part = {{ from = "{origin}", topic = "scan", on_change = true }}')
        assert rescan(node, present, BAD) == [f"{present} reject proven"]
        for _ in range(2):
            if outage == "restart":
                node = node.restarted()
            else:
                node.disconnect(), node.connect()
        assert rescan(node, present, GOOD) == ["no_part"]
        node.say("scan", "0" if origin == "signal" else "")
        assert accepts(rescan(node, following, GOOD))

    @pytest.mark.parametrize(("origin", "lag_s", "cycle_s"), [("scanner", 0.02, 0.3), ("signal", 0.5, 8)])
    def test_the_scan_trails_each_reading(self, start, origin, lag_s, cycle_s):
        node, told = start(BARE + f'part = {{ from = "{origin}", topic = "scan" }}'), []
        for part in range(10):
            told += node.say("d", round(GOOD + part / 1000, 3)) + node.wait(lag_s)
            told += node.say("scan", f"P{part}" if origin == "scanner" else "1") + node.wait(cycle_s)
        # The watchdog's delay is one part.
        assert len(accepts(told)) <= 1
        assert not accepts(rescan(node.restarted(), "Q" if origin == "scanner" else "1", GOOD))

    @pytest.mark.parametrize(
        "payload",
        [{"recipe": "wdie"}, {"recipe": ""}, {"recipe": 7}, {"recipe": None}, {}, [], "null", "x" * 2**21],
        ids=lambda payload: str(payload)[:20],
    )
    def test_a_changeover_has_a_typing_error(self, start, payload):
        node = start()
        node.say(SET, payload)
        assert node.read("A", 1, GOOD) == ["A reject no_recipe"]
        node.say(SET, {"recipe": "shaft"})
        assert node.read("A", 1, GOOD, ts=1) == ["A accept proven"]

    def test_the_scale_is_dead(self, shipped, command):
        node = shipped("mt-sics")
        node.say("packing/scanner", "A"), node.say("packing/scanner", "B"), node.wait(61)
        stored = [json.loads(row) for row in command(node, "export").splitlines()]
        assert [(each["part"], each["reason"]) for each in stored] == [("A", "no_more_readings"), ("B", "timeout")]

    def test_only_the_first_of_three_characteristics_is_read(self, start, command):
        third = 'characteristics.{} = {{ gauge = "micrometer", lower = 1, upper = 2 }}\n'
        node = start(shaft='on_inconclusive = "hold"\n' + third.format("bore") + third.format("depth"))
        node.read("A", 1, {"d": GOOD})
        assert node.wait(11)[-1] == "A hold timeout"
        story = command(node, "explain", "A")
        assert "99.9" not in story and "Not measured: bore, depth" in story

    def test_a_doubtful_pack_is_followed_by_a_good_one(self, start, command, capsys):
        node = start('sources = { topic = "g", value = "v", part = "count" }\n' + BLIND)
        node.say("g", {"count": 1, "v": DOUBTFUL}), node.say("g", {"count": 2, "v": GOOD}), node.wait(11)
        assert node.engine.lines["line1"].figures.refused["withheld"] == 1
        assert "max_readings = 1" in command(node, "check", "--json")

    @pytest.mark.parametrize("second", [1_790_000_000, 1_790_000_000_000, "2026-09-21T14:13:20Z"])
    def test_a_repeat_reads_the_same_within_the_second(self, shipped, second):
        node, message = shipped("telegraf"), {"fields": {"bore": 12.017}, "tags": {"part": "A"}, "timestamp": second}
        node.say("telegraf/cell1/gauge", message)
        assert "coarse_time" in node.say("telegraf/cell1/gauge", message)

    @pytest.mark.parametrize("part", ["2.882429806056571e+18", 2.882429806056571e18, "2.88243E+18"])
    def test_a_gateway_has_rounded_the_ids(self, start, part):
        node = start(BARE + 'part = { from = "scanner", topic = "scan" }')
        assert not accepts(node.read(part, 1, GOOD) + rescan(node, part, GOOD))


class TestAGaugeThatShouldNotBeTrusted:
    @pytest.mark.parametrize("messages", [[{"d": 9.8, "d2": 10.001}], [{"d2": 9.8}, {"d": 10.001}]])
    def test_a_master_fails_on_one_channel(self, start, messages):
        node = start(recipe="two", gauge=STOPPING, others=TWO)
        for values in messages:
            node.read("M", 1, values)
        assert node.read("A", 1, {"d": GOOD, "d2": GOOD}) == ["A reject gauge_fault"]

    @pytest.mark.parametrize("value", [9.975, 10.025])
    def test_a_biased_gauge_is_checked_until_it_passes(self, start, value):
        node, states = start(gauge=STOPPING), []
        for number in range(12):
            node.read("M", 1, value, ts=number)
            states.append(node.last("watch")["state"])
        assert states == ["ok"] * 2 + ["stopped"] * 10

    @pytest.mark.parametrize(("recipe", "name"), [("shaft", "d"), ("renamed", "od")])
    def test_a_changeover_follows_a_stuck_channel(self, start, recipe, name):
        node = start(recipe="two", others=TWO)
        for part in range(55):
            node.read(part, 1, {"d": round(GOOD + part % 9 / 1000, 3), "d2": GOOD})
        node.say(SET, {"recipe": recipe})
        assert node.restarted().read("A", 1, {name: 10.001}) == ["A reject gauge_fault"]

    @pytest.mark.parametrize("stated", ["", ", process = { mean = 10, sd = 0.0167 }"])
    def test_a_coarse_display_freezes(self, own, stated):
        node, draw = (
            own(
                "gauges.g = { repeatability = 0.002, resolution = 0.01 }\nlines.line1.recipe = 'shaft'\n"
                f'recipes.shaft.characteristics.d = {{ gauge = "g", lower = 9.95, upper = 10.05{stated} }}'
            ),
            random.Random(1),
        )
        node.say("reading", [{"part": n, "seq": 1, "value": round(draw.gauss(10, 0.0167), 2)} for n in range(600)])
        node.wait(3)
        told = node.restarted().say("reading", [{"part": f"F{n}", "seq": 1, "value": 10.01} for n in range(200)])
        assert 0 < len(accepts(told)) <= 100

    @pytest.mark.parametrize("behind_days", [30, 20_000])
    def test_the_clock_is_behind_an_overdue_calibration(self, start, behind_days):
        node = start(gauge='calibration_due = 2026-09-10\non_failed_check = "stop"')
        assert node.read("A", 1, GOOD) == ["A reject gauge_fault"]
        assert node.restarted(-behind_days * DAY_S).read("B", 1, GOOD) == ["B reject gauge_fault"]

    @pytest.mark.parametrize("jumps", [[400], [91], [-400, 400], [-20_000, 20_000], [400, -400]])
    def test_the_clock_is_wrong_at_a_start(self, start, command, jumps):
        node = start("[journal]\nretention_days = 90")
        for part, days in enumerate(jumps):
            node.read(part, 1, GOOD), node.wait(3)
            node = node.restarted(days * DAY_S)
        node.wait(5)
        assert len(command(node, "export").splitlines()) == len(jumps)
        assert [doubt["kind"] for doubt in node.last("watch")["doubts"]] == ["clock"]

    @pytest.mark.parametrize(("topic", "since"), [(SET, {"recipe": "wide"}), ("reading", {"part": "M", "value": 9.8})])
    @pytest.mark.parametrize("elsewhere", [False, True])
    def test_an_old_backup_is_restored(self, start, command, tmp_path, topic, since, elsewhere):
        node = start(gauge=STOPPING)
        command(node, "backup", str(tmp_path / "backup"))
        node.say(topic, since)
        node.close()
        for file in tmp_path.glob("inspector.db*" if elsewhere else "inspector.db-*"):
            file.unlink()
        shutil.copy(tmp_path / "backup", tmp_path / "inspector.db")
        assert Node(node.engine.config).restarted().read("A", 1, GOOD) == ["A reject gauge_fault"]

    @pytest.mark.parametrize("on_failed_check", ["stop", "warn"])
    def test_a_check_fails_after_parts_have_passed(self, start, command, on_failed_check):
        node = start(gauge=STOPPING.replace("stop", on_failed_check))
        for part, value in (("before", GOOD), ("M", GOOD), ("since", GOOD), ("bad", BAD), ("M", 9.8)):
            node.read(part, 1, value)
        stored = [json.loads(row) for row in command(node, "export").splitlines()]
        assert [each["part"] for each in stored if each.get("suspect")] == ["since"]
