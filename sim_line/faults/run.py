"""The simulations, by kind of line."""

import random
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from inspector.formats.config import Config, load_config
from sim_line.faults.devices.run import run_devices
from sim_line.faults.native.run import run_native
from sim_line.faults.plant.careful import CarefulWorks
from sim_line.faults.plant.devices.speech import CannotWrite
from sim_line.faults.plant.devices.voice import Voice
from sim_line.faults.plant.works import Works
from sim_line.faults.rig.seeds import Outcome, Trace, play_seeds

KINDS = ("native", "named", "scanner", "signal", "numbered", "sparkplug", "devices")
LINES_FILE = Path(__file__).with_name("lines.toml")


def run_faults(kind: str, seeds: Iterable[int], trace: Trace | None = None) -> Iterator[Outcome]:
    if kind == "native":
        return run_native(seeds, trace)
    if kind == "devices":
        return run_devices(seeds, trace)
    config = load_config(LINES_FILE)
    return run_lines(CarefulWorks, config, [name for name in config.lines if name.startswith(kind)], seeds, trace)


def run_lines(
    works: type[Works], config: Config, lines: Sequence[str], seeds: Iterable[int], trace: Trace | None = None
) -> Iterator[Outcome]:
    """The lines take turns, one to a seed."""
    return play_seeds(seeds, lambda journal, time: works(config, lines[time.seed % len(lines)], journal, time), trace)


def beyond_the_plant(config: Config, line: str) -> str | None:
    """Why the simulated plant cannot speak to this line."""
    try:
        Voice.drawn(config, line, random.Random(0))
    except CannotWrite as error:
        return str(error)
    return None
