"""Start a program, read what it uses from Linux's /proc, and stop it."""

import re
import shutil
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from tests.benchmark.wire import BenchmarkError

ROOT = Path(__file__).parents[2]
START_PATIENCE_S = 60.0


class Program:
    def __init__(self, command: Sequence[str | Path], log: Path) -> None:
        self._log = log
        self._started = time.perf_counter()
        with log.open("wb") as out:
            self._process = subprocess.Popen(command, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=out, stderr=out)
        self.pid = self._process.pid
        self.ready_s = 0.0

    def wait_until(self, ready: Callable[[], bool]) -> None:
        while not ready():
            if self._process.poll() is not None or time.perf_counter() > self._started + START_PATIENCE_S:
                raise BenchmarkError(f"{self._log.stem} did not become ready:\n{self.log_tail()}")
            time.sleep(0.01)
        self.ready_s = time.perf_counter() - self._started

    def log_tail(self) -> str:
        return self._log.read_text(errors="replace")[-2000:]

    def cpu_s(self) -> float:
        # The id of another process's CPU clock, as clock_getcpuclockid(3) forms it. /proc counts only whole ticks.
        return sum(time.clock_gettime(~pid << 3 | 2) for pid in _family(self.pid))

    def memory_mb(self, kind: str) -> float:
        """VmRSS for the resident memory now, VmHWM for its peak."""
        texts = (Path(f"/proc/{pid}/status").read_text() for pid in _family(self.pid))
        return sum(int(kib) for text in texts for kib in re.findall(rf"{kind}:\s*(\d+)", text)) * 1024 / 1e6

    def stop(self) -> None:
        self._process.terminate()
        try:
            self._process.wait(30)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


@contextmanager
def running(command: Sequence[str | Path], log: Path, ready: Callable[[], bool]) -> Iterator[Program]:
    program = Program(command, log)
    try:
        program.wait_until(ready)
        yield program
    finally:
        program.stop()


def mosquitto(folder: Path, port: int) -> AbstractContextManager[Program]:
    settings = folder / "mosquitto.conf"
    settings.write_text(
        f"listener {port} 127.0.0.1\nallow_anonymous true\npersistence false\n"
        "set_tcp_nodelay true\nmax_inflight_messages 1000\nmax_queued_messages 100000\n"
    )

    def listens() -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    return running([find("mosquitto"), "-c", settings], folder / "mosquitto.log", listens)


def find(name: str) -> str:
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")
    if path is None:
        raise BenchmarkError(f"{name} is not installed")
    return path


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


def _family(pid: int) -> Iterator[int]:
    """A process and its descendants, so that work moved to a child still counts."""
    yield pid
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            for child in listing.read_text().split():
                yield from _family(int(child))
