"""Which part a reading lands on, and what may be said at the gauge, with the real station in virtual time."""

import itertools
import random
from pathlib import Path

import pytest

from inspector.station.inspection import Inspection
from inspector.station.messages import SOLE, Answer, Now, Reading, Refusal, Request, Verdict
from inspector.station.presence import NO_ID, Arrivals, Outcome, Presence, Signal
from inspector.station.station import Station
from tests.support.wired import BAD, CLOSE, GOOD, configured


def told(answers: list[Answer] | list[Request | Verdict]) -> list[str]:
    def word(answer: Answer) -> str:
        if isinstance(answer, Refusal):
            return answer.cause
        return f"{answer.part} {f'seq {answer.seq}' if isinstance(answer, Request) else answer.verdict}"

    return [word(answer) for answer in answers]


class Bench:
    def __init__(self, folder: Path, arrivals: Arrivals | None, recipe: str = "bush") -> None:
        self.clock_s = 0.0
        self.kept: dict[int, Inspection] = {}
        ids = itertools.count()
        self.station = Station(
            "line1",
            configured(folder, "", recipe).pick_recipe(recipe),
            lambda _: str(next(ids)),
            keep=lambda inspection: self.kept.update({id(inspection): inspection}),
        )
        self.presence = Presence(self.station, self.past, arrivals)

    @property
    def now(self) -> Now:
        return Now(self.clock_s, 1_790_000_000_000)

    def past(self, part: str) -> list[Inspection]:
        return [each for each in reversed(self.kept.values()) if each.part == part and each.verdict]

    def on(self, part: str | None = None) -> Outcome:
        return self.presence.signal(Signal("on", part), self.now)

    def read(self, value: float | str, ts: int | None = None, name: str = SOLE, late: bool = False) -> Outcome:
        return self.presence.receive(Reading(NO_ID, {name: value}, ts=ts), self.now, late)

    def named(self, part: str, seq: int, value: float) -> Outcome:
        return self.presence.receive(Reading(part, {SOLE: value}, seq), self.now)

    def wait(self, seconds: float) -> Outcome:
        self.clock_s += seconds
        return self.presence.tick(self.now)

    def restart(self) -> Outcome:
        self.presence = Presence(self.station, self.past, self.presence.arrivals, self.presence.save())
        return self.presence.lose_sight(self.now)


@pytest.fixture
def scanned(tmp_path: Path) -> Bench:
    return Bench(tmp_path, Arrivals("scanner"))


def test_three_equal_readings_of_a_scanned_part(scanned: Bench) -> None:
    scanned.on("A")
    said = [told(scanned.read(CLOSE).at_gauge)]
    scanned.on("A")
    said += [told(scanned.read(CLOSE).at_gauge) for _ in range(2)]
    assert said == [["A seq 2"], ["A seq 3"], ["A accept"]]


def test_a_rejected_part_is_not_measured_until_it_passes(scanned: Bench) -> None:
    assert told(scanned.read(GOOD).answers) == ["no_part"]
    scanned.on("A")
    assert told(scanned.read(BAD).at_gauge) == ["A reject"]
    scanned.wait(1000)
    assert told(scanned.read(GOOD).answers) == ["no_part"]


def test_a_part_scanned_again_is_inspected_again(scanned: Bench) -> None:
    for attempt in (1, 2, 3):
        scanned.on("A")
        (verdict,) = scanned.read(GOOD).at_gauge
        assert verdict.attempt == attempt


def test_the_next_scan_ends_an_open_part_in_silence(scanned: Bench) -> None:
    scanned.on("A")
    scanned.read(CLOSE)
    outcome = scanned.on("B")
    assert (told(outcome.answers), outcome.at_gauge) == (["A reject"], [])
    assert told(scanned.read(GOOD).at_gauge) == ["B accept"]


def test_a_restart_ends_the_part_and_takes_no_reading_for_it(scanned: Bench) -> None:
    scanned.on("A")
    scanned.read(CLOSE)
    outcome = scanned.restart()
    assert (told(outcome.answers), outcome.at_gauge) == (["A reject"], [])
    assert told(scanned.read(GOOD).answers) == ["no_part"]


def test_a_dead_gauges_last_value_measures_no_further_part(scanned: Bench) -> None:
    scanned.on("A")
    scanned.read(GOOD, ts=1)
    scanned.on("B")
    assert scanned.read(GOOD, ts=1).answers == []
    scanned.restart()
    scanned.on("C")
    assert scanned.read(GOOD, ts=1).answers == []
    assert told(scanned.read(GOOD, ts=2).at_gauge) == ["C accept"]


def test_a_request_is_said_once_but_a_failed_reading_earns_another(scanned: Bench) -> None:
    scanned.on("A")
    scanned.read(CLOSE)
    assert told(scanned.read("unstable").at_gauge) == ["A seq 2"]
    reminder = scanned.wait(31)
    assert (told(reminder.answers), reminder.at_gauge) == (["A seq 2"], [])
    assert told(scanned.wait(31).at_gauge) == ["A reject"]


def test_a_late_reading_is_decided_in_silence(scanned: Bench) -> None:
    scanned.on("A")
    outcome = scanned.read(GOOD, late=True)
    assert (told(outcome.answers), outcome.at_gauge) == (["A accept"], [])


def test_settling_and_an_old_scan(tmp_path: Path) -> None:
    bench = Bench(tmp_path, Arrivals("scanner", ask_first=True, settle_s=1, valid_s=10))
    assert told(bench.on("A").at_gauge) == ["A seq 1"]
    assert told(bench.read(GOOD).answers) == ["no_part"]
    bench.wait(2)
    assert told(bench.read(GOOD).answers) == ["A accept"]
    bench.on("B")
    bench.wait(11)
    assert told(bench.read(GOOD).answers) == ["no_part"]


def test_numbers_go_on_after_a_restart(tmp_path: Path) -> None:
    bench = Bench(tmp_path, Arrivals("signal", "P"))
    parts = []
    for _ in range(2):
        for _ in range(2):
            bench.on()
            parts += told(bench.read(GOOD).answers)
        bench.restart()
    assert parts == ["P1 accept", "P2 accept", "P3 accept", "P4 accept"]


@pytest.mark.parametrize(("ends_at_off", "said"), [(True, "no_part"), (False, "1 seq 3")])
def test_a_polled_signal(tmp_path: Path, ends_at_off: bool, said: str) -> None:
    bench = Bench(tmp_path, Arrivals("signal", on_change=True, ends_at_off=ends_at_off))
    bench.on()
    bench.read(CLOSE)
    assert bench.on().answers == []
    bench.presence.signal(Signal("off"), bench.now)
    assert told(bench.read(CLOSE).answers) == [said]


def test_by_hand_a_reading_starts_a_part_unless_it_was_asked_for(tmp_path: Path) -> None:
    bench = Bench(tmp_path, Arrivals("reading"))
    said = [told(bench.read(value).at_gauge) for value in (GOOD, GOOD, CLOSE, 12.015, BAD)]
    assert said == [["1 accept"], ["2 accept"], ["3 seq 2"], ["3 accept"], ["4 reject"]]


def test_by_hand_late_readings_are_never_averaged(tmp_path: Path) -> None:
    bench = Bench(tmp_path, Arrivals("reading"))
    said = [word for _ in range(3) for word in told(bench.read(CLOSE, late=True).answers)]
    assert not any("accept" in word for word in said)
    assert said[-1] == "3 reject"


def test_by_hand_a_rejected_parts_length_does_not_pass_the_next(tmp_path: Path) -> None:
    bench = Bench(tmp_path, Arrivals("reading"), "sleeve")
    assert told(bench.read(BAD, name="bore").answers) == ["1 reject"]
    assert told(bench.read(20, name="length").answers) == ["no_part"]
    assert bench.read(GOOD, name="bore").answers == []
    assert told(bench.read(25, name="length").answers) == ["2 reject"]


def test_with_ids_only_the_newest_part_is_answered_and_only_once(tmp_path: Path) -> None:
    bench = Bench(tmp_path, None)
    assert told(bench.named("A", 1, GOOD).at_gauge) == ["A accept"]
    assert told(bench.named("B", 1, CLOSE).at_gauge) == ["B seq 2"]
    assert told(bench.named("C", 1, CLOSE).at_gauge) == ["C seq 2"]
    for part, seq, answer in (("A", 1, "A accept"), ("B", 2, "B seq 3"), ("B", 3, "B accept"), ("C", 1, "C seq 2")):
        outcome = bench.named(part, seq, GOOD if part == "A" else CLOSE)
        assert (told(outcome.answers), outcome.at_gauge) == ([answer], [])
    assert told(bench.named("C", 2, CLOSE).at_gauge) == ["C seq 3"]


@pytest.mark.parametrize("origin", ["scanner", "signal"])
def test_outages_at_any_step_never_pass_a_bad_part(tmp_path: Path, origin: str) -> None:
    bench = Bench(tmp_path, Arrivals("scanner" if origin == "scanner" else "signal"))
    chance = random.Random(6)
    passed, online = 0, True
    for number in range(3000):
        true = chance.choice([GOOD, CLOSE, 12.022, BAD])
        for step in range(chance.randint(1, 5)):
            if chance.random() < 0.15:
                online = not online
                if online:
                    bench.restart()
            if not online:
                continue
            value = true + chance.uniform(-1e-4, 1e-4)
            outcome = bench.read(value) if step else bench.on(f"P{number}" if origin == "scanner" else None)
            if any(isinstance(answer, Verdict) and answer.verdict == "accept" for answer in outcome.at_gauge):
                assert true < 12.02
                passed += 1
    assert passed > 200


@pytest.mark.parametrize("upset", ["repeat", "failed reading", "restart"])
def test_by_hand_the_last_parts_other_gauge_does_not_begin_the_next(tmp_path: Path, upset: str) -> None:
    bench = Bench(tmp_path, Arrivals("reading"), "sleeve")
    bench.read({"repeat": CLOSE, "failed reading": "???", "restart": GOOD}[upset], name="bore")
    bench.read(20, name="length")
    if upset == "restart":
        bench.restart()
    else:
        assert told(bench.read(12.015, name="bore").answers) == ["1 accept"]
    assert [told(bench.read(20, name="length").answers) for _ in range(2)] == [["no_part"]] * 2
    assert bench.read(GOOD, name="bore").answers == []
    assert told(bench.read(25, name="length").answers) == ["2 reject"]


def test_by_hand_a_station_that_uses_its_gauges_in_any_order_may_go_on_so(tmp_path: Path) -> None:
    bench = Bench(tmp_path, Arrivals("reading"), "sleeve")
    readings = [("bore", GOOD), ("length", 20), ("length", 20), ("bore", CLOSE), ("bore", 12.015)]
    readings += [("length", 20), ("bore", GOOD)]
    said = [word for name, value in readings for word in told(bench.read(value, name=name).answers)]
    assert said == ["1 accept", "2 seq 2", "2 accept", "3 accept"]


@pytest.mark.parametrize(("change_s", "expected"), [(0.5, ["2 reject", "3 reject"]), (5, ["2 accept"])])
def test_by_hand_a_station_that_has_fallen_out_of_step_finds_back(
    tmp_path: Path, change_s: float, expected: list[str]
) -> None:
    """A length that follows a verdict closely, with no bore for long, is the last part's."""
    bench, said = Bench(tmp_path, Arrivals("reading"), "sleeve"), []
    readings = [(0, "bore", GOOD), (0.5, "length", 20), (change_s, "length", 20), (5, "bore", GOOD)]
    for after_s, name, value in [*readings, *[(0.5, "length", 25)] * (len(expected) - 1)]:
        bench.clock_s += after_s
        said += told(bench.read(value, name=name).answers)
    assert said == ["1 accept", *expected]
