"""The CPU time that learning adds, through the engine and the journal, with a commit for every reading."""

import random
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import msgspec

from inspector.formats.config import load_config
from inspector.station.learning.learner import Learner
from tests.benchmark import figures as f
from tests.support.node import Node

_PLANT = """
[journal]
path = "{name}.db"
[gauges.g]
repeatability = 0.0125
[lines.line1]
recipe = "r"
[recipes.r]
rule = "optimal"
costs = {{ false_accept = 10, false_reject = 1, reading = 0.01 }}
"""
_CHARACTERISTIC = 'characteristics.c{} = {{ gauge = "g", lower = 9.95, upper = 10.05, process = {} }}\n'
_STATED = "{ mean = 10.0, sd = 0.0166667 }"
_TURN_PARTS = 100


def time_learning(scratch: Path, characteristics: int, parts: int = 2500) -> dict[str, float]:
    """`optimal` on a learned process against `optimal` on the same one stated. They take turns, on the same parts."""
    refit, refits_s = Learner.refit, []

    def timed(learner: Learner) -> None:
        start = time.process_time()
        refit(learner)
        refits_s.append(time.process_time() - start)

    with tempfile.TemporaryDirectory(dir=scratch) as folder, patch.object(Learner, "refit", timed):
        nodes = [_start(Path(folder), *each, characteristics) for each in (("a", _STATED), ("b", '"learn"'))]
        spent_s = [0.0, 0.0]
        for first in range(0, parts, _TURN_PARTS):
            for at, node in enumerate(nodes):
                start = time.process_time()
                _feed(node, range(first, first + _TURN_PARTS), characteristics)
                spent_s[at] += time.process_time() - start
        assert nodes[1].last("verdict")["risk_basis"] == "learned"
        query = "SELECT sum(length(entries)) FROM inspections"
        stated, learned = (node.engine.journal.connection.execute(query).fetchone()[0] for node in nodes)
        for node in nodes:
            node.close()
    values = parts * characteristics
    return {
        f.ADDED_CPU: 1e6 * (spent_s[1] - spent_s[0]) / values,
        f.REFIT: 1e3 * max(refits_s),
        f.ADDED_BYTES: (learned - stated) / values,
    }


def _start(folder: Path, name: str, process: str, characteristics: int) -> Node:
    text = _PLANT.format(name=name)
    (file := folder / f"{name}.toml").write_text(
        text + "".join(_CHARACTERISTIC.format(at, process) for at in range(characteristics))
    )
    config = load_config(file)
    config.build_rules()
    return Node(config)


def _feed(node: Node, parts: range, characteristics: int) -> None:
    draw, station = random.Random(parts.start).gauss, node.engine.lines["line1"].station
    for part in map(str, parts):
        true = {f"c{at}": draw(10, 0.1 / 6) for at in range(characteristics)}
        node.published.clear()
        names, seq = list(true), 1
        while True:
            values = {name: round(random.gauss(true[name], 0.0125), 5) for name in names}
            payload = msgspec.json.encode({"part": part, "seq": seq, "values": values})
            node.hear("inspect/line1/reading", payload.decode())
            node.round()
            if (progress := station.open.get(part)) is None:
                break
            names, seq = [station.recipe.names[at] for at in progress.awaited], progress.seq
