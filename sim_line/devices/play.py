"""Play all of a line's devices for a running daemon."""

import asyncio
import contextlib
import itertools
import json
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

from inspector.errors import InputError, InspectorError
from inspector.formats import topics
from inspector.formats.config import Config
from inspector.formats.config.lines import LineSettings
from inspector.formats.devices.plc import Modbus, PlcSettings
from inspector.formats.devices.ports import SerialPort
from inspector.formats.devices.text import TextDevice
from inspector.formats.sources.gauges import Source
from inspector.service.mqtt.traffic import Delivery
from inspector.service.mqtt.visit import visit
from sim_line.devices.controller import Controller, Workpiece
from sim_line.devices.displays import DISPLAYS
from sim_line.devices.registers import ModbusServer, Registers
from sim_line.devices.sockets import Replies, Socket, listening
from sim_line.parts import Production

VERDICTS = ("none", "accept", "reject", "hold")
SPARE_READINGS = 16
RESCAN_S = 1.0


@dataclass
class Part:
    id: str
    good: bool
    left: list[Iterator[float]]
    """Readings yet to be taken, by characteristic."""
    readings: list[tuple[int, float]] = field(default_factory=list)
    """Those taken, each with its characteristic's position."""
    verdict: str = "none"

    def measure(self, position: int) -> float:
        value = next(self.left[position])
        self.readings.append((position, value))
        return value


class Play:
    """`show` hears of each part when it leaves."""

    def __init__(
        self, config: Config, line: LineSettings, production: Production, gap_s: float, show: Callable[[Part], None]
    ) -> None:
        wiring = line.wiring
        if wiring is None or not (wiring.plc or wiring.text_devices):
            raise InputError(f"{config.file}: line {line.name} has no `device` and no `plc`; try `sim-line drive`")
        self.counts: Counter[tuple[str, bool]] = Counter()
        """By verdict, and whether the part was truly good."""
        self.stopping = False
        self._config, self._line, self._wiring, self._gap_s, self._show = config, line, wiring, gap_s, show
        self._recipe = config.recipes[line.recipe]
        self._parts = self._draw(production)
        self._part: Part | None = None
        self._sockets: dict[str, Socket] = {}
        self._check()

    async def run(self, ready: Callable[[], None]) -> None:
        async with contextlib.AsyncExitStack() as stack:
            for device in self._wiring.text_devices:
                session = partial(self._gauge, device)
                self._sockets[device.port.name] = await stack.enter_async_context(listening(device.port, session))
            if self._wiring.plc:
                await self._run_plc(self._wiring.plc, stack, ready)
            else:
                ready()
                await self._run_operator(stack)

    def _check(self) -> None:
        wiring, place = self._wiring, f"{self._config.file}: line {self._line.name}"
        cue = wiring.cue
        if not wiring.plc and not (cue and cue.device and cue.scans and cue.path is None):
            raise InputError(f"{place}: parts can be played only from a `plc`, or a scanner that is a plain `device`")
        for source in wiring.sources:
            if source.device is None or source.device.ask is None or source.format not in DISPLAYS:
                raise InputError(f"{place}: only a `device` with `ask` can be played, in {', '.join(DISPLAYS)}")
        commands = [(each.topic, each.device and each.device.ask) for each in wiring.sources]
        if len(set(commands)) < len(commands):
            raise InputError(f"{place}: sources that share one command cannot be played")

    def _draw(self, production: Production) -> Iterator[Part]:
        # Numbers that an earlier run is unlikely to have left in the journal.
        numbers = itertools.count(int(time.time()) % 100_000 * 10_000 + 1)
        for batch in production.batches(SPARE_READINGS):
            for good, readings in zip(batch.good.tolist(), batch.listed(), strict=True):
                if not self.stopping:
                    yield Part(str(next(numbers)), good, [itertools.cycle(each) for each in readings])

    def _gauge(self, device: TextDevice) -> Replies:
        sources, heard = self._wiring.sources_on(device.port.name), bytearray()

        def replies(data: bytes) -> list[bytes]:
            heard.extend(data)
            for source in sources:
                if source.device and source.device.ask and heard.endswith(source.device.ask):
                    heard.clear()
                    return [self._display(source)]
            del heard[:-256]
            return []

        return replies

    def _display(self, source: Source) -> bytes:
        recipe, part = self._recipe, self._part
        turns = {turn.key: turn.names for turn in self._wiring.turns}
        positions = [recipe.positions.get(name, 0) for key in source.values for name in turns.get(key, (key,))]
        position = positions[len(part.readings) % len(positions)] if part else positions[0]
        value = (part.measure(position) - source.scaling.offset) / source.scaling.scale if part else 0.0
        unit = recipe.characteristics[position].gauge.unit or source.scaling.unit or "g"
        return DISPLAYS[source.format](value, unit, source.channel or 1).encode()

    def _finish(self, part: Part, verdict: str) -> None:
        part.verdict, self._part = verdict, None
        self.counts[verdict, part.good] += 1
        self._show(part)

    async def _run_plc(
        self, settings: PlcSettings, stack: contextlib.AsyncExitStack, ready: Callable[[], None]
    ) -> None:
        def piece(part: Part) -> Workpiece:
            def done(code: int) -> None:
                self._finish(part, VERDICTS[code])

            return Workpiece(int(part.id), number, part.measure, done, len(names), lambda: setattr(self, "_part", part))

        names, way = self._recipe.names, settings.way
        number = next((n for n, name in settings.recipes.items() if name == self._recipe.name), 0)
        plc = Controller(map(piece, self._parts), self._gap_s, patience_s=self._recipe.timeout_s + 5)

        def scan() -> None:
            plc.scan(time.monotonic())

        if isinstance(way, Modbus):
            registers = Registers(plc, way.read_at, way.write_at, way.word_order, scan)
            rtu = isinstance(way.port, SerialPort)
            await stack.enter_async_context(listening(way.port, lambda: ModbusServer(registers, way.unit_id, rtu).feed))
        else:
            from sim_line.devices.nodes import serving

            await stack.enter_async_context(serving(settings.url, way, names, plc, scan))
        ready()
        while not (plc.finished or (self.stopping and plc.piece is None)):
            await asyncio.sleep(0.05)
            scan()

    async def _run_operator(self, stack: contextlib.AsyncExitStack) -> None:
        """Scan a part, leave it on the gauge, and watch for its verdict as the page does."""
        assert self._wiring.cue and self._wiring.cue.device
        scanner = self._wiring.cue.device
        verdicts: asyncio.Queue[dict[str, str]] = asyncio.Queue()

        def hear(deliveries: list[Delivery]) -> None:
            for each in deliveries:
                verdicts.put_nowait(json.loads(each.payload))

        while not self.stopping:
            with contextlib.suppress(InspectorError):
                if all(socket.writers for socket in self._sockets.values()):
                    link = await stack.enter_async_context(visit(self._config, hear))
                    await link.subscribe([topics.line_topics(self._config.mqtt.prefix, self._line.name).verdict], 0)
                    break
            await asyncio.sleep(0.2)
        # The daemon drops what comes just after it has opened a port.
        await asyncio.sleep(0.5)
        for part in self._parts:
            self._part, verdict = part, "none"
            ends_s = time.monotonic() + self._recipe.timeout_s + 5
            while verdict == "none" and time.monotonic() < ends_s:
                if not part.readings:
                    self._sockets[scanner.port.name].send(part.id.encode() + (scanner.line_end or b"\r\n"))
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(RESCAN_S):
                        while (heard := await verdicts.get())["part"] != part.id:
                            pass
                        verdict = heard["verdict"]
            self._finish(part, verdict)
            await asyncio.sleep(self._gap_s)
