"""One line with its daemon, broker, cables and audit. A subclass plays its devices."""

import dataclasses
import json
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

from inspector.formats.config import Config
from inspector.formats.wiring import Wiring
from inspector.service.mqtt.traffic import Publication
from inspector.station.recipe import Recipe
from sim_line.faults.broken import Broken
from sim_line.faults.devices.cable import Cable, Noise
from sim_line.faults.devices.host import DeviceHost
from sim_line.faults.plant.products import DOUBTFUL_SHARE, draw_values, measured_in
from sim_line.faults.plant.truth.audit import Audit, Promises
from sim_line.faults.plant.truth.facts import Facts, Part, Visit, value_of
from sim_line.faults.plant.truth.gauges import Channel
from sim_line.faults.rig.broker import Broker
from sim_line.faults.rig.mishaps import draw_mishaps
from sim_line.faults.rig.seeds import Outcome
from sim_line.faults.rig.timeline import Timeline

PARTS = 40
"""Of one seed, while faults strike."""
PROOF_PARTS = 6
"""Good ones that follow, with no fault."""
DECIMALS = 4
LONGEST_S = 20_000.0


class Station:
    def __init__(self, config: Config, line: str, journal: Path, timeline: Timeline) -> None:
        self.config = dataclasses.replace(config, lines={line: config.lines[line]})
        self.wiring = config.lines[line].wiring or Wiring()
        self.recipe = config.recipes[config.lines[line].recipe]
        self.time = timeline
        self.facts = Facts()
        channels = {
            name: {c.name: Channel(c.gauge.name, c.gauge.repeatability, 10**-DECIMALS) for c in measured_in(recipe)}
            for name, recipe in config.recipes.items()
        }
        self.audit = Audit(journal, self.facts, Promises(line, channels))
        self._broker = Broker(timeline, self._published)
        self.host = DeviceHost(self.config, journal, timeline, self._broker)
        self.host.on_stored = self.audit.read
        self.made = 0
        self.passed_in_proof = 0
        self._mishaps: list[Callable[[], None]] = []
        self._published_ids: set[str] = set()

    @property
    def proving(self) -> bool:
        return self.made > PARTS

    @property
    def finished(self) -> bool:
        raise NotImplementedError

    def lay_cable(self, device: str, timeout_s: float, holds_bytes: bool, *faults: str) -> Cable:
        rng = self.time.rng
        cable = self.host.cables[device] = Cable(self.time, self.host, holds_bytes, timeout_s)
        cable.noise = Noise(**{fault: rng.choice((0, 0.01, 0.01, 0.04)) for fault in faults})
        cable.noise.split = rng.choice((0, 0.1, 0.5))
        self._mishaps += [partial(cable.unplug, rng.uniform(0, rng.choice((0.3, 2, 10))))] * rng.choice((0, 1, 3))
        return cable

    def new_part(self, recipe: Recipe) -> Part:
        self.made += 1
        if self.made == PARTS + 1:
            self._calm_down()
        elif not self.proving and self.time.chance(len(self._mishaps) / (PARTS + 1 - self.made)):
            mishap = self._mishaps.pop(self.time.rng.randrange(len(self._mishaps)))
            self.time.after(self.time.rng.uniform(0, 0.5), mishap)
        return Part(draw_values(recipe, self.time.rng, not self.proving and self.time.chance(DOUBTFUL_SHARE)))

    def measure(self, visit: Visit, name: str) -> float:
        gauge = self.recipe.characteristics[self.recipe.positions[name]].gauge
        value = round(self.time.rng.gauss(visit.part.true[name], gauge.repeatability), DECIMALS)
        visit.part.measured[value_of(name, value)] += 1
        return value

    def play(self, outcome: Outcome) -> None:
        self._mishaps += draw_mishaps(self.time, self.host, self._broker, 40)
        self.host.start()
        try:
            while not (self.finished and self.host.settled):
                if self.time.now_s > LONGEST_S:
                    raise Broken("the line goes on", f"it stands at part {self.made}")
                self.time.run_until(self.time.now_s + 1)
        finally:
            verdicts = (each.verdict for each in self.audit.records.values())
            outcome.verdicts = Counter(f"{each['verdict']} {each['reason']}" for each in verdicts)
            outcome.apart = self.audit.apart
        if not self.passed_in_proof:
            raise Broken("a line that is put right passes good parts again", f"none of {PROOF_PARTS} passed")
        if unpublished := self.audit.records.keys() - self._published_ids:
            raise Broken("every verdict is published as stored", f"{sorted(unpublished)} were not")

    def close(self) -> None:
        self.host.close()
        self.audit.close()

    def _calm_down(self) -> None:
        self.host.spare()
        for cable in self.host.cables.values():
            cable.noise = Noise()

    def _published(self, publication: Publication, taken: bool) -> None:
        if taken and publication.topic.endswith("/verdict"):
            self._published_ids.add(json.loads(publication.payload)["id"])
