"""A PLC over Modbus, which follows the handshake, and whose own checks are the strictest that the docs allow."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from inspector.formats.config import Config
from inspector.formats.devices.plc import Modbus
from sim_line.devices.controller import Controller, Workpiece
from sim_line.devices.registers import ModbusServer, Registers
from sim_line.faults.broken import Broken
from sim_line.faults.devices.station import PARTS, PROOF_PARTS, Station
from sim_line.faults.plant.products import measured_in
from sim_line.faults.plant.truth.facts import Visit
from sim_line.faults.rig.timeline import Actor, Script, Timeline

ONLY_ACCEPTED = "the PLC sees verdict 1 only beside a part whose accept is on disk"
_ACCEPT = 1


class PlcStation(Station):
    def __init__(self, config: Config, line: str, journal: Path, timeline: Timeline) -> None:
        super().__init__(config, line, journal, timeline)
        settings, rng = self.wiring.plc, timeline.rng
        assert settings is not None and isinstance(settings.way, Modbus)
        way = settings.way
        self._recipes = settings.recipes
        self._rtu = way.port.byte_s > 0
        self._visits: dict[int, tuple[Visit, int]] = {}
        """By part number: its latest visit, and how many verdicts there were before it."""
        self._plc = Controller(self._pieces(), rng.choice((0, 0, 0.3)), timeline.chance(0.5), rng.choice((0.6, 15, 15)))
        self._plc.gauge_error = lambda: 7 * (not self.proving and timeline.chance(0.02))
        self._halted_until_s = 0.0
        server = ModbusServer(Registers(self._plc, way.read_at, way.write_at, way.word_order, self._scan), 1, self._rtu)
        cable = self.lay_cable(settings.url, settings.reply_timeout_s, self._rtu, "late", "garbled", "lost")
        cable.garble = self._garble

        def hear(data: bytes) -> None:
            for reply in server.feed(data):
                cable.send(reply, 0.004)

        cable.on_bytes = hear
        self._program = Actor(timeline, self._cycle())

    @property
    def finished(self) -> bool:
        return self._program.done

    def _cycle(self) -> Script:
        while not self._plc.finished:
            if not self.proving and self.time.chance(0.001):
                self._halted_until_s = self.time.now_s + self.time.rng.uniform(0, 8)
                self.time.fault("PLC in STOP")
            self._scan()
            yield 0.07

    def _scan(self) -> None:
        self._check()
        if self.time.now_s >= self._halted_until_s:
            self._plc.scan(self.time.now_s)
            self._check()

    def _check(self) -> None:
        ours = self._plc.ours
        if ours.verdict != _ACCEPT:
            return
        visit, before = self._visits[ours.echo]
        for record in [*self.audit.records.values()][before:]:
            own = record.verdict["part"] == visit.label and not record.used - visit.part.measured
            if own and record.verdict["verdict"] == "accept":
                return
        raise Broken(ONLY_ACCEPTED, f"part {ours.echo} has none")

    def _pieces(self) -> Iterator[Workpiece]:
        rng, code = self.time.rng, 1
        numbers_in_a_round, first = rng.choice((1, 3, 1000)), rng.choice((1, 65_535, 2**32 - 1000))
        for count in range(PARTS + PROOF_PARTS):
            if self.time.chance(0.05):
                code = rng.choice(list(self._recipes))
                self.time.fault("changeover", code)
            recipe = self.config.recipes[self._recipes[code]]
            number, part = first + count % numbers_in_a_round, self.new_part(recipe)
            if self.proving:
                self._plc.patience_s = 15
            visit = Visit(len(self.facts.visits), part, str(number), frozenset({recipe.version}))
            names = [each.name for each in measured_in(recipe)]
            yield Workpiece(
                number,
                code,
                partial(self._measure, visit, names),
                self._done,
                len(names),
                partial(self._arrive, number, visit),
            )

    def _arrive(self, number: int, visit: Visit) -> None:
        self.time.note("part", number, "arrives")
        self.facts.visits.append(visit)
        self._visits[number] = visit, len(self.audit.records)

    def _measure(self, visit: Visit, names: list[str], position: int) -> float:
        return self.measure(visit, names[position])

    def _done(self, verdict: int) -> None:
        self.time.note("the part leaves with verdict", verdict)
        self.passed_in_proof += self.proving and verdict == _ACCEPT

    def _garble(self, data: bytes) -> bytes:
        """TCP has a checksum of its own, so there only a gateway's framing goes wrong."""
        rng = self.time.rng
        at = rng.randrange(len(data) if self._rtu else 8)
        flipped = data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :]
        return rng.choice((flipped, flipped, data[:at], data[at + 1 :], rng.randbytes(3) + data, data + data))
