"""A reload, by the signal and by the command that says how it went."""

import json
import os
import signal
import subprocess
import sys

from tests.support.daemon import SHAFT, Daemon
from tests.support.programs import ROOT, inspector

SECOND_LINE = '[lines.line2]\nrecipe = "shaft"\n'
HANGS_UP_WHILE_LOADING = """
import os, signal, sys

def hang_up(event, args):
    if event == "import" and args[0] in ("argparse", "msgspec", "aiohttp"):
        os.kill(os.getpid(), signal.SIGHUP)

sys.addaudithook(hang_up)
"""


def test_the_command_says_what_the_daemon_made_of_the_file(tmp_path, mosquitto, client):
    with Daemon(tmp_path, url=mosquitto.url) as daemon:
        by_pid = ("reload", "--pid", daemon.process.pid)
        refused = {
            SHAFT.replace("9.95", "9,95"): "write a decimal point",
            # Valid, so that only the daemon can know.
            SHAFT + 'node = "edge-2"': "there is none for node 'edge-1'",
        }
        for plant, cause in refused.items():
            daemon.configure(plant)
            said = inspector(*by_pid, status=2).stderr
            assert cause in said and "the old one stays" in said
        assert daemon.metric("refused_reloads_total") == 2
        client.reading("A", 1, 10.0)
        assert client.next("verdict")["verdict"] == "accept"

        daemon.configure('path = "other.db"' + SHAFT + SECOND_LINE)
        assert json.loads(inspector(*by_pid, "--json").stdout) == {"lines": 2, "at_restart": ["journal"]}
        assert daemon.metric("recipe_info", line="line2") == 1
        daemon.configure(SHAFT)
        assert inspector("reload", daemon.config).stdout == "Reloaded, with 1 line.\n"
        daemon.stop()
    assert "no daemon is running" in inspector("reload", daemon.config, status=1).stderr
    assert "not a running inspector" in inspector("reload", "--pid", os.getpid(), status=1).stderr


def test_a_signal_that_comes_while_the_daemon_loads_is_a_reload_too(tmp_path, mosquitto):
    (tmp_path / "sitecustomize.py").write_text(HANGS_UP_WHILE_LOADING)
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    with Daemon(tmp_path, url=mosquitto.url, env=env) as daemon:
        daemon.wait_for_log("configuration reloaded")
        daemon.stop()
    daemon.configure("nonsense")
    inspector("run", daemon.config, status=2, env=env)
    unguarded = subprocess.run([sys.executable, "-c", "import argparse"], env=env)
    assert unguarded.returncode == -signal.SIGHUP
