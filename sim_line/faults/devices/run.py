"""The seeds of lines with devices."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from inspector.formats.config import load_config
from sim_line.faults.devices.gauges import GaugeStation
from sim_line.faults.devices.plc import PlcStation
from sim_line.faults.devices.station import Station
from sim_line.faults.rig.seeds import Outcome, Trace, play_seeds
from sim_line.faults.rig.timeline import Timeline


def run_devices(seeds: Iterable[int], trace: Trace | None = None) -> Iterator[Outcome]:
    """The lines of lines.toml take turns."""
    config = load_config(Path(__file__).with_name("lines.toml"))
    lines = list(config.lines.values())

    def begin(journal: Path, timeline: Timeline) -> Station:
        line = lines[timeline.seed % len(lines)]
        station = PlcStation if line.wiring and line.wiring.plc else GaugeStation
        return station(config, line.name, journal, timeline)

    return play_seeds(seeds, begin, trace)
