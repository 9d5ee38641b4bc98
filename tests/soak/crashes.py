"""The same parts twice: undisturbed, then with the daemon killed and the broker restarted in mid-flow."""

import contextlib
import json
import os
import random
import signal
import time
from collections import Counter

from tests.soak.gauge import Gauge, shaft_readings
from tests.support.brokers import Mosquitto
from tests.support.daemon import Daemon
from tests.support.programs import inspector, wait_for


def soak(folder, broker, parts, kills, restarts, seed):
    """Raises AssertionError where a promise is broken. Returns the figures of the run."""
    readings = shaft_readings(parts, seed)
    expected, _ = _run(folder / "undisturbed", broker, readings, [])
    rng = random.Random(seed)
    blows = ["kill"] * kills + ["restart"] * restarts
    rng.shuffle(blows)
    # Evenly spread, and none so late that the parts in flight could finish the run before it falls.
    plan = [(int((n + rng.random()) * 0.85 * parts / len(blows)), blow) for n, blow in enumerate(blows)]
    started_s = time.monotonic()
    found, figures = _run(folder / "disturbed", broker, readings, plan)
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


def _run(folder, broker, readings, plan):
    folder.mkdir(parents=True)
    blows = Counter()
    with contextlib.ExitStack() as stack:
        mosquitto = stack.enter_context(Mosquitto(folder)) if broker == "mosquitto" else None
        daemon = stack.enter_context(Daemon(folder, url=mosquitto and mosquitto.url))
        port = daemon.broker_port or mosquitto.port
        gauge = stack.enter_context(Gauge(port, readings, window=min(200, len(readings) // 20 + 1)))
        for decided, blow in plan:
            gauge.wait_for_verdicts(decided)
            blows[f"{blow}s"] += 1
            blows["with_parts_in_flight"] += len(gauge.verdicts) < len(readings)
            if blow == "kill":
                daemon.kill()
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

    twice = {part: payloads for part, payloads in gauge.verdicts.items() if len(payloads) != 1}
    assert not twice, f"{len(twice)} parts have differing verdicts, such as {next(iter(twice.values()))}"
    heard = {part: json.loads(payload) for part, (payload,) in gauge.verdicts.items()}
    assert heard.keys() == readings.keys()
    stored = sorted((verdict["part"], verdict["id"]) for verdict in daemon.export())
    assert stored == sorted((part, verdict["id"]) for part, verdict in heard.items()), "the journal differs"
    assert len({verdict["id"] for verdict in heard.values()}) == len(readings)
    inspector("verify", daemon.config)
    return heard, {**blows, "verdicts_heard_again": gauge.heard - len(readings)}


def kill_embedded_broker(daemon):
    """Kill the daemon's own nats-server, and wait until the daemon has started another."""

    def pids():
        events = [json.loads(line) for line in daemon.log_text().splitlines() if line.endswith("}")]
        return [event["pid"] for event in events if event["event"] == "embedded broker started"]

    daemon.wait_for_status("/readyz", 200)
    before = pids()
    os.kill(before[-1], signal.SIGKILL)
    wait_for(lambda: len(pids()) > len(before), "the embedded broker to start again")
