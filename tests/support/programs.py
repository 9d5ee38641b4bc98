"""Finding programs, ports and reference data, and waiting for things."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import sysconfig
import time
from itertools import count, islice
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]

_BLOCK = 1000
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw19").removeprefix("gw")) % 20
_ports = (12_000 + _WORKER * _BLOCK + number % _BLOCK for number in count(os.getpid() * 389))


def program(name):
    """The program's path. Without it a test is skipped, except in CI, where it fails."""
    folders = [sysconfig.get_path("scripts"), os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"]
    found = shutil.which(name, path=os.pathsep.join(folders))
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return found


def reference_data(name):
    folder = os.environ.get("INSPECTOR_REFERENCE_DATA")
    if not folder:
        pytest.skip("INSPECTOR_REFERENCE_DATA does not name the folder of reference measurements")
    return Path(folder).resolve() / name


def free_port():
    """From this worker's own block, below the ports that the system hands out, so it stays free over a restart."""
    for port in islice(_ports, _BLOCK):
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError("no port is free")


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_for(condition, what="a condition", timeout_s=60):
    """The condition's first true value. The timeout only ends a test that has failed."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"gave up waiting for {what() if callable(what) else what}")
        time.sleep(0.02)
    return value


def inspector(*words, status=0, **options):
    """Run a command as a user would, and check its exit status."""
    command = [sys.executable, "-m", "inspector", *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done
