"""Three real NATS servers, run from the shipped configuration."""

import json
import os
import subprocess
import urllib.request

from tests.support.programs import ROOT, free_port, program, wait_for

PASSWORDS = {"inspector": "for-the-daemon", "gauge": "for-the-gauges"}

_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Server:
    def __init__(self, folder, name):
        self.name = name
        self.folder = folder / name
        self.folder.mkdir()
        self.port, self.route_port, self.monitor_port = free_port(), free_port(), free_port()
        self.process = None

    def start(self, servers):
        variables = {
            "NAME": self.name,
            "STORE": str(self.folder),
            "MQTT_LISTEN": f"127.0.0.1:{self.port}",
            "CLUSTER_LISTEN": f"127.0.0.1:{self.route_port}",
            "MONITOR_LISTEN": f"127.0.0.1:{self.monitor_port}",
            "ROUTES": [f"nats://route:for-the-routes@127.0.0.1:{each.route_port}" for each in servers],
            "ROUTE_PASSWORD": "for-the-routes",
            "INSPECTOR_PASSWORD": PASSWORDS["inspector"],
            "GAUGE_PASSWORD": PASSWORDS["gauge"],
        }
        env = os.environ | {f"NATS_{name}": json.dumps(value) for name, value in variables.items()}
        with (self.folder / "log").open("ab") as log:
            command = [program("nats-server"), "--config", ROOT / "deploy/nats/cluster.conf"]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=env)

    def monitor(self, route):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        try:
            with _direct.open(f"http://127.0.0.1:{self.monitor_port}{route}", timeout=30) as response:
                return json.load(response)
        except OSError:
            return None

    def streams(self):
        (account,) = (a for a in self.monitor("/jsz?consumers=true")["account_details"] if a["name"] == "$G")
        return {stream["name"]: stream for stream in account["stream_detail"]}

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()


class Cluster:
    def __init__(self, folder):
        self.servers = [Server(folder, f"nats-{number}") for number in range(3)]

    def urls(self, first):
        """Every server's address, starting with `first`."""
        return [f"mqtt://127.0.0.1:{each.port}" for each in sorted(self.servers, key=lambda each: each is not first)]

    def leader(self, stream):
        name = wait_for(lambda: self.servers[0].streams()[stream]["cluster"].get("leader"), f"a leader of {stream}")
        return next(each for each in self.servers if each.name == name)

    def __enter__(self):
        try:
            for server in self.servers:
                server.start(self.servers)
            wait_for(lambda: all(each.monitor("/healthz") for each in self.servers), "the cluster")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for server in self.servers:
            server.kill()
