"""The embedded broker's files, while readings go on and subscribers stay away."""

from tests.soak.gauge import Gauge, shaft_readings
from tests.support.daemon import Daemon
from tests.support.subscriber import Subscriber, disk_bytes

STORE_MB = 16
"""The least that may be set, so that a short run fills it."""


def fill(folder, parts, seed):
    """Another subscriber leaves for good after each quarter of the parts."""
    daemon, readings, largest = Daemon(folder), shaft_readings(parts, seed), 0
    daemon.config.write_text(daemon.config.read_text().replace("[broker]", f"[broker]\nstore_mb = {STORE_MB}"))
    with daemon, Gauge(daemon.broker_port, readings) as gauge:
        for step in range(400):
            if step % 100 == 0:
                Subscriber(daemon.broker_port, f"gone-{step}", "inspect/#").leave()
            gauge.wait_for_verdicts(parts * (step + 1) // 400)
            largest = max(largest, disk_bytes(daemon.folder / "inspector.db.broker"))
        ended, connections = daemon.metric("broker_sessions_ended_total"), daemon.metric("mqtt_connections_total")
        daemon.stop()
    assert largest < STORE_MB * 1e6, f"the store took {largest} bytes"
    assert ended, "too few parts to fill the store"
    assert sorted(verdict["part"] for verdict in daemon.export()) == sorted(readings), "the journal differs"
    return {"largest_mb": round(largest / 1e6, 1), "bound_mb": STORE_MB, "ended": ended, "connections": connections}
