"""The fault simulation holds its invariants on the real engine, and notices when the engine is wrong."""

import json
from collections import Counter

import pytest

from inspector.engine.engine import Engine
from inspector.service.mqtt.edge.durable import DurableSession
from inspector.station import fate
from inspector.station.progress import Progress
from sim_line.cli.main import main
from sim_line.faults.native import products
from sim_line.faults.native.run import run_native

SEEDS = range(1, 101)
FAULTS = {
    *("lost", "repeated", "late", "reordered", "redelivered", "garbage", "failed reading", "silent gauge", "rework"),
    *("restart", "reload", "changeover", "frozen daemon", "wall clock jump"),
    *("disconnect", "half-open connection", "stalled connection", "refused publishes"),
    *(f"{way} disk" for way in ("full", "locked", "flaky", "unsure", "slow")),
    *(f"crash while {doing}" for doing in ("starting", "deciding", "writing", "publishing", "acknowledging")),
    *("crash before the commit", "crash after the commit", "crash between rounds"),
}


@pytest.fixture(scope="module")
def outcomes():
    return list(run_native(SEEDS))


def test_every_invariant_holds(outcomes):
    broken = [f"sim-line faults --seed {each.seed} --trace: {each.broken}" for each in outcomes if each.broken]
    assert not broken, "\n".join(broken[:5])


def test_the_seeds_meet_every_fault_and_every_kind_of_verdict(outcomes):
    assert sum((each.faults for each in outcomes), Counter()).keys() == FAULTS
    verdicts = sum((each.verdicts for each in outcomes), Counter())
    assert verdicts.keys() >= {"accept proven", "reject proven", "reject rule", "hold inconclusive", "reject timeout"}
    assert verdicts.total() > 20 * len(SEEDS)


def test_a_seed_gives_the_same_run_alone_and_after_others():
    alone, together = [], []
    list(run_native([7], alone.append))
    list(run_native([6, 7], together.append))
    assert len(alone) > 100 and together[-len(alone) :] == alone


def forget_decided_readings(monkeypatch):
    monkeypatch.setattr(fate, "came_before", lambda *_: False)


def count_every_copy(monkeypatch):
    forget_decided_readings(monkeypatch)
    monkeypatch.setattr(Progress, "filled", lambda *_: None)


def acknowledge_before_the_commit(monkeypatch):
    accept, commit, flush = DurableSession.accept, Engine.commit, DurableSession.flush
    transports, owed = {}, {}

    def accepting(session, deliveries):
        owed[session.engine] = [delivery.mid for delivery in deliveries if delivery.mid]
        accept(session, deliveries)

    def committing(engine):
        if transports.get(engine) and engine.clock.running:
            transports[engine].send([], owed.pop(engine, []))
        commit(engine)

    def flushing(session, transport):
        transports[session.engine] = transport
        flush(session, transport)

    monkeypatch.setattr(DurableSession, "accept", accepting)
    monkeypatch.setattr(Engine, "commit", committing)
    monkeypatch.setattr(DurableSession, "flush", flushing)


def accept_on_less_evidence(monkeypatch):
    # The daemon's configuration is written from this, while the invariants keep the number that they imported.
    monkeypatch.setattr(products, "CONFIDENCE", 0.93)


@pytest.mark.parametrize(
    ("mutation", "invariant"),
    [
        (forget_decided_readings, "a part has one verdict each time it is shown"),
        (count_every_copy, "a reading counts once, for its own part"),
        (acknowledge_before_the_commit, "an acknowledged reading is on disk"),
        (accept_on_less_evidence, "no accept without the readings to prove it"),
    ],
)
def test_a_wrong_engine_is_caught(monkeypatch, mutation, invariant):
    mutation(monkeypatch)
    assert any(each.broken and each.broken.invariant == invariant for each in run_native(SEEDS))


def test_the_command_prints_a_seed_that_shows_the_failure_again(monkeypatch, capsys):
    assert main(["faults", "--seeds", "2"]) == 0
    assert "Every invariant held" in capsys.readouterr().out
    accept_on_less_evidence(monkeypatch)
    assert main(["faults", "--seed", "11", "--seeds", "5", "--json"]) == 1
    failure = json.loads(capsys.readouterr().out)["failures"][-1]
    assert main(["faults", "--seed", str(failure["seed"]), "--trace"]) == 1
    printed = capsys.readouterr()
    assert f"sim-line faults --seed {failure['seed']} --trace" in printed.out
    assert "".join(failure["problem"].split()) in "".join(printed.out.split())
    assert "/verdict" in printed.err
