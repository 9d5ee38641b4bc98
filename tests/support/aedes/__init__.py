"""A real aedes, the broker inside many Node-RED installations. npm installs it here on first use."""

import fcntl
import json
import subprocess
from pathlib import Path

from tests.support.programs import free_port, listening, program, wait_for

HERE = Path(__file__).parent


def _install():
    wanted, done = (HERE / "package-lock.json").read_text(), HERE / "node_modules" / "installed"
    with (HERE / "package.json").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (done.exists() and done.read_text() == wanted):
            command = [program("npm"), "ci", "--ignore-scripts", "--no-audit", "--no-fund"]
            result = subprocess.run(command, cwd=HERE, capture_output=True, text=True)
            assert result.returncode == 0, result.stderr
            done.write_text(wanted)


class Aedes:
    """`rules` are regular expressions for what it denies: see broker.mjs."""

    def __init__(self, folder, **rules):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._rules = folder / "aedes.json"
        self.deny(**rules)

    def deny(self, **rules):
        draft = self._rules.with_suffix(".new")
        draft.write_text(json.dumps(rules))
        draft.replace(self._rules)

    def __enter__(self):
        _install()
        self.process = subprocess.Popen([program("node"), HERE / "broker.mjs", str(self.port), self._rules])
        wait_for(lambda: self.process.poll() is not None or listening(self.port), "aedes")
        assert self.process.poll() is None
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
