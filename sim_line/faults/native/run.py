"""One seed's run: half a minute of production under faults, then calm until all is decided, then the audit."""

import json
import tempfile
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from inspector.formats.config import Config
from inspector.service.mqtt.traffic import Publication
from sim_line.faults.broken import Broken
from sim_line.faults.native.facts import Facts, Measurement
from sim_line.faults.native.gauges import Gauges
from sim_line.faults.native.invariants import Auditor
from sim_line.faults.native.products import LINES, NOMINAL, PRODUCTS, plant_config
from sim_line.faults.rig.broker import Broker, Message
from sim_line.faults.rig.host import EPOCH_MS, Host
from sim_line.faults.rig.mishaps import draw_mishaps
from sim_line.faults.rig.seeds import Outcome, Trace, play_seeds
from sim_line.faults.rig.timeline import Timeline

PARTS_A_LINE = 12
PRODUCTION_S = 20.0
LONGEST_FAULT_S = 45.0
"""Longer than the timeout and the duplicate window together."""
PATIENCE_S = 1000.0


def run_native(seeds: Iterable[int], trace: Trace | None = None) -> Iterator[Outcome]:
    with tempfile.TemporaryDirectory(prefix="sim-line-") as folder:
        configs = [plant_config(Path(folder), batch_answers) for batch_answers in (False, True)]
    return play_seeds(seeds, lambda journal, timeline: _Run(timeline.rng.choice(configs), journal, timeline), trace)


class _Run:
    def __init__(self, config: Config, journal: Path, timeline: Timeline) -> None:
        self._time = timeline
        self._facts = Facts()
        self._auditor = Auditor(journal, self._facts)
        self._broker = Broker(timeline, self._published, [_retained(line) for line in LINES])
        self._host = Host(config, journal, timeline, self._broker, self._leaving)
        self._gauges = {line: Gauges(line, timeline, self._facts, self._publish, self._ended) for line in LINES}

    def play(self, outcome: Outcome) -> None:
        timeline, rng = self._time, self._time.rng
        self._host.start()
        for line, gauges in self._gauges.items():
            # The lines share their part ids, as lines with counters do.
            for number in range(PARTS_A_LINE):
                timeline.after(rng.uniform(0, PRODUCTION_S), partial(gauges.show, f"P{number}"))
            for mishap in (gauges.change_over, gauges.babble):
                for _ in range(rng.choice((0, 1, 4))):
                    timeline.after(rng.uniform(0, PRODUCTION_S), mishap)
            self._facts.announced[line] = "nothing"
        for fault in draw_mishaps(timeline, self._host, self._broker, LONGEST_FAULT_S):
            timeline.after(rng.uniform(0, PRODUCTION_S * 1.2), fault)
        timeline.run_until(PRODUCTION_S * 1.2)
        while not self._at_rest() and timeline.now_s < PATIENCE_S:
            timeline.run_until(timeline.now_s + 1.7)
        if not self._broker.drained:
            raise Broken("every message is acknowledged", "some are still with the broker")
        self._facts.clock_jumped = self._host.wall_offset_ms != EPOCH_MS
        outcome.verdicts = self._auditor.finish()

    def close(self) -> None:
        self._host.close()
        self._auditor.close()

    def _publish(self, topic: str, payload: bytes, measurements: list[Measurement]) -> None:
        self._broker.put(Message(topic, payload, partial(self._auditor.acknowledged, measurements)))

    def _ended(self, line: str, part: str) -> int | None:
        return self._auditor.last_attempt(line, part) if self._broker.drained else None

    def _at_rest(self) -> bool:
        quiet = self._broker.drained and not any(gauges.pending for gauges in self._gauges.values())
        return quiet and self._host.settled and not self._auditor.open_parts()

    def _leaving(self, publication: Publication) -> None:
        if publication.topic.endswith("/verdict"):
            for verdict in _items(publication):
                self._auditor.leaving(verdict)

    def _published(self, publication: Publication, taken: bool) -> None:
        _, line, leaf = publication.topic.split("/")
        for item in _items(publication) if leaf in ("request", "verdict", "recipe") else ():
            if leaf == "recipe":
                self._facts.announced[line] = item["recipe"]
            elif not taken:
                if showing := self._facts.showings.get((line, item["part"], item["attempt"])):
                    showing.prompt &= leaf == "verdict"
            elif leaf == "request":
                self._gauges[line].asked(item)
            else:
                self._facts.verdicts[item["id"]].append(item)
                self._gauges[line].told(item)


def _items(publication: Publication) -> list[dict[str, Any]]:
    parsed = json.loads(publication.payload)
    return parsed if isinstance(parsed, list) else [parsed]


def _retained(line: str) -> Message:
    values = dict.fromkeys(PRODUCTS[LINES[line][0]].characteristics, NOMINAL)
    return Message(f"inspect/{line}/reading", json.dumps({"part": "retained", "seq": 1, "values": values}).encode())
