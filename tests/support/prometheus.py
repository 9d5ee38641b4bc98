"""A real Prometheus under the shipped configuration. Only its target and its pace are changed."""

import json
import shutil
import subprocess
import urllib.error
import urllib.parse
import urllib.request

from tests.support.programs import ROOT, free_port, program, wait_for

SHIPPED = ROOT / "deploy/prometheus"

_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Prometheus:
    def __init__(self, folder, target_port):
        self.folder = shutil.copytree(SHIPPED, folder / "prometheus")
        self.port = free_port()
        self.process = None
        self._change("nodes.yml", "127.0.0.1:9595", f"127.0.0.1:{target_port}")
        self._change("prometheus.yml", "scrape_interval: 15s", "scrape_interval: 1s")
        self._change("prometheus.yml", "evaluation_interval: 30s", "evaluation_interval: 1s")

    def _change(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        (self.folder / name).write_text(text.replace(old, new))

    def api(self, route, **parameters):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        url = f"http://127.0.0.1:{self.port}/api/v1/{route}?{urllib.parse.urlencode(parameters)}"
        try:
            with _direct.open(url, timeout=30) as response:
                return json.load(response)["data"]
        except urllib.error.HTTPError as error:
            # 503 is its answer while it starts.
            assert error.code == 503, f"{parameters}: {error.read().decode()}"
        except OSError:
            pass
        return None

    def query(self, expression):
        """Each series' labels and value."""
        found = self.api("query", query=expression)
        return [(each["metric"], float(each["value"][1])) for each in found["result"]] if found else []

    def wait_for(self, expression):
        return wait_for(lambda: self.query(expression), f"data from {expression}")

    def __enter__(self):
        options = {
            "config.file": self.folder / "prometheus.yml",
            "storage.tsdb.path": self.folder / "data",
            "web.listen-address": f"127.0.0.1:{self.port}",
        }
        with (self.folder / "log").open("ab") as log:
            command = [program("prometheus"), *(f"--{name}={value}" for name, value in options.items())]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
