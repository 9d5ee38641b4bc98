"""The same parts twice: undisturbed, then with the daemon killed, the broker restarted and the power cut."""

import contextlib
import json
import os
import random
import signal
import time
from collections import Counter
from pathlib import Path

from tests.soak.disk import Disk
from tests.soak.gauge import Gauge, shaft_readings
from tests.support.brokers import Mosquitto
from tests.support.daemon import SHAFT, Daemon
from tests.support.programs import inspector, program, wait_for

UNSYNCED_BROKER = """\
#!/bin/sh
# Go calls the kernel directly, so eatmydata has no hold on it.
if [ "$1" = --config ]; then sed -i 's/sync_interval: always/sync_interval: 1h/' "$2"; fi
exec {program} "$@"
"""


def soak(folder, broker, parts, kills, restarts, seed, cuts=0, unsynced=None):
    """Raises AssertionError where a promise is broken. Returns the figures of the run.

    `unsynced` is "journal" or "broker": whose syncs do nothing, to show that the power cuts bite.
    """
    readings = shaft_readings(parts, seed)
    expected, _ = _run(folder / "undisturbed", broker, readings, [])
    rng = random.Random(seed)
    blows = ["kill"] * kills + ["restart"] * restarts + ["cut"] * cuts
    rng.shuffle(blows)
    # Evenly spread, and none so late that the parts in flight could finish the run before it falls.
    plan = [(int((n + rng.random()) * 0.85 * parts / len(blows)), blow) for n, blow in enumerate(blows)]
    started_s = time.monotonic()
    found, figures = _run(folder / "disturbed", broker, readings, plan, unsynced)
    differing = [part for part in readings if _outcome(found[part]) != _outcome(expected[part])]
    assert not differing, f"{len(differing)} parts differ, such as {found[differing[0]]}, not {expected[differing[0]]}"
    return {
        "broker": broker,
        "parts": parts,
        **figures,
        "verdicts": dict(Counter(verdict["verdict"] for verdict in found.values())),
        "seconds": round(time.monotonic() - started_s, 1),
    }


def _outcome(verdict):
    return {key: value for key, value in verdict.items() if key not in ("id", "decided_at")}


def _run(folder, broker, readings, plan, unsynced=None):
    folder.mkdir(parents=True)
    blows = Counter()
    with contextlib.ExitStack() as stack:
        mosquitto = stack.enter_context(Mosquitto(folder)) if broker == "mosquitto" else None
        # The gauge and Mosquitto stand for other machines, and keep their power.
        disk = stack.enter_context(Disk(folder)) if any(blow == "cut" for _, blow in plan) else None
        daemon = _daemon(folder, mosquitto, disk, unsynced)
        stack.callback(_kill_node, daemon)
        daemon.start()
        port = daemon.broker_port or mosquitto.port
        # Fewer parts in flight than between two blows, so that each blow falls on new ones.
        window = min(200, len(readings) // max(20, 2 * len(plan)) + 1)
        gauge = stack.enter_context(Gauge(port, readings, window))
        for decided, blow in plan:
            gauge.wait_for_verdicts(decided)
            blows[f"{blow}s"] += 1
            blows["with_parts_in_flight"] += len(gauge.verdicts) < len(readings)
            if blow == "kill":
                daemon.kill()
                daemon.start(ready=False)
            elif blow == "cut":
                _kill_node(daemon)
                disk.cut()
                daemon.start(ready=False)
            elif mosquitto:
                # Killed, it would lose what it had queued since it last saved, which no client can mend.
                mosquitto.stop()
                mosquitto.start()
            else:
                kill_embedded_broker(daemon)
        gauge.wait_for_verdicts(len(readings))
        daemon.wait_for_status("/readyz", 200)
        if plan and not mosquitto:
            # It sends again after two seconds what was not acknowledged, and that must not begin a second attempt.
            time.sleep(3)
        wait_for(lambda: daemon.metric("open_parts") == 0, "the last part to close")
        daemon.stop()
        stored = sorted((verdict["part"], verdict["id"]) for verdict in daemon.export())
        inspector("verify", daemon.config)

    twice = {part: payloads for part, payloads in gauge.verdicts.items() if len(payloads) != 1}
    assert not twice, f"{len(twice)} parts have differing verdicts, such as {next(iter(twice.values()))}"
    heard = {part: json.loads(payload) for part, (payload,) in gauge.verdicts.items()}
    assert heard.keys() == readings.keys()
    assert stored == sorted((part, verdict["id"]) for part, verdict in heard.items()), "the journal differs"
    assert len({verdict["id"] for verdict in heard.values()}) == len(readings)
    return heard, {**blows, "verdicts_heard_again": gauge.heard - len(readings)}


def _daemon(folder, mosquitto, disk, unsynced):
    journal = f'path = "{disk.folder}/inspector.db"' if disk else ""
    env = None
    if unsynced == "journal":
        program("eatmydata")
        env = os.environ | {"LD_PRELOAD": "libeatmydata.so"}
    daemon = Daemon(folder, SHAFT, mosquitto and mosquitto.url, journal=journal, env=env)
    if unsynced == "broker":
        wrapper = folder / "unsynced-nats-server"
        wrapper.write_text(UNSYNCED_BROKER.format(program=program("nats-server")))
        wrapper.chmod(0o755)
        daemon.config.write_text(daemon.config.read_text().replace("[broker]", f'[broker]\nprogram = "{wrapper}"'))
    return daemon


def _kill_node(daemon):
    """The daemon and its embedded broker at one stroke: left a moment, the broker would save its files."""
    if daemon.process is None or daemon.process.poll() is not None:
        return
    pid = daemon.process.pid
    os.kill(pid, signal.SIGSTOP)
    children = [each for task in Path(f"/proc/{pid}/task").iterdir() for each in _words(task / "children")]
    for child in children:
        os.kill(int(child), signal.SIGKILL)
    # Only once its last thread has gone are a process's files closed.
    wait_for(lambda: all(_dead(child) for child in children), "the embedded broker to die")
    daemon.kill()


def _words(file):
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        return file.read_text().split()
    return []


def _dead(pid):
    status = " ".join(_words(Path(f"/proc/{pid}/status")))
    return not status or ("State: Z" in status and "Threads: 1 " in status)


def kill_embedded_broker(daemon):
    """Kill the daemon's own nats-server, and wait until the daemon has started another."""

    def pids():
        events = [json.loads(line) for line in daemon.log_text().splitlines() if line.endswith("}")]
        return [event["pid"] for event in events if event["event"] == "embedded broker started"]

    daemon.wait_for_status("/readyz", 200)
    before = pids()
    os.kill(before[-1], signal.SIGKILL)
    wait_for(lambda: len(pids()) > len(before), "the embedded broker to start again")
