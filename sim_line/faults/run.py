"""One seed's run: half a minute of production under faults, then calm until all is decided, then the audit."""

import json
import shutil
import tempfile
import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from structlog.testing import capture_logs

from inspector.formats.config import Config
from inspector.journal.writer import Journal
from inspector.service.mqtt.traffic import Publication
from sim_line.faults.broker import Broker
from sim_line.faults.facts import Broken, Facts
from sim_line.faults.gauges import Gauges
from sim_line.faults.host import Host
from sim_line.faults.invariants import Auditor
from sim_line.faults.products import LINES, plant_config
from sim_line.faults.timeline import Timeline

PARTS_A_LINE = 12
PRODUCTION_S = 20.0
LONGEST_FAULT_S = 45.0
"""Longer than the timeout and the duplicate window together."""
PATIENCE_S = 1000.0


@dataclass
class Outcome:
    seed: int
    broken: Broken | None
    faults: Counter[str]
    verdicts: Counter[str]


def run_seeds(seeds: Iterable[int], trace: Callable[[str], None] | None = None) -> Iterator[Outcome]:
    """The same seed gives the same run. `trace` is told each message and fault."""
    with tempfile.TemporaryDirectory(prefix="sim-line-faults-") as name:
        folder = Path(name)
        configs = [plant_config(folder, batch_answers) for batch_answers in (False, True)]
        Journal(folder / "empty.db").close()
        for seed in seeds:
            timeline = Timeline(seed, trace)
            journal = Path(shutil.copy(folder / "empty.db", folder / "run.db"))
            outcome = Outcome(seed, None, timeline.faults, Counter())
            run = _Run(timeline.rng.choice(configs), journal, timeline)
            try:
                with capture_logs() as events:
                    outcome.verdicts = run.play()
                if failures := [event["event"] for event in events if event.get("exc_info")]:
                    raise Broken("nothing raises", failures[0])
            except Broken as broken:
                outcome.broken = broken
            except Exception:
                outcome.broken = Broken("nothing raises", traceback.format_exc(limit=-3))
            finally:
                run.close()
            yield outcome


class _Run:
    def __init__(self, config: Config, journal: Path, timeline: Timeline) -> None:
        self._time = timeline
        self._facts = Facts()
        self._auditor = auditor = Auditor(journal, self._facts)
        self._broker = Broker(timeline, lambda message: auditor.acknowledged(message.measurements), self._published)
        self._host = Host(config, journal, timeline, self._broker, self._leaving)
        self._gauges = {line: Gauges(line, timeline, self._facts, self._broker.put) for line in LINES}

    def play(self) -> Counter[str]:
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
        for fault in self._faults():
            timeline.after(rng.uniform(0, PRODUCTION_S * 1.2), fault)
        timeline.run_until(PRODUCTION_S * 1.2)
        while not self._at_rest() and timeline.now_s < PATIENCE_S:
            timeline.run_until(timeline.now_s + 1.7)
        if not self._broker.drained:
            raise Broken("every message is acknowledged", "some are still with the broker")
        return self._auditor.finish()

    def close(self) -> None:
        self._host.close()
        self._auditor.close()

    def _faults(self) -> list[Callable[[], None]]:
        """A few kinds a run, since with all of them at once the daemon would hardly get to work."""
        host, rng = self._host, self._time.rng
        lasting = (host.disk.fail, host.slow_disk, host.disconnect, host.stall, host.freeze, self._refuse)
        faults: list[Callable[[], None]] = [host.kill] * rng.choice((0, 1, 3, 6))
        faults += [each for each in (host.restart, host.reload, self._jump) if self._time.chance(0.3)]
        for fault in lasting:
            for _ in range(rng.choice((0, 0, 0, 1, 2))):
                faults.append(partial(fault, rng.uniform(0, rng.choice((1, 5, 5, LONGEST_FAULT_S)))))
        return faults

    def _jump(self) -> None:
        jump_ms = self._time.rng.choice((-1, 1)) * self._time.rng.choice((60_000, 3_600_000, 10**12))
        self._time.fault("wall clock jump", jump_ms)
        self._host.wall_offset_ms += jump_ms

    def _refuse(self, for_s: float) -> None:
        self._time.fault("refused publishes", f"for {for_s:.1f} s")
        self._broker.refusing_until_s = self._time.now_s + for_s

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
