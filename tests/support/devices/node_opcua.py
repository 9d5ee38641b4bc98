"""A PLC's nodes served by npm's node-opcua, which is installed once and kept, out of git."""

import fcntl
import json
import os
import subprocess
from pathlib import Path

import pytest

from tests.support.programs import ROOT, free_port, program

# The date holds the packages that it depends on still, too.
INSTALL = ("--before=2025-11-01", "node-opcua-server@2.157.0")


def installed():
    folder = ROOT / ".venv-opcua"
    folder.mkdir(exist_ok=True)
    done = folder / "installed"
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (done.exists() and done.read_text() == repr(INSTALL)):
            command = [program("npm"), "install", "--prefix", folder, "--no-audit", "--no-fund", "--ignore-scripts"]
            install = subprocess.run([*command, *INSTALL], capture_output=True, text=True)
            if install.returncode:
                (pytest.fail if os.environ.get("CI") else pytest.skip)(f"npm failed: {install.stderr[-300:]}")
            done.write_text(repr(INSTALL))
    return folder / "node_modules"


def make_certificate(folder, name):
    """With the command that the docs give."""
    command = f"req -x509 -newkey rsa:2048 -nodes -days 3650 -subj /CN={name} -keyout {name}.key -out {name}.pem"
    extensions = (
        f"subjectAltName=URI:urn:test:{name}",
        "keyUsage=digitalSignature,nonRepudiation,keyEncipherment,dataEncipherment,keyCertSign",
        "extendedKeyUsage=clientAuth,serverAuth",
    )
    words = [*command.split(), *(word for each in extensions for word in ("-addext", each))]
    subprocess.run([program("openssl"), *words], cwd=folder, check=True, capture_output=True)


class OpcUaPlc:
    def __init__(self, folder):
        self.folder, port = folder, free_port()
        for name in ("plc", "inspector"):
            make_certificate(folder, name)
        self.settings = (
            f"""url = "opc.tcp://127.0.0.1:{port}"\nnodes = 'nsu=urn:test:line;s="Inspector"."{{field}}"'\n"""
        )
        self._process = subprocess.Popen(
            [program("node"), Path(__file__).with_suffix(".js"), str(port), folder],
            env={**os.environ, "NODE_PATH": str(installed()), "HOME": str(folder)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.get()

    def set(self, **fields):
        print(json.dumps(fields), file=self._process.stdin, flush=True)
        return json.loads(next(line[1:] for line in self._process.stdout if line.startswith("=")))

    def get(self):
        return self.set()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.communicate()
