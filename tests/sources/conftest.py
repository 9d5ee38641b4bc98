import fcntl
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.daemon import Daemon

PEER = "pysparkplug==0.6.1"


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


@pytest.fixture(params=["mosquitto", "embedded"])
def make_daemon(request, tmp_path):
    """Makes a daemon, not yet started, and gives its broker's port."""
    broker = request.getfixturevalue("mosquitto") if request.param == "mosquitto" else None

    def make(plant):
        daemon = Daemon(tmp_path, plant, broker and broker.url)
        return daemon, broker.port if broker else daemon.broker_port

    return make
