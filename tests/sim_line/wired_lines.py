"""Healthy parts through the whole engine, in the messages that each example in config/sources expects."""

import datetime
import json
import random
import shutil
from collections.abc import Iterator
from pathlib import Path

from inspector.formats.config import load_config
from inspector.rules.planning.arrays.rules import VERDICTS
from sim_line.outcomes import Outcomes
from sim_line.parts import Batch, Production
from sim_line.scenario import Scenario
from tests.support.node import Node
from tests.support.wired import EXAMPLES

STRAY_SHARE = 0.01
"""Of parts, those whose gauge sends once more after the verdict, as when its button is pressed twice."""


def _kepware(tag, value, ms):
    return "iotgateway", {"values": [{"id": f"Line1.Gauge.{tag}", "v": value, "q": True, "t": ms}]}


def _siemens(tag, value, ms):
    at = datetime.datetime.fromtimestamp(ms / 1000, datetime.UTC).isoformat()
    return "ie/d/j/simatic/v1/s7c1/dp/r/plc1/default", {"vals": [{"id": tag, "val": value, "ts": at, "qc": 3}]}


def _umh(tag, value, ms):
    return f"umh/v1/plant/cell1/_raw/{tag}", {"value": value, "timestamp_ms": ms}


def _telegraf(part, value, ms):
    return "telegraf/cell1/gauge", {"fields": {"bore": value}, "tags": {"part": part}, "timestamp": ms // 1000}


ARRIVALS = {
    "kepware": lambda part, ms: [_kepware("Part", part, ms)],
    "mt-sics": lambda part, ms: [("packing/scanner", part)],
    "plc": lambda part, ms: [("plc/present", "1")],
    "siemens": lambda part, ms: [_siemens("101", False, ms - 1), _siemens("101", True, ms)],
    "umh": lambda part, ms: [_umh("serial", part, ms)],
}
READINGS = {
    "kepware": lambda part, value, ms: _kepware("Bore", value, ms),
    "mitutoyo": lambda part, value, ms: ("bench/gauge", f"01A+{value:08.3f}"),
    "mt-sics": lambda part, value, ms: ("packing/scale/rx", f"S S {value:10.2f} g"),
    "plc": lambda part, value, ms: ("plc/bore", str(value)),
    "regex": lambda part, value, ms: (f"cell2/{part}/print", f"No.{ms}  BORE= {value * 1000:.0f} um  OK"),
    "siemens": lambda part, value, ms: _siemens("103", value, ms),
    "telegraf": _telegraf,
    "umh": lambda part, value, ms: _umh("bore", value, ms),
}


def wired_disturbance(name: str, folder: Path, parts: int, seed: int) -> tuple[int, int, int, int]:
    """As `lines.disturbance`: stops, the parts that met them, alarms of copying, and other verdicts that changed."""
    refused, changed, reports = 0, 0, []
    for batch, verdicts in run_example(name, folder, parts, seed, reports):
        alone = Outcomes.under(batch.recipe.rule, batch)
        for told, verdict, (count,) in zip(verdicts, alone.verdict, alone.counts, strict=True):
            refused += told["reason"] == "gauge_fault"
            changed += told["reason"] != "gauge_fault" and (told["verdict"], told["readings"]) != (
                VERDICTS[verdict],
                count,
            )
    copying = sum("copying" in gauge["faults"] for report in reports for gauge in report["gauges"].values())
    return sum(report["state"] == "stopped" for report in reports), refused, copying, changed


def run_example(name: str, folder: Path, parts: int, seed: int, reports: list) -> Iterator[tuple[Batch, list[dict]]]:
    """Each batch with its verdicts; `reports` gets the watch topic. Readings have three decimals and an uneven pace."""
    config = load_config(Path(shutil.copy(EXAMPLES / f"{name}.toml", folder)))
    node, draw = Node(config), random.Random(seed)

    def tell(*messages):
        node.published.clear(), node.sent.clear()
        for message in messages:
            node.hear(*message)
        node.round()
        reports.extend(json.loads(each.payload) for each in node.published if each.topic == "inspect/line1/watch")
        return next((each.payload for each in node.published if each.topic == "inspect/line1/verdict"), None)

    def pause(mean_s, least_s=0.0):
        # Longer, and the daemon would seem to have stalled, for there is no round meanwhile.
        node.elapse(round(min(least_s + mean_s * draw.lognormvariate(0, 0.5), 5), 3))

    for drawn in Production(list(config.recipes.values()), Scenario(), parts, seed).batches():
        batch = Batch(drawn.recipe, drawn.first, drawn.good, drawn.readings.round(3))
        verdicts = []
        for number, (values,) in enumerate(batch.listed(), batch.first):
            part = f"P{number}"
            pause(1.0, 0.01)
            if name in ARRIVALS:
                tell(*ARRIVALS[name](part, node.wall_ms))
            for value in values:
                pause(0.7, 1.0 if name == "telegraf" else 0.01)
                if verdict := tell(READINGS[name](part, value, node.wall_ms)):
                    break
            verdicts.append(json.loads(verdict))
            if name in ARRIVALS and draw.random() < STRAY_SHARE:
                pause(0.2, 0.01)
                tell(READINGS[name](part, value, node.wall_ms))
        yield batch, verdicts
    node.close()
