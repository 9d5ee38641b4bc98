"""The sign and the notes, on a real engine with no sockets."""

import json
import time

import pytest

from inspector.engine.engine import Engine
from inspector.engine.ids import id_maker
from inspector.formats.config import load_config
from inspector.journal.writer import Journal
from inspector.service.health import Health
from inspector.service.mqtt.edge.durable import DurableSession
from inspector.service.mqtt.traffic import Delivery
from inspector.service.web.views import station_view
from tests.support.daemon import SHAFT

TWO_GAUGES = SHAFT + '[recipes.shaft.characteristics.length]\ngauge = "micrometer"\nlower = 19.9\nupper = 20.1\n'


class Bench:
    def __init__(self, folder, plant):
        (folder / "plant.toml").write_text(plant)
        config = load_config(folder / "plant.toml")
        self.now_s = 0.0
        self.engine = Engine(config, Journal(config.journal), id_maker(), 0.0, time.time_ns() // 10**6)
        self.line = self.engine.lines["line1"]
        self.session = DurableSession(self.engine, lambda: 0)
        self.health = Health(connected=True, problems={})
        self.engine.connected(0.0)

    def decide(self, payload):
        self.session.accept([Delivery("inspect/line1/reading", json.dumps(payload).encode(), 0, False, False, 0.0)])
        self.now_s += 1
        self.engine.decide(self.now_s, time.time_ns() // 10**6, self.now_s)

    def commit(self):
        self.engine.commit()
        self.engine.release(self.now_s)
        self.now_s += 1

    def send(self, part, value=10.0, seq=1):
        self.decide({"part": part, "seq": seq, "values" if isinstance(value, dict) else "value": value})
        self.commit()

    def view(self, idle_s=0):
        self.health.last_round_s = time.monotonic() - idle_s
        return json.loads(station_view(self.line, self.engine, self.health, self.now_s))

    def sign(self, idle_s=0):
        sign = self.view(idle_s)["sign"]
        return sign["state"], sign["part"]

    def notes(self):
        view = self.view()
        return " ".join(f"{note['level']}: {note['text']}" for note in view["node"]["notes"] + view["line"]["notes"])


@pytest.fixture
def bench(tmp_path, request):
    made = Bench(tmp_path, getattr(request, "param", SHAFT))
    yield made
    made.engine.journal.close()


def test_a_verdict_shows_only_once_it_is_committed(bench):
    bench.decide({"part": "A", "seq": 1, "value": 10.0})
    assert bench.sign() == ("waiting", None)
    assert bench.view()["line"]["recent"]["parts"] == []
    bench.commit()
    assert bench.sign() == ("accept", "A")


def test_an_old_verdict_is_withdrawn_but_a_request_stands(bench):
    bench.send("A")
    bench.now_s += 30
    assert bench.sign() == ("waiting", None)
    bench.send("B", 10.045)
    bench.now_s += 50
    assert bench.sign() == ("again", "B")


def test_a_refused_message_withdraws_the_accept_before_it(bench):
    bench.send("A")
    bench.decide({"prat": "B", "value": 10.2})
    bench.commit()
    assert bench.sign() == ("refused", None)
    assert "warning: A message was refused" in bench.notes()
    bench.now_s += 300
    assert "refused" not in bench.notes()


@pytest.mark.parametrize("bench", [TWO_GAUGES], indirect=True, ids=["two gauges"])
@pytest.mark.parametrize("following", ["B", "A"])
def test_the_first_share_of_the_next_part_or_attempt_withdraws_the_accept(bench, following):
    bench.send("A", {"diameter": 10.0, "length": 20.0})
    assert bench.sign() == ("accept", "A")
    bench.send(following, {"diameter": 10.001})
    assert bench.sign() == ("measuring", following)


def test_a_rejected_part_that_reads_the_same_again_does_not_get_anothers_accept(bench):
    bench.send("bad", 10.2)
    bench.send("good")
    bench.send("bad", 10.2)
    assert bench.sign() == ("waiting", None)


def test_a_late_reading_of_the_same_part_leaves_its_verdict(bench):
    bench.send("A")
    bench.send("A", 10.001, seq=2)
    assert bench.sign() == ("accept", "A")


@pytest.mark.parametrize("kind", ["broker", "journal", "stopping", "of a kind yet unknown"])
def test_a_problem_that_stops_decisions_withdraws_the_accept(bench, kind):
    bench.send("A")
    bench.health.problems[kind] = "it is broken"
    assert bench.sign() == ("halted", None)
    assert bench.notes() == "problem: It is broken."


def test_a_hanging_disk_withdraws_the_accept(bench):
    bench.send("A")
    assert bench.sign(idle_s=3) == ("halted", None)


def test_warnings_and_a_contested_line_are_told_beside_the_verdict(bench):
    bench.send("A")
    bench.health.warnings["config"] = "the new configuration was refused"
    bench.health.contested["line1"] = ["edge-2"]
    assert bench.sign() == ("accept", "A")
    assert "warning: The new configuration was refused. problem: Also served by edge-2" in bench.notes()


def test_a_frozen_gauge_is_told_of(bench):
    for number in range(60):
        bench.send(f"P{number}")
    assert bench.view()["sign"]["detail"] == "The gauge is at fault, or the line is stopped."
    assert bench.notes().startswith("problem: Gauge micrometer: The gauge keeps giving the same reading")
    assert "Part P59 was rejected" in bench.notes()


def test_silence_is_judged_by_the_lines_own_pace(bench):
    assert bench.notes() == ""
    bench.now_s += 61
    assert "No reading since the start" in bench.notes()
    bench.send("A")
    bench.line.figures.last_reading_ms -= 200_000
    assert "The gauge is silent: no reading for 3 min" in bench.notes()
    for number in range(20):
        bench.now_s += 180
        bench.send(f"P{number}", 10 + (number % 5 - 2) / 100)
    bench.line.figures.last_reading_ms -= 200_000
    assert "silent" not in bench.notes()
