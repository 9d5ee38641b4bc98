"""Scans and readings that are entered on the page, on a running daemon."""

import pytest

from tests.support.daemon import Daemon
from tests.support.programs import inspector
from tests.support.visitor import BENCH, Visitor

MASTER = BENCH.replace("range =", "references.master = { value = { diameter = 10, length = 24 } }\nrange =")
OVALITY = """
[gauges.g]
repeatability = 0.001
unit = "mm"
[recipes.ring.characteristics]
ovality = { formula = "abs(od_0 - od_90)", upper = 0.01 }
od_0 = { gauge = "g" }
od_90 = { gauge = "g" }
[lines.bench]
recipe = "ring"
entry = "page"
part = { from = "reading" }
"""


@pytest.fixture
def bench(tmp_path, mosquitto, request):
    """At the end, `verify` must agree with every verdict."""
    with Daemon(tmp_path, getattr(request, "param", BENCH), mosquitto.url) as daemon:
        yield daemon
        inspector("verify", daemon.config)


def asked(visitor):
    sign = visitor.view()["sign"]
    return " ".join([sign["state"], *(each["name"] for each in sign["wanted"])])


def test_only_the_last_entry_is_taken_back_once_and_the_verdict_shows_it(bench):
    visitor = Visitor(bench)
    visitor.enter("A")
    assert visitor.enter(kind="take_back")[0] == 422
    visitor.enter("10,001", "16.1")
    assert (visitor.enter(kind="take_back")[0], asked(visitor)) == (200, "measure head")
    assert visitor.enter(kind="take_back")[0] == 422
    visitor.enter("16.01")
    assert "one has been" in visitor.enter(kind="take_back")[1]["error"]
    view = visitor.enter("24")[1]["view"]
    assert (view["sign"]["detail"], view["line"]["notes"]) == ("Within tolerance. Taken back: head 16.1.", [])
    assert visitor.enter(kind="take_back")[0] == 422

    visitor.enter("B", "10", "16", "24.099")
    assert asked(visitor) == "again length"
    assert (visitor.enter(kind="take_back")[0], asked(visitor)) == (200, "measure length")
    visitor.enter("24.2")

    visitor.enter("C", "10.5")
    visitor.enter(kind="take_back")
    visitor.enter(kind="end")
    verdicts = bench.export()
    assert [(each["verdict"], each["reason"], each["tags"]["taken_back"]) for each in verdicts] == [
        ("accept", "proven", "head 16.1"),
        ("reject", "proven", "length 24.099"),
        ("hold", "no_more_readings", "diameter 10.5"),
    ]
    assert verdicts[0]["values"] == {"diameter": [10.001], "head": [16.01], "length": [24.0]}
    assert "taken back" in inspector("explain", bench.config, "A").stdout


def test_an_entry_counts_once_and_only_for_the_prompt_that_its_screen_showed(bench):
    visitor = Visitor(bench)
    visitor.enter("A")
    entry = {"kind": "text", "text": "10.001", "turn": visitor.view()["entry"]["turn"]}
    assert [visitor.act("entry", entry)[0] for _ in range(2)] == [200, 422]
    assert asked(visitor) == "measure head"
    assert [visitor.enter(each)[0] for each in ("16.0o1", "160.01")] == [422, 422]
    assert asked(visitor) == "measure head"
    visitor.enter("B", "10", "15.9", "24")
    sign = visitor.view()["sign"]
    assert [(each["tolerance"]["name"], each["mean"], each["side"]) for each in sign["concerns"]["worst"]] == [
        ("head", 15.9, "under")
    ]
    assert [(each["part"], each["verdict"]) for each in bench.export()] == [("A", "hold"), ("B", "reject")]


@pytest.mark.parametrize("bench", [MASTER], indirect=True, ids=["master"])
def test_a_reference_part_is_checked_and_gets_no_verdict(bench):
    visitor = Visitor(bench)
    assert visitor.enter("master", "24.001", "10.001")[0] == 200
    visitor.enter(kind="end")
    assert asked(visitor) == "waiting"
    checks = [each for each in bench.export("--events") if each["event"] == "reference"]
    assert ([(each["expected"], each["passed"]) for each in checks], bench.export()) == ([(24, True), (10, True)], [])


@pytest.mark.parametrize("bench", [OVALITY], indirect=True, ids=["ovality"])
def test_a_formula_is_never_asked_for_and_is_named_when_it_fails(bench):
    visitor = Visitor(bench)
    visitor.enter("10.00")
    assert asked(visitor) == "measure od_90"
    view = visitor.enter("10.03")[1]["view"]
    (concern,) = view["sign"]["concerns"]["worst"]
    assert (view["sign"]["state"], concern["tolerance"]["name"], concern["side"]) == ("reject", "ovality", "over")
    assert [each["name"] for each in view["line"]["recent"]["characteristics"]] == ["ovality"]


def test_a_resolution_is_published_even_if_it_was_made_while_the_daemon_was_stopped(tmp_path, mosquitto, client):
    with Daemon(tmp_path, BENCH, mosquitto.url) as daemon:
        Visitor(daemon).enter("A", "B", "A", "C", "D")
        first, b, second, _ = daemon.export()
        refusal = inspector("resolve", daemon.config, "A", "accept", "--by", "shift", status=2).stderr
        assert first["id"] in refusal and second["id"] in refusal
        inspector("resolve", daemon.config, first["id"], "reject", "--by", "shift")
        inspector("resolve", daemon.config, "A", "accept", "--by", "shift")
        assert "already" in inspector("resolve", daemon.config, "A", "accept", "--by", "x", status=2).stderr
        notices = [client.next("resolution", "bench") for _ in range(2)]
        daemon.stop()
        inspector("resolve", daemon.config, "B", "accept", "--by", "night")
        daemon.start()
        notices.append(client.until("resolution", "bench", part="B"))
    assert notices == [
        {"id": first["id"], "part": "A", "resolution": "reject", "by": "shift"},
        {"id": second["id"], "part": "A", "resolution": "accept", "by": "shift"},
        {"id": b["id"], "part": "B", "resolution": "accept", "by": "night"},
    ]
