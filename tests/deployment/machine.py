"""A minimal Debian that boots under a real systemd, with no network. It needs root."""

import signal
import subprocess
from pathlib import Path

from tests.support.programs import program, wait_for

PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"


def bootstrap(folder):
    packages = "--include=systemd,systemd-sysv,python3-venv"
    command = [program("debootstrap"), "--variant=minbase", packages, "bookworm", folder]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


class Machine:
    """It runs on a copy of `debian`, which stays as it was."""

    def __init__(self, debian, root):
        subprocess.run(["cp", "--archive", debian, root], check=True)
        self.root = root
        self._container = self._init = None

    def boot(self):
        options = ["--boot", "--register=no", "--keep-unit", "--private-network", "--console=read-only"]
        with self.root.with_suffix(".console").open("ab") as log:
            command = [program("systemd-nspawn"), "--directory", self.root, *options]
            self._container = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        self._init = wait_for(self._find_init, "systemd to start")
        states = ("running", "degraded")
        wait_for(lambda: self.run("systemctl is-system-running", None).strip() in states, "the boot to end", 240)

    def halt(self):
        if self._container and self._container.poll() is None:
            self._container.send_signal(signal.SIGTERM)
            self._container.wait(120)

    def run(self, script, status=0):
        """As root, in a shell that stops at the first failure. Gives what it printed."""
        enter = [program("nsenter"), "--target", self._init, "--all", "--root", "--wd"]
        command = [*enter, "env", "-i", f"PATH={PATH}", "HOME=/root", "sh", "-ec", script]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=900)
        assert status in (None, done.returncode), f"{script}\nended with {done.returncode}:\n{done.stdout}{done.stderr}"
        return done.stdout + done.stderr

    def _find_init(self):
        assert self._container.poll() is None, self.root.with_suffix(".console").read_text()
        pid = self._container.pid
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            if Path(f"/proc/{child}/root/run/systemd/private").exists() and _is_init(child):
                return child
        return None

    def __enter__(self):
        try:
            self.boot()
        except BaseException:
            self.halt()
            raise
        return self

    def __exit__(self, *_):
        self.halt()


def _is_init(pid):
    return Path(f"/proc/{pid}/comm").read_text().strip() == "systemd"
