"""An operator who scans each part and puts it on gauges that the daemon asks. He does not always wait."""

from functools import partial
from pathlib import Path

from inspector.formats.config import Config
from inspector.formats.sources.gauges import Source
from sim_line.devices.displays import DISPLAYS
from sim_line.faults.devices.cable import Cable
from sim_line.faults.devices.station import PARTS, PROOF_PARTS, Station
from sim_line.faults.plant.truth.facts import Visit
from sim_line.faults.rig.timeline import Actor, Script, Timeline

PLACING_S = 0.015
"""From a scan until its part is on the gauge: longer than a scan takes to arrive."""
RESCAN_S = 8.0


class GaugeStation(Station):
    def __init__(self, config: Config, line: str, journal: Path, timeline: Timeline) -> None:
        super().__init__(config, line, journal, timeline)
        self._at_gauge: Visit | None = None
        self._measures_late = timeline.chance(0.5)
        """At the end of the time that it takes, as a scale does that waits for a stable weight."""
        for device in self.wiring.text_devices:
            name, holds_bytes = device.port.name, device.port.byte_s > 0 or timeline.chance(0.5)
            if device.ask is None:
                cable = self._scanner = self.lay_cable(name, 0, holds_bytes, "garbled")
                cable.garble = self._spoil_a_byte
            else:
                cable = self.lay_cable(name, device.reply_timeout_s, holds_bytes, "late", "garbled", "lost")
                cable.garble, cable.on_bytes = self._garble, partial(self._hear, cable, self.wiring.sources_on(name))
        self._operator = Actor(timeline, self._work())

    @property
    def finished(self) -> bool:
        return self._operator.done

    def _work(self) -> Script:
        rng, versions = self.time.rng, frozenset({self.recipe.version})
        yield 0.5
        for number in range(1, PARTS + PROOF_PARTS + 1):
            visit = self.facts.arrive(self.new_part(self.recipe), f"P{number}", versions)
            hasty = not self.proving and self.time.chance(0.15)
            seen, leaves_s = len(self.audit.records), self.time.now_s + (rng.uniform(0, 1.5) if hasty else 60)
            verdict, scanned_s = None, -RESCAN_S
            while verdict is None and self.time.now_s < leaves_s:
                if self.time.now_s - scanned_s >= RESCAN_S:
                    scanned_s = self.time.now_s
                    self._scanner.send(f"{visit.label}\r\n".encode(), 0)
                    yield PLACING_S
                    self._at_gauge = visit
                yield 0.05
                new = [each.verdict for each in [*self.audit.records.values()][seen:]]
                verdict = next((each["verdict"] for each in new if each["part"] == visit.label), None)
            self.passed_in_proof += self.proving and verdict == "accept"
            self._at_gauge = None
            yield rng.choice((0, 0.05, 0.4))

    def _hear(self, cable: Cable, sources: list[Source], command: bytes) -> None:
        source = next(each for each in sources if each.device and each.device.ask == command)
        takes_s = self.time.rng.uniform(0.03, 0.08)
        first_s = takes_s if self._measures_late else PLACING_S
        self.time.after(first_s, lambda: cable.send(self._display(source), takes_s - first_s))

    def _display(self, source: Source) -> bytes:
        characteristic = self.recipe.characteristics[self.recipe.positions[next(iter(source.values))]]
        if self.time.chance(0.02) and not self.proving:
            self.time.fault("failed reading")
            return b"S I\r\n" if source.format == "mt-sics" else b"9%d1\r" % (source.channel or 1)
        value = self.measure(self._at_gauge, characteristic.name) if self._at_gauge else 0.0
        return DISPLAYS[source.format](value, characteristic.gauge.unit or "", source.channel or 1).encode()

    def _garble(self, data: bytes) -> bytes:
        """In ways that leave a trace. With no checksum, a digit that turns into another leaves none."""
        rng = self.time.rng
        noise = bytes(rng.choice(b"\xff\xfe\x80~^") for _ in range(rng.randint(1, 5)))
        cut = rng.randrange(1, len(data.rstrip()) - 1)
        return rng.choice((self._spoil_a_byte(data), noise + data, noise + b"\r\n" + data, data[:cut], data[cut:]))

    def _spoil_a_byte(self, data: bytes) -> bytes:
        at = self.time.rng.randrange(len(data.rstrip()))
        return data[:at] + b"\xff" + data[at + 1 :]
