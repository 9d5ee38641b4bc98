"""Follow docs/deployment.md as typed, under a real systemd on a minimal Debian 12.

It needs root, Debian's debootstrap and systemd-container, and a network for Debian and the wheels. It installs the
committed state of this checkout, and follows the page as it is on disk.

Example:
  python -m tests.deployment --debian /var/tmp/bookworm
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from inspector import __version__
from tests.deployment.machine import Machine, bootstrap
from tests.support.programs import ROOT, wait_for

PREVIOUS = "7da2fe3"
"""Release 0.1.0."""
CONFIG = "/etc/inspector/inspector.toml"
INSPECTOR = "runuser -u inspector -- /opt/inspector/bin/inspector"
PORT = "/dev/serial/by-id/usb-scale"
SERIAL_LINE = f"""
[lines.line3]
recipe = "shaft"
part = {{ from = "each", prefix = "serial-" }}
sources = [{{ device = "{PORT}", format = "number" }}]
"""
SECOND_LINE = '\n[lines.line2]\nrecipe = "shaft"\n'


class Release:
    """Its page, and the `dist` folder that the page's first commands make."""

    def __init__(self, folder, revision, page=None):
        folder.mkdir()
        archive = subprocess.run(["git", "archive", revision], cwd=ROOT, check=True, capture_output=True).stdout
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        self._page = (page or folder / "docs/deployment.md").read_text()
        self._dist, self._there = folder / "dist", f"root/{folder.name}"
        build = self.blocks("Install with no network")[0]
        subprocess.run(["sh", "-ec", build], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        self.megabytes = round(sum(each.stat().st_size for each in self._dist.glob("wheels/*")) / 1e6)

    def blocks(self, heading):
        section = re.search(rf"^#+ {heading}\n(.*?)(?=^##|\Z)", self._page, re.MULTILINE | re.DOTALL)[1]
        return re.findall(r"^```sh\n(.*?)^```", section, re.MULTILINE | re.DOTALL)

    def follow(self, machine, heading, first=0, last=None):
        if not (machine.root / self._there).exists():
            shutil.copytree(self._dist, machine.root / self._there)
        return "".join(machine.run(f"cd /{self._there}\n{block}") for block in self.blocks(heading)[first:last])

    def install(self, machine):
        self.follow(machine, "Install with no network", first=1)
        self.follow(machine, "systemd")
        shutil.copy(Path(__file__).with_name("gauge.py"), machine.root / "srv")


def passed(text):
    print(f"ok: {text}", flush=True)


def send(machine, part, seq, value, line="line1"):
    return json.loads(machine.run(f"/opt/inspector/bin/python /srv/gauge.py {part} {seq} {value} {line}"))


def unit(machine, name):
    return machine.run(f"systemctl show inspector --value --property {name}").strip()


def wait_for_restart(machine, pid):
    wait_for(lambda: unit(machine, "MainPID") not in (pid, "0") and unit(machine, "SubState") == "running", "", 120)


def exported(machine):
    return [json.loads(line)["part"] for line in machine.run(f"{INSPECTOR} export {CONFIG}").splitlines()]


def run_new(machine, new):
    assert not any((machine.root / folder / "kill").exists() for folder in ("bin", "usr/bin")), "it is not minimal"
    new.install(machine)
    assert send(machine, "A", 1, 10.0)["verdict"] == "accept"
    passed(f"installed from {new.megabytes} MB of wheels, and a part was decided")

    config, pid = machine.root / CONFIG[1:], unit(machine, "MainPID")
    # A part that is left open must outlast the hang.
    good = config.read_text() + SECOND_LINE + "[recipes.shaft]\ntimeout_s = 600\n"
    config.write_text(good)
    machine.run("systemctl reload inspector")
    assert send(machine, "B", 1, 10.0, "line2")["verdict"] == "accept"
    config.write_text(good.replace("9.95", "9,95"))
    machine.run("systemctl reload inspector", status=1)
    wait_for(lambda: "write a decimal point" in machine.run("systemctl status inspector"), "the cause in the status")
    assert send(machine, "C", 1, 10.0, "line2")["verdict"] == "accept"
    assert unit(machine, "MainPID") == pid
    config.write_text(good)
    passed("a reload added a line; one of a bad file failed with the cause, and the lines went on")

    for part, blow in (("D", "KILL"), ("E", "STOP")):
        pid = unit(machine, "MainPID")
        assert send(machine, part, 1, 10.031)["seq"] == 2
        since_s = time.monotonic()
        machine.run(f"kill -{blow} {pid}")
        wait_for_restart(machine, pid)
        assert send(machine, part, 2, 10.0)["readings"] == 2
        passed(f"after SIG{blow} it ran again, and the open part was decided, in {time.monotonic() - since_s:.0f} s")
    log = machine.run("journalctl -u inspector")
    assert "Watchdog timeout" in log and "Fatal Python error: Aborted" in log and "Traceback" not in log, log

    serial_port(machine, new, config, good)

    config.write_text("nonsense")
    machine.run("systemctl restart inspector", status=1)
    assert (unit(machine, "SubState"), unit(machine, "ExecMainStatus")) == ("failed", "2")
    config.write_text(good)
    machine.run("systemctl start inspector")
    machine.run("systemctl stop inspector")
    assert unit(machine, "Result") == "success"
    passed("a bad file at the start was not tried again, and a stop was clean")

    machine.halt()
    machine.boot()
    assert send(machine, "F", 1, 10.3)["verdict"] == "reject"
    assert [part for part in exported(machine) if not part.startswith("serial-")] == list("ABCDEF")
    machine.run(f"{INSPECTOR} verify {CONFIG}")
    passed("after a reboot it ran, with every verdict")


def serial_port(machine, new, config, good):
    """A pty stands in for the adapter, so this does not try the drop-in's `DeviceAllow`."""
    shutil.copy(Path(__file__).with_name("scale.py"), machine.root / "srv")
    machine.run(f"setsid /opt/inspector/bin/python /srv/scale.py {PORT} </dev/null >/dev/null 2>&1 &")
    config.write_text(good + SERIAL_LINE)
    machine.run("systemctl restart inspector")
    wait_for(lambda: "cannot open it" in machine.run("journalctl -u inspector"), "the sandbox to hide the port")
    new.follow(machine, "Serial ports", last=1)
    wait_for(lambda: "serial-1" in exported(machine), "a part through the port")
    config.write_text(good)
    passed("a serial port was hidden from the unit, and with the drop-in a part was decided through it")


def upgrade(machine, old, new):
    old.install(machine)
    config = machine.root / CONFIG[1:]
    config.write_text(config.read_text() + "[recipes.shaft]\ntimeout_s = 600\n")
    machine.run("systemctl restart inspector")
    first = send(machine, "A", 1, 10.0)
    assert send(machine, "B", 1, 10.031)["seq"] == 2

    new.follow(machine, "Upgrade")
    assert __version__ in machine.run("/opt/inspector/bin/inspector --version")
    assert send(machine, "B", 2, 10.0)["readings"] == 2
    assert send(machine, "C", 1, 10.0)["recipe_version"] == first["recipe_version"]
    machine.run("systemctl reload inspector")
    assert exported(machine) == list("ABC")
    machine.run(f"{INSPECTOR} verify {CONFIG}")
    passed("upgraded from 0.1.0, with its verdicts and its open part")

    new.follow(machine, "Go back")
    assert "0.1.0" in machine.run("/opt/inspector/bin/inspector --version")
    assert send(machine, "D", 1, 10.0)["verdict"] == "accept"
    assert exported(machine) == list("AD")
    kept = (machine.root / f"var/lib/inspector/under-{__version__}/verdicts.jsonl").read_text().splitlines()
    assert [json.loads(line)["part"] for line in kept] == list("ABC")
    passed("went back to 0.1.0, with the later verdicts set aside")

    machine.run("systemctl stop inspector")
    new.follow(machine, "In the same environment")
    listed = json.loads(machine.run("/opt/inspector/bin/pip list --format json --disable-pip-version-check"))
    assert [each["name"] for each in listed if "inspector" in each["name"]] == ["gauge-inspector"]
    machine.run("systemctl start inspector")
    assert send(machine, "E", 1, 10.0)["verdict"] == "accept"
    assert __version__ in machine.run("/opt/inspector/bin/inspector --version")
    passed("replaced the distribution `inspector` in its own environment")


def main():
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(prog="python -m tests.deployment", description=__doc__, formatter_class=layout)
    parser.add_argument("--debian", type=Path, metavar="FOLDER", help="make the system here once, and use it again")
    args = parser.parse_args()
    if os.geteuid() != 0:
        parser.error("it boots a system, so it needs root")
    folder = Path(tempfile.mkdtemp(prefix="inspector-deployment-"))
    debian = args.debian or folder / "debian"
    try:
        if not debian.exists():
            bootstrap(debian)
        new = Release(folder / "new", "HEAD", ROOT / "docs/deployment.md")
        with Machine(debian, folder / "fresh") as machine:
            run_new(machine, new)
        old = Release(folder / "old", PREVIOUS)
        with Machine(debian, folder / "upgraded") as machine:
            upgrade(machine, old, new)
    except AssertionError as error:
        raise SystemExit(f"failed: {error}\nThe systems are in {folder}") from error
    shutil.rmtree(folder)


main()
