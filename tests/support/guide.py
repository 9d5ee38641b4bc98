"""Follow a page of docs/guides: type its `sh` blocks, and look for its `text` blocks in what they print.

It departs from the page in two ways: free ports stand in for the usual ones, and a slow machine makes no answer late.
"""

import contextlib
import os
import re
import subprocess
import sysconfig
import urllib.request

from tests.support.programs import ROOT, free_port, program, wait_for

_COMMAND = re.compile(r"^.*<<'END'\n(?s:.*?)^END$|^.+$", re.M)
_PORT = re.compile(r"(?<=127\.0\.0\.1:)\d+")
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def blocks(name):
    """Each block's language and text, in order."""
    text = (ROOT / "docs" / "guides" / name).read_text(encoding="utf-8")
    return re.findall(r"^```(sh|text)\n(.*?)^```", text, re.M | re.S)


def shows(output, quoted):
    """Whether it has the quoted lines, in order. Spacing is free, and `...` stands for anything."""
    lines = (" ".join(line.split()) for line in output.splitlines())
    wanted = (" ".join(line.split()) for line in quoted.splitlines() if line != "...")
    patterns = (".*".join(map(re.escape, line.split("..."))) for line in wanted)
    return all(any(re.fullmatch(pattern, line) for line in lines) for pattern in patterns)


class Terminals(contextlib.ExitStack):
    """What keeps running gets a terminal of its own, and all of them print to one file."""

    def __init__(self, folder, env=None):
        super().__init__()
        env = env or os.environ | {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}
        self.ports = {usual: str(free_port()) for usual in ("1883", "5020", "9595")}
        self._folder, self._printed, self._seen = folder, folder / "printed", 0
        stream = self.enter_context(self._printed.open("ab"))
        self._options = {"cwd": folder, "env": env, "stdout": stream, "stderr": stream}

    def output(self):
        """Since the last quoted block was found."""
        return self._printed.read_bytes()[self._seen :].decode(errors="replace")

    def follow(self, steps, typed=""):
        for language, text in steps:
            if language == "text":
                quoted = self._on_free_ports(text)
                wait_for(lambda quoted=quoted: shows(self.output(), quoted), lambda t=text: f"{t}in\n{self.output()}")
                self._seen = self._printed.stat().st_size
                continue
            for command in _COMMAND.findall(text):
                self._type(command, typed)

    def _type(self, command, typed):
        if command.startswith("mosquitto_"):
            program(command.split()[0])
            command += f" -p {self.ports['1883']}"
        if command.startswith("inspector run"):
            daemon = self._start(command)
            self.callback(self._stop_cleanly, daemon)
            wait_for(lambda: self._connected() or daemon.poll(), self.output)
        elif command.startswith("mosquitto_sub"):
            self._start(f"stdbuf -oL {command} -d")
            wait_for(lambda: "received SUBACK" in self.output(), self.output)
        else:
            answers = self.output().count("received PUBLISH")
            done = subprocess.run(["sh", "-ec", command], input=typed.encode(), timeout=200, **self._options)
            assert done.returncode == 0, f"{command}\n{self.output()}"
            if command.startswith("mosquitto_pub"):
                wait_for(lambda: self.output().count("received PUBLISH") > answers, self.output)
        if command.startswith("inspector init"):
            (config,) = self._folder.rglob("inspector.toml")
            text = config.read_text().replace('part = { from = "each"', 'late_after_s = 20\npart = { from = "each"')
            config.write_text(self._on_free_ports(text))

    def _start(self, command):
        process = self.enter_context(subprocess.Popen(["sh", "-c", f"exec {command}"], **self._options))
        self.callback(process.terminate)
        return process

    def _stop_cleanly(self, daemon):
        daemon.terminate()
        assert daemon.wait(60) == 0, self.output()

    def _connected(self):
        """Ready, or waiting only for a device that a later command plays."""
        try:
            _DIRECT.open(f"http://127.0.0.1:{self.ports['9595']}/readyz").close()
        except OSError as error:
            problems = error.read().decode().splitlines() if hasattr(error, "read") else [""]
            return all(each.startswith("line ") for each in problems)
        return True

    def _on_free_ports(self, text):
        return _PORT.sub(lambda port: self.ports[port[0]], text)
