"""One gauge for several characteristics, bare values, and lots: on the real engine, in virtual time."""

import json

import pytest

from inspector.cli.main import main
from inspector.errors import InputError
from inspector.formats.config import load_config
from tests.support.node import Node

PLANT = """
[gauges.g]
repeatability = 0.002
range = [0, 25]
references.master = { value = { od_0 = 10.0, length = 20.0 } }

[recipes.r]
timeout_s = 10
characteristics.length = { gauge = "g", nominal = 20, tolerance = 0.1 }
characteristics.od_0 = { gauge = "g", nominal = 10, tolerance = 0.02 }
characteristics.od_90 = { gauge = "g", nominal = 10, tolerance = 0.02 }

[lines.line1]
recipe = "r"
"""
IN_TURN = 'characteristic = ["od_0", "od_90", "length"]'
GAUGE = f'sources = [{{ topic = "gauge", format = "number", {IN_TURN} }}]\n'
SCANNED = GAUGE + 'part = { from = "scanner", topic = "scan" }'
BY_HAND = GAUGE + 'part = { from = "reading" }'
NAMED = f'sources = [{{ topic = "gauge", value = "v", part = "id", time = "t", {IN_TURN} }}]'


class Line(Node):
    def __init__(self, folder, wiring):
        self.file = folder / "plant.toml"
        self.file.write_text(PLANT + wiring)
        super().__init__(load_config(self.file))
        self.verdicts = []

    def send_in(self, payload, topic="gauge", **flags):
        self.elapse(0.2)
        self.hear(topic, payload, **flags)
        self.round()
        return self.said()

    def native(self, seq, values, part="A", **more):
        named = {"values" if isinstance(values, dict) else "value": values}
        return self.send_in({"part": part, "seq": seq, **named, **more}, "inspect/line1/reading")

    def said(self):
        words = []
        for each in self.published:
            leaf, answer = each.topic.rpartition("/")[2], json.loads(each.payload)
            if leaf == "request":
                words.append(f"ask {answer['seq']} {' '.join(answer['characteristics'])}")
            elif leaf == "verdict":
                self.verdicts.append(answer)
                words.append(f"{answer['verdict']} {answer['reason']}")
            elif leaf == "error":
                words.append(answer["cause"])
        self.published.clear()
        return "; ".join(words)

    def means(self):
        return [self.verdicts[-1]["characteristics"][name]["mean"] for name in ("od_0", "od_90", "length")]


@pytest.fixture
def start(tmp_path):
    """Each line that it starts is stopped by the next. At the end, `verify` must agree with every verdict."""
    lines = []

    def started(wiring):
        for line in lines:
            line.close()
        lines.append(Line(tmp_path, wiring))
        return lines[-1]

    yield started
    lines[-1].close()
    assert main(["verify", str(lines[-1].file)]) == 0


def test_each_is_prompted_at_once_and_has_its_own_time(start):
    line = start(SCANNED)
    prompts = [line.send_in("A", "scan")]
    for value in ("10.001", "10.019", "20.03", "10.013"):
        line.wait(9)
        line.said()
        prompts.append(line.send_in(value))
    assert prompts == ["ask 1 od_0", "ask 1 od_90", "ask 1 length", "ask 2 od_90", "accept proven"]
    assert line.means() == pytest.approx([10.001, 10.016, 20.03])


def test_a_failed_reading_is_asked_for_again_before_the_next_and_silence_ends_the_part(start):
    line = start(SCANNED)
    line.send_in("A", "scan")
    assert [line.send_in(each) for each in ("99", "10", "99")] == [
        "failed_reading; ask 1 od_0",
        "ask 1 od_90",
        "failed_reading; ask 1 od_90",
    ]
    line.wait(11)
    assert line.said() == "ask 1 od_90; reject timeout"


def test_the_rest_of_a_bad_parts_round_is_not_taken_for_the_next_part(start):
    line = start(BY_HAND)
    said = [line.send_in(each) for each in ("10.1", "10.001", "20.01", "10.002", "10.003", "20.02")]
    assert said[2::3] == ["reject proven", "accept proven"]
    assert line.means() == [10.002, 10.003, 20.02]


def test_the_rest_of_a_round_that_timed_out_starts_no_part(start):
    line = start(BY_HAND)
    line.send_in("10.001")
    line.wait(11)
    assert line.said().endswith("reject timeout")
    assert [line.send_in(each) for each in ("10.002", "20.01", "10.003")] == ["no_part", "no_part", "ask 1 od_90"]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("finished", [False, True])
def test_a_part_shown_bad_is_rejected_whatever_becomes_of_its_round(start, restart, finished):
    line = start(NAMED)
    line.send_in({"id": "A", "t": 1, "v": 10.1})
    line = start(NAMED) if restart else line
    line.said()
    if finished:
        assert line.send_in({"id": "A", "t": 2, "v": 10}) == "ask 1 length"
        assert line.send_in({"id": "A", "t": 3, "v": 20}) == "reject proven"
    else:
        line.wait(11)
        assert line.said().endswith("reject proven")


def test_a_duplicate_never_answers_the_prompt_that_followed_it(start):
    line = start(NAMED)
    first, second, third = ({"id": "A", "t": t, "v": v} for t, v in enumerate((10.001, 10.001, 20.0), 1))
    assert [line.send_in(each) for each in (first, first)] == ["ask 1 od_90"] * 2
    assert [line.send_in(each) for each in (second, first, second)] == ["ask 1 length"] * 3
    assert [line.send_in(each) for each in (third, second, third)] == ["accept proven", "", ""]
    assert (len(line.verdicts), line.engine.lines["line1"].station.open) == (1, {})


def test_two_gauges_take_their_turns_side_by_side(start):
    scale = '{ topic = "other", format = "number", characteristic = "length" }, '
    line = start(SCANNED.replace(', "length"]', "]").replace("[{", f"[{scale}{{"))
    assert line.send_in("A", "scan") == "ask 1 length od_0"
    assert [line.send_in(each) for each in ("10.001", "10.002", "10.003")] == ["ask 1 od_90", "", "not_asked"]
    assert line.send_in("20.0", "other") == "accept proven"
    assert line.means() == [10.001, 10.002, 20.0]


def test_a_reference_part_is_checked_at_the_nearest_of_its_sizes(start):
    line = start(SCANNED)
    line.send_in("master", "scan")
    assert [line.send_in(each) for each in ("20.001", "10.5")] == ["", ""]
    events = line.engine.journal.connection.execute("SELECT detail FROM events WHERE kind = 'reference'")
    checks = [json.loads(detail) for (detail,) in events]
    assert [(each["expected"], each["passed"]) for each in checks] == [(20, True), (10, False)]


def test_a_bare_value_answers_only_a_request_that_names_one_characteristic(start):
    line = start("")
    assert line.native(1, 10.0) == "unknown_characteristic"
    assert line.native(1, {"od_0": 10.0, "od_90": 10.019, "length": 20.0}) == "ask 2 od_90"
    assert line.native(3, 10.0) == "unknown_characteristic"
    assert line.native(2, 10.019) == "ask 3 od_90"
    assert "accept" not in line.native(2, 10.019)
    assert line.native(3, 10.013) == "accept proven"
    assert line.verdicts[-1]["readings"] == 3
    assert line.native(1, {"od_0": 10.019, "od_90": 10.019, "length": 20.0}, "B") == "ask 2 od_0 od_90"
    assert line.native(2, 10.0, "B") == "unknown_characteristic"


@pytest.mark.parametrize(
    ("wiring", "problem"),
    [
        (BY_HAND.replace('"od_90"', '"od_0"'), "each once"),
        (BY_HAND.replace('"od_90"', '"od_45"'), "one of length, od_0, od_90"),
        (BY_HAND.replace('"od_90"', "1"), "one of length, od_0, od_90"),
        (BY_HAND.replace(IN_TURN, "characteristic = []"), "one of length, od_0, od_90"),
        (BY_HAND.replace('"reading"', '"each"'), "one reading a part"),
        (
            BY_HAND.replace("[{", '[{ topic = "other", format = "number", characteristic = ["od_0", "length"] }, {'),
            "two",
        ),
        ('entry = "keyboard"', "entry: must be"),
    ],
)
def test_a_turn_that_cannot_work_is_refused(tmp_path, wiring, problem):
    with pytest.raises(InputError, match=problem):
        Line(tmp_path, wiring)


def test_the_lines_tags_go_on_every_later_part_until_changed(start):
    good, topic = {"od_0": 10.0, "od_90": 10.0, "length": 20.0}, "inspect/line1/tags/set"

    def tags_of(part, **more):
        line.native(1, good, part, **more)
        return line.verdicts[-1].get("tags")

    line = start("")
    line.native(1, {"od_0": 10.0}, "open")
    assert line.send_in({"lot": "L42", "order": 7}, topic) == ""
    assert tags_of("open") is None
    assert tags_of("A", tags={"lot": "its own"}) == {"lot": "its own", "order": "7"}
    assert [line.send_in(each, topic) for each in ("L43", "[]", {"lot": ["L43"]}, "")] == ["bad_payload"] * 3 + [""]
    line.send_in({"lot": "old news"}, topic, retained=True)
    line = start("")
    assert tags_of("B") == {"lot": "L42", "order": "7"}
    line.send_in({"lot": "L43"}, topic)
    assert tags_of("C") == {"lot": "L43"}
    line.send_in({}, topic)
    assert tags_of("D") is None
