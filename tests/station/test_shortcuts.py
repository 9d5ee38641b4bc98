"""The station's quick way with a plain first reading must leave exactly what the general way does."""

import math
import random
from itertools import count

import pytest
from msgspec.structs import replace

from inspector.station import progress
from inspector.station.recipe import ReferencePart
from tests.support.rig import DIAMETER, MICROMETER, Rig, recipe

STOPPING = replace(DIAMETER, gauge=replace(MICROMETER, references={"M": ReferencePart(10.0)}, on_failed_check="stop"))


def traffic(seed):
    draw, parts = random.Random(seed), count()
    for number in range(3000):
        frozen = 1000 <= number < 1200
        value = 10.0 if frozen else draw.choice([round(draw.gauss(10, 0.04), 3)] * 20 + [30.0, math.nan, "unstable"])
        values = dict.fromkeys(draw.choice([[""], ["diameter"]] * 9 + [["bore"], ["", "diameter"]]), value)
        part = "M" if number % 150 == 149 else f"P{next(parts) if draw.random() < 0.7 else number // 2}"
        extras = {
            "ts": draw.choice([None, number]),
            "tags": draw.choice([None, {"lot": "L1"}]),
            "attempt": draw.choice([None] * 9 + [3]),
            "units": draw.choice([None] * 9 + [dict.fromkeys(values, "inch")]),
        }
        yield draw.choice([1] * 8 + [2, None]), values, part, extras


@pytest.mark.parametrize("rule", ["sequential", "accept-early", "fixed", "guard-band"])
def test_both_ways_agree(rule, monkeypatch):
    quick, general = (Rig(recipe(STOPPING, rule=rule, max_readings=1 + (rule != "guard-band"))) for _ in range(2))
    answers = [quick.send(seq, values, part, **extras) for seq, values, part, extras in traffic(1)]

    monkeypatch.setattr(general.station, "_settle_at_once", lambda *_: None)
    monkeypatch.setattr(progress, "decide_on_one", progress.decide_on_one.__wrapped__)
    assert [general.send(seq, values, part, **extras) for seq, values, part, extras in traffic(1)] == answers
    assert quick.decided == general.decided
    assert quick.station.counts == general.station.counts
    assert quick.station.watch.save() == general.station.watch.save()
    assert "gauge_fault" in {past[0].verdict.reason for past in quick.decided.values() if past}
