"""The daemon's devices, each in a task of its own. A protocol's library is loaded when a line first uses it."""

import asyncio
import importlib.util
import time
from collections.abc import Callable, Iterable

from inspector.engine.engine import Engine
from inspector.errors import InputError
from inspector.formats.config.lines import LineSettings
from inspector.formats.config.passwords import read_password
from inspector.formats.devices.plc import Modbus, OpcUa, PlcSettings
from inspector.service.health import Health
from inspector.service.links.edge.kinds import attach
from inspector.service.links.edge.link import Link, Surroundings
from inspector.service.links.edge.plc import Party, Plc
from inspector.service.links.edge.sender import Sender
from inspector.service.links.ports import OpenPort

GOODBYE_S = 0.2
"""For a PLC to be told that we are not ready."""


class Links:
    def __init__(self, engine: Engine, health: Health, wall_ms: Callable[[], int], wake: Callable[[], None]) -> None:
        self._engine = engine
        self._around = Surroundings(engine, time.monotonic, wall_ms, wake, lambda: "journal" not in health.problems)
        self._links: list[Link] = []
        self._changed = asyncio.Event()
        self.refresh()

    def refresh(self) -> None:
        """After a reload. A line whose wiring is the same keeps its connections."""
        self._links = [link for line in self._engine.lines.values() for link in attach(line, self._around)]
        self._changed.set()

    async def run(self) -> None:
        tasks: dict[Link, asyncio.Task[None]] = {}
        async with asyncio.TaskGroup() as group:
            while True:
                await self._changed.wait()
                self._changed.clear()
                for link in tasks.keys() - self._links:
                    tasks.pop(link).cancel()
                tasks |= {link: group.create_task(_serve(link)) for link in self._links if link not in tasks}

    async def say_goodbye(self) -> None:
        plcs = [link for link in self._links if isinstance(link, Plc)]
        for plc in plcs:
            plc.closing = True
            plc.poke()
        await asyncio.sleep(GOODBYE_S if plcs else 0)


def check_devices(lines: Iterable[LineSettings]) -> None:
    """Refuse now what would otherwise fail at each attempt to connect."""
    for line in lines:
        if line.wiring and line.wiring.plc and isinstance(way := line.wiring.plc.way, OpcUa):
            if importlib.util.find_spec("asyncua") is None:
                raise InputError(f"lines.{line.name}.plc: OPC UA needs an extra: pip install 'gauge-inspector[opcua]'")
            from inspector.service.links.opcua import read_keys

            try:
                read_password("plc", way.password_file, way.password_env)
                read_keys(way)
            except InputError as error:
                raise InputError(f"lines.{line.name}.{error}") from None


async def poll_plc(settings: PlcSettings, party: Party) -> None:
    if isinstance(settings.way, Modbus):
        from inspector.service.links.edge.modbus import ModbusPoller

        await OpenPort(settings.way.port, ModbusPoller(settings, party, time.monotonic)).run()
    else:
        from inspector.service.links.opcua import OpcUaPoller

        await OpcUaPoller(settings, party).run()


async def _serve(link: Link) -> None:
    if isinstance(link, Plc):
        await poll_plc(link.settings, link)
    elif isinstance(link, Sender):
        await OpenPort(link.port, link).run()
