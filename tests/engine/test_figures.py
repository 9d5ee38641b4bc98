import json
import tracemalloc

import pytest

from inspector.engine.figures import Figures
from inspector.rules.terms import Finding
from inspector.service.health import Health
from inspector.service.web.views import station_view
from inspector.station.messages import Request, Verdict


def verdict(part="A", outcome="accept", risk=0.001, readings=1, version="v1"):
    findings = {"diameter": Finding(10.0, 0.0125, readings, 0.99)}
    return Verdict(
        "id", "line1", part, 1, outcome, "proven", 0.99, risk, "process", readings, "shaft", version, "sequential", "",
        findings,
    )  # fmt: skip


def add(figures, answers, now_s=0.0):
    figures.uncommitted += answers
    figures.committed(now_s)


def test_a_tally_counts_verdicts_and_leaves_holds_out_of_both_risks():
    figures = Figures(0.0)
    add(figures, [verdict(risk=0.002), Request("B", 1, 2, ("diameter",)), verdict("B", "reject", 0.3, 6)])
    add(figures, [verdict("C", "hold", 0.5, 6), verdict("D", risk=0.001, readings=2)])
    tally = figures.tally("v1")
    assert (tally.parts, tally.accepts, tally.holds, tally.readings) == (4, 2, 1, 15)
    assert (tally.false_accepts, tally.false_rejects) == pytest.approx((0.003, 0.3))
    assert figures.trail == "arha"


def test_old_parts_leave_the_tally_and_stay_in_the_totals():
    figures = Figures(0.0)
    add(figures, [verdict(outcome="reject")] * 1000 + [verdict()] * 1500)
    assert (figures.tally("v1").parts, figures.tally("v1").accepts) == (1500, 1500)
    assert figures.parts["shaft", "reject", "proven"] == 1000


def test_a_straggler_of_the_old_recipe_leaves_the_new_ones_tally_alone():
    figures = Figures(0.0)
    add(figures, [verdict(), verdict(version="v2"), verdict(outcome="reject"), verdict(version="v2")])
    assert (figures.tally("v2").parts, figures.tally("v2").accepts) == (2, 2)


def test_the_rate_is_that_of_the_last_minute():
    figures, rates = Figures(1000.0), []
    for now_s in range(1001, 1101):
        add(figures, [verdict(), verdict()], now_s)
        rates.append(figures.parts_per_minute(now_s))
    assert set(rates[4:]) == {120}
    assert figures.parts_per_minute(1145) == 30
    assert figures.parts_per_minute(1e6) == 0


def test_a_line_keeps_its_newest_parts_in_a_few_kilobytes():
    tracemalloc.start()
    lines = [Figures(0.0) for _ in range(20)]
    for figures in lines:
        for number in range(300):
            add(figures, [verdict(f"part-{number:06}", version=f"{number // 30:08}")])
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held / len(lines) < 14_000
    assert [each.part for each in lines[0].recent()] == [f"part-{number:06}" for number in range(240, 300)]


@pytest.mark.parametrize("retest", ["fresh", "hold"])
def test_the_page_gets_retests_apart(start, retest):
    node = start(f'retest = "{retest}"')
    for ts, (part, value) in enumerate([("A", 10.0), ("B", 10.3), ("B", 10.3), ("B", 10.0)]):
        node.read(part, 1, value, ts=ts)
    line = json.loads(station_view(node.engine.lines["line1"], node.engine, Health(), node.now_s))["line"]
    accepted = int(retest == "fresh")
    assert line["retests"] == {"attempts": 2, "accepted": accepted, "first_pass": 0.5, "of_same_parts": not accepted}
