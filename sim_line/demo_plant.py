"""The demo's daemon and embedded broker: a child process in a temporary folder, both gone afterwards."""

import asyncio
import contextlib
import ctypes
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from inspector.errors import InspectorError
from inspector.formats.config import Config, load_config
from inspector.journal.lock import read_holder

START_S = 60.0
STOP_S = 15.0
_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class DemoPlant:
    config: Config
    page: str
    broker: str
    daemon: "subprocess.Popen[bytes]"

    def check(self) -> None:
        _check_alive(self.daemon, self.config)


@contextlib.asynccontextmanager
async def demo_plant() -> AsyncIterator[DemoPlant]:
    with tempfile.TemporaryDirectory(prefix="inspector-demo-") as folder:
        file = Path(folder) / "demo.toml"
        file.write_bytes(resources.files("sim_line").joinpath("demo.toml").read_bytes())
        config = load_config(file, "demo")
        daemon = _spawn(config)
        try:
            yield await _started(daemon, config)
        finally:
            # Waiting here blocks the event loop on purpose: nothing can cancel it half way.
            daemon.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                daemon.wait(STOP_S)
            daemon.kill()
            daemon.wait()


def _log(config: Config) -> Path:
    return config.file.with_name("daemon.log")


def _spawn(config: Config) -> "subprocess.Popen[bytes]":
    prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
    with _log(config).open("wb") as log:
        return subprocess.Popen(
            [sys.executable, "-m", "inspector", "run", config.file, "--node", config.mqtt.node],
            cwd=config.file.parent,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            # Ctrl-C comes to the demo alone, which stops things in order. If the demo is killed, the kernel does.
            start_new_session=True,
            preexec_fn=(lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))) if prctl else None,
        )


async def _started(daemon: "subprocess.Popen[bytes]", config: Config) -> DemoPlant:
    deadline_s = time.monotonic() + START_S
    while time.monotonic() < deadline_s:
        _check_alive(daemon, config)
        holder = read_holder(config.journal)
        if holder is not None and holder.http and holder.broker:
            return DemoPlant(config, holder.http, holder.broker, daemon)
        await asyncio.sleep(0.02)
    raise InspectorError(f"the demo's daemon did not start within {START_S:g} s")


def _check_alive(daemon: "subprocess.Popen[bytes]", config: Config) -> None:
    if daemon.poll() is not None:
        last = _log(config).read_text(errors="replace").splitlines()[-1:]
        raise InspectorError(f"the demo's daemon stopped with status {daemon.returncode}: {''.join(last)}")
