"""`inspector run` as a child process."""

import contextlib
import json
import resource
import subprocess
import sys
import urllib.error
import urllib.request

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.programs import free_port, inspector, wait_for

SHAFT = """
[gauges.micrometer]
unit = "mm"
repeatability = 0.0125
range = [0, 25]

[recipes.shaft]
timeout_s = 120

[recipes.shaft.characteristics.diameter]
gauge = "micrometer"
lower = 9.95
upper = 10.05
process = { mean = 10.0, sd = 0.0166667 }

[lines.line1]
recipe = "shaft"
"""

_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Daemon:
    """`plant` is the gauges, recipes and lines. With no `url` it runs its embedded broker, on `broker_port`."""

    def __init__(self, folder, plant=SHAFT, url=None, node="edge-1", mqtt="", journal="", env=None):
        self.folder = folder / node
        self.folder.mkdir(exist_ok=True)
        self.config = self.folder / "inspector.toml"
        self.journal = self.folder / "inspector.db"
        self.http_port = free_port()
        self.broker_port = None if url else free_port()
        self.env = env
        self.process = None
        where = f"url = {json.dumps(url)}" if url else f'[broker]\nlisten = "127.0.0.1:{self.broker_port}"'
        self._head = (
            f'[mqtt]\nnode = "{node}"\n{mqtt}\n{where}\n'
            f'[http]\nlisten = "127.0.0.1:{self.http_port}"\n[journal]\n{journal}\n'
        )
        self.configure(plant)

    def configure(self, plant):
        self.config.write_text(self._head + plant)

    def start(self, ready=True, **options):
        with (self.folder / "log").open("ab") as log:
            command = [sys.executable, "-m", "inspector", "run", self.config]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=self.env, **options)
        self.wait_for_status("/readyz" if ready else "/healthz", 200)
        return self

    def wait_for_status(self, route, status):
        def reached():
            assert self.process.poll() is None, self.log_text()
            return self.get(route)[0] == status

        wait_for(reached, lambda: f"{route} to answer {status}:\n{self.log_text()}")

    def stop(self):
        self.process.terminate()
        assert self.process.wait(30) == 0, self.log_text()
        assert "Traceback" not in self.log_text(), self.log_text()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    @contextlib.contextmanager
    def full_disk(self):
        """Meanwhile the kernel fails its every write to a file, the log included."""
        if not hasattr(resource, "prlimit"):
            pytest.skip("this system cannot limit another process's file size")
        process = self.process
        before = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (0, before[1]))
        yield
        if process.poll() is None:
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, before)

    def get(self, route):
        """The status and the text, or None if nothing listens."""
        try:
            with _direct.open(f"http://127.0.0.1:{self.http_port}{route}", timeout=30) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def metric(self, name, **labels):
        """The sum of `inspector_<name>` over the series that have these labels."""
        families = text_string_to_metric_families(self.get("/metrics")[1])
        samples = [s for family in families for s in family.samples if s.name == f"inspector_{name}"]
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())

    def log_text(self):
        return (self.folder / "log").read_text()

    def wait_for_log(self, words):
        wait_for(lambda: words in self.log_text(), lambda: f"{words!r} in the log:\n{self.log_text()}")

    def export(self, *words):
        return [json.loads(line) for line in inspector("export", self.config, *words).stdout.splitlines()]

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()
