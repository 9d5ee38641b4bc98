"""The daemon's process, with its line's devices on simulated cables."""

from pathlib import Path

from inspector.formats.config import Config
from inspector.journal.schema import JournalUnavailable
from inspector.service.links.edge.kinds import attach
from inspector.service.links.edge.link import Surroundings
from inspector.service.links.edge.modbus import ModbusPoller
from inspector.service.links.edge.plc import Plc
from inspector.service.links.edge.sender import Sender
from sim_line.faults.devices.cable import Cable
from sim_line.faults.rig.broker import Broker
from sim_line.faults.rig.host import Host
from sim_line.faults.rig.timeline import Timeline


class DeviceHost(Host):
    def __init__(self, config: Config, path: Path, timeline: Timeline, broker: Broker) -> None:
        super().__init__(config, path, timeline, broker, lambda publication: None)
        self.cables: dict[str, Cable] = {}
        """By the device's name."""

    def close(self) -> None:
        super().close()
        for cable in self.cables.values():
            cable.serve(None)

    def _open(self) -> None:
        super()._open()
        if (engine := self._engine) is None:
            return

        def now() -> float:
            return self.monotonic_s

        around = Surroundings(engine, now, lambda: self.wall_ms, lambda: self.later(0, self._wake), lambda: True)
        try:
            links = [link for line in engine.lines.values() for link in attach(line, around)]
        except JournalUnavailable:
            self._end()
            return
        for link in links:
            assert isinstance(link, Plc | Sender)
            self.cables[link.name].serve(ModbusPoller(link.settings, link, now) if isinstance(link, Plc) else link)
