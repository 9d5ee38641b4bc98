import fcntl
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.brokers import Mosquitto
from tests.support.client import Client
from tests.support.daemon import Daemon

PEER = "pysparkplug==0.6.1"


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
def daemon(tmp_path, mosquitto):
    """The shaft line, running on Mosquitto."""
    with Daemon(tmp_path, url=mosquitto.url) as running:
        yield running


@pytest.fixture
def client(mosquitto):
    with Client(mosquitto.port) as connected:
        yield connected


@pytest.fixture(scope="session")
def peer_python(pytestconfig: pytest.Config) -> Path:
    """A Python with pysparkplug, which needs an older paho than ours. It is built once and kept, out of git."""
    folder = pytestconfig.rootpath / ".venv-sparkplug"
    folder.mkdir(exist_ok=True)
    python, done = folder / "bin" / "python", folder / "installed"
    wanted = f"{PEER} {sys.version} {folder}"
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (done.exists() and done.read_text() == wanted and python.exists()):
            subprocess.run([sys.executable, "-m", "venv", folder], check=True)
            install = subprocess.run([python, "-m", "pip", "install", PEER], capture_output=True, text=True)
            if install.returncode:
                give_up = pytest.fail if os.environ.get("CI") else pytest.skip
                give_up(f"could not install {PEER}: {install.stderr[-300:]}")
            done.write_text(wanted)
    return python
