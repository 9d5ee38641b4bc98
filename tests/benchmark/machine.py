"""What the figures were measured on."""

import os
import platform
import re
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

from tests.benchmark import node_red
from tests.benchmark.programs import find


def describe(folder: Path, with_node_red: bool) -> dict[str, str]:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    facts = {
        "processor": f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores",
        "load average at the start": f"{os.getloadavg()[0]:.2f}",
        "disk sync, median": f"{_sync_ms(folder):.3f} ms",
        "Python": platform.python_version(),
        "Mosquitto": _first_line("mosquitto", "-h").removeprefix("mosquitto version "),
    }
    if with_node_red:
        facts["Node-RED"] = f"{node_red.VERSION} on Node.js {_first_line('node', '--version')}"
    return facts


def cpu_ticks() -> tuple[int, int]:
    """The time that this machine has worked so far, and the time that its hypervisor has kept it waiting."""
    user, nice, system, _, _, irq, softirq, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    return user + nice + system + irq + softirq, stolen


def _first_line(program: str, option: str) -> str:
    return subprocess.run([find(program), option], capture_output=True, text=True).stdout.partition("\n")[0]


def _sync_ms(folder: Path) -> float:
    """Every answer waits for one of these, so it bounds the daemon's latency."""
    times = []
    with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
        for _ in range(100):
            start = time.perf_counter()
            file.write(bytes(4096))
            os.fdatasync(file.fileno())
            times.append(time.perf_counter() - start)
    return 1000 * median(times)
