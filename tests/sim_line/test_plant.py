"""The careful and the careless plant hold on the real engine, and notice when one of its guards is taken out."""

import json
import math
from collections import Counter
from pathlib import Path

import pytest

from inspector.engine.gate import Gate
from inspector.formats.config import load_config
from inspector.station.openers import Openers
from inspector.station.order import Order
from inspector.station.presence import Outcome, Presence
from inspector.station.stamps import Stamps
from inspector.station.watch.checks import Checks
from inspector.station.watch.watchdogs import Watch
from sim_line.cli.main import main
from sim_line.faults.plant.careless import CarelessWorks
from sim_line.faults.plant.truth.audit import NO_STOP, OWN_READINGS, RECIPE_IN_FORCE
from sim_line.faults.run import LINES_FILE, run_faults, run_lines

CONFIG = Path(__file__).parents[2] / "config"
UNTIL_CAUGHT = range(1, 301)


def careless(seeds, *lines):
    config = load_config(LINES_FILE)
    return run_lines(CarelessWorks, config, lines or list(config.lines), seeds)


def failures(outcomes):
    return [f"seed {each.seed}: {each.broken}" for each in outcomes if each.broken]


def first_broken(outcomes):
    return next((each.broken.invariant for each in outcomes if each.broken), None)


@pytest.mark.parametrize("kind", ["named", "scanner", "signal", "numbered", "sparkplug"])
def test_each_kind_of_line_holds_through_faults(kind):
    outcomes = list(run_faults(kind, range(1, 9)))
    assert failures(outcomes) == []
    assert sum(each.verdicts["accept proven"] for each in outcomes) > 30


def keep_the_part_over_an_outage(monkeypatch):
    monkeypatch.setattr(Presence, "lose_sight", lambda *_: Outcome([]))


def forget_the_times_of_readings(monkeypatch):
    monkeypatch.setattr(Stamps, "seen", lambda *_: False)


def answer_however_late(monkeypatch):
    start = Gate.__init__
    monkeypatch.setattr(Gate, "__init__", lambda gate, edges, _: start(gate, edges, math.inf))


def let_any_gauge_begin_a_part(monkeypatch):
    monkeypatch.setattr(Openers, "refusal", lambda *_: None)


@pytest.mark.parametrize(
    ("kind", "mutation"),
    [
        ("scanner", keep_the_part_over_an_outage),
        ("scanner", forget_the_times_of_readings),
        ("signal", forget_the_times_of_readings),
        ("signal", answer_however_late),
        ("numbered", let_any_gauge_begin_a_part),
    ],
)
def test_a_guard_that_is_taken_out_fails_a_seed(monkeypatch, kind, mutation):
    mutation(monkeypatch)
    assert first_broken(run_faults(kind, UNTIL_CAUGHT)) == OWN_READINGS


def test_the_careless_plant_wins_no_accept_but_those_counted_apart():
    outcomes = list(careless(range(1, 29)))
    assert failures(outcomes) == []
    met = sum((each.faults for each in outcomes), Counter()).keys()
    assert met >= {"ids that come round", "late scan", "poller", "frozen gauge", "biased gauge", "shown again"}
    assert met >= {"power cut", "changeover", "mistyped changeover", "restore", "wall clock jump"}
    assert any(each.apart for each in outcomes)


def never_stop_for(kind):
    def mutate(monkeypatch):
        stop = Watch.stop
        monkeypatch.setattr(Watch, "stop", lambda watch, its, *words: its == kind or stop(watch, its, *words))

    return mutate


@pytest.mark.parametrize(
    ("line", "mutation", "invariants"),
    [
        ("native", never_stop_for("no_recipe"), {RECIPE_IN_FORCE}),
        ("native", never_stop_for("restored"), {RECIPE_IN_FORCE, NO_STOP}),
        ("native", lambda patch: patch.setattr(Checks, "failed", lambda *_: iter(())), {NO_STOP}),
        ("scanner", lambda patch: patch.setattr(Order, "trails", False), {OWN_READINGS}),
    ],
    ids=["no_recipe", "restored", "failed check", "order"],
)
def test_the_careless_plant_finds_a_stop_that_is_missing(monkeypatch, line, mutation, invariants):
    mutation(monkeypatch)
    assert first_broken(careless(UNTIL_CAUGHT, line)) in invariants


def test_a_user_tries_a_configuration(capsys, tmp_path, monkeypatch):
    file = tmp_path / "my plant.toml"
    file.write_text((CONFIG / "sources" / "umh.toml").read_text())
    assert main(["careless", str(file), "--seeds", "2", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["failed"] == 0 and report["verdicts"]["accept proven"] > 0
    assert list(tmp_path.iterdir()) == [file]
    never_stop_for("no_recipe")(monkeypatch)
    assert main(["careless", str(file), "--seeds", "4"]) == 1
    assert "".join(f"sim-line careless '{file}' --seed".split()) in "".join(capsys.readouterr().out.split())


def test_a_line_that_the_plant_cannot_speak_to_is_named(capsys):
    scale = CONFIG.parent / "inspector" / "formats" / "config" / "templates" / "scale.toml"
    assert main(["careless", str(scale)]) != 0
    assert "cannot be simulated" in capsys.readouterr().err
    assert main(["careless", "--line", "press"]) != 0
    assert "there is no line 'press'" in capsys.readouterr().err
