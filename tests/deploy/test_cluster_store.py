"""The cluster's store, kept by `inspector sessions --keep`."""

import json
import os
import subprocess
import sys

from tests.support.client import Client
from tests.support.daemon import Daemon
from tests.support.nats_cluster import PASSWORDS, Cluster
from tests.support.programs import inspector, wait_for
from tests.support.subscriber import Subscriber

GAUGE = ("gauge", PASSWORDS["gauge"])


def test_an_absent_subscribers_session_expires_and_an_absent_nodes_does_not(tmp_path):
    env = os.environ | {"BROKER_PASSWORD": PASSWORDS["inspector"]}
    login = 'username = "inspector"\npassword_env = "BROKER_PASSWORD"'
    with Cluster(tmp_path) as cluster:
        server = cluster.servers[0]
        # The keeper's file does not name the node, which it must know by its subscriptions.
        daemon, keeper = (Daemon(tmp_path, url=cluster.urls(server), node=n, mqtt=login, env=env) for n in "ab")
        keeper.config.write_text(f"[broker]\nsession_days = {1 / 86_400}\n{keeper.config.read_text()}")
        sessions = ["sessions", keeper.config, "--store", server.folder]
        with (
            daemon,
            Client(server.port, ["inspect/line1/verdict"], prepare=lambda c: c.username_pw_set(*GAUGE)) as gauge,
        ):
            gone = Subscriber(server.port, "gone", "inspect/+/verdict", login=GAUGE).leave()
            gauge.reading("A", 1, 10.0)
            gauge.next("verdict")
            daemon.stop()
            gauge.reading("B", 1, 10.0)

            command = [sys.executable, "-m", "inspector", *sessions, "--keep", f"--listen=127.0.0.1:{keeper.http_port}"]
            with subprocess.Popen(command, env=env) as keeping:
                try:
                    wait_for(lambda: keeper.metric("broker_sessions_ended_total") == 1)
                    assert 0 < keeper.metric("broker_store_bytes") < keeper.metric("broker_store_limit_bytes")
                finally:
                    keeping.terminate()
            assert keeping.returncode == 0
            left = json.loads(inspector(*sessions, "--json", env=env).stdout)["sessions"]
            assert [(each["client"], each["node"], each["waiting"]) for each in left if not each["connected"]] == [
                ("a", True, 1)
            ]
            with gone:
                assert not gone.session_present
            daemon.start()
            assert gauge.until("verdict", part="B")["verdict"] == "accept"
