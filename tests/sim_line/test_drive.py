"""`sim-line drive` against a real daemon and real brokers."""

import contextlib
import json
import signal
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tests.support.brokers import Mosquitto
from tests.support.daemon import SHAFT, Daemon
from tests.support.programs import wait_for


@contextlib.contextmanager
def sim_line(*words: object) -> Iterator["subprocess.Popen[str]"]:
    command = [sys.executable, "-m", "sim_line", *map(str, words), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def result(process: "subprocess.Popen[str]", status: int = 0) -> Any:
    out, error = process.communicate(timeout=200)
    assert (process.returncode, error) == (status, "")
    return json.loads(out)


def figures(*words: object) -> Any:
    with sim_line(*words) as process:
        return result(process)


def test_twice_on_one_journal_through_the_embedded_broker(tmp_path: Path) -> None:
    with Daemon(tmp_path, SHAFT + '[lines.line2]\nrecipe = "shaft"\n') as daemon:
        first, again = (figures("drive", daemon.config, "--parts", 201, "--seed", 4) for _ in range(2))
        assert (first["parts"], first["counts"]) == (201, again["counts"])
        assert [daemon.metric("parts_total", line=line) for line in ("line1", "line2")] == [202, 200]
        assert daemon.metric("parts_total", verdict="accept") == 2 * first["counts"]["accept"]
        assert first["lines"]["line1"]["expected_false_accept"] != first["lines"]["line2"]["expected_false_accept"]


def test_it_equals_a_trial_though_broker_and_daemon_are_killed(tmp_path: Path) -> None:
    with Mosquitto(tmp_path) as broker, Daemon(tmp_path, url=broker.url) as daemon:
        with sim_line("drive", daemon.config, "--parts", 1200, "--seed", 5, "--rate", 300) as drive:
            wait_for(lambda: daemon.metric("parts_total") > 100)
            broker.stop(kill=True)
            broker.start()
            seen = daemon.metric("parts_total")
            wait_for(lambda: daemon.metric("parts_total") > seen + 100)
            daemon.kill()
            daemon.start()
            live = result(drive)
        assert len(daemon.export()) == 1200
    trial = figures("trial", daemon.config, "--parts", 1200, "--seed", 5, "--no-compare")
    assert live["reconnections"] == 1
    assert (live["counts"], live["mean_readings"]) == (trial["counts"], trial["mean_readings"])


def test_ctrl_c_gives_the_figures_so_far_and_leaves_no_part_open(tmp_path: Path) -> None:
    with Mosquitto(tmp_path) as broker, Daemon(tmp_path, url=broker.url) as daemon:
        with sim_line("drive", daemon.config, "--parts", 10**6, "--rate", 100) as drive:
            wait_for(lambda: daemon.metric("parts_total") > 20)
            drive.send_signal(signal.SIGINT)
            parts = result(drive, 130)["parts"]
        assert (daemon.metric("parts_total"), daemon.metric("open_parts")) == (parts, 0)


def test_silence_is_explained(tmp_path: Path) -> None:
    with Mosquitto(tmp_path) as broker:
        for url, said in ((broker.url, "is `inspector run"), (None, "embedded broker runs only while")):
            with sim_line("drive", Daemon(tmp_path, url=url).config, "--patience", 1) as drive:
                out, error = drive.communicate(timeout=60)
            assert (drive.returncode, out, error.count("\n")) == (1, "", 1) and said in error
