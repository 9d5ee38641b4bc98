"""Lots and resolutions over real brokers."""

from tests.support.client import Client
from tests.support.daemon import SHAFT, Daemon
from tests.support.programs import inspector, wait_for
from tests.support.shipped_mosquitto import SHIPPED, ShippedMosquitto

HOLDING = SHAFT.replace("timeout_s", 'max_readings = 1\non_inconclusive = "hold"\ntimeout_s')


def test_a_lot_and_a_resolution_pass_through_the_embedded_broker(tmp_path):
    with Daemon(tmp_path, HOLDING) as daemon, Client(daemon.broker_port) as client:
        client.publish("inspect/line1/tags/set", {"lot": "L42"})
        wait_for(lambda: '"lot":"L42"' in daemon.get("/api/lines/line1")[1])
        client.reading("A", 1, 10.05)
        held = client.next("verdict")
        inspector("resolve", daemon.config, "A", "accept", "--by", "shift")
        assert held["tags"] == {"lot": "L42"}
        assert client.next("resolution") == {"id": held["id"], "part": "A", "resolution": "accept", "by": "shift"}


def test_an_acl_that_refuses_resolutions_stops_nothing_else(tmp_path):
    broker, acl = ShippedMosquitto(tmp_path), tmp_path / "acl"
    acl.write_text((SHIPPED / "acl").read_text().replace("topic write inspect/+/resolution\n", ""))
    settings = broker.folder / "mosquitto.conf"
    settings.write_text(settings.read_text().replace(str(SHIPPED / "acl"), str(acl)))
    with broker, Daemon(tmp_path, HOLDING, broker.url, mqtt=broker.login()) as daemon, broker.client("gauge") as gauge:
        gauge.reading("A", 1, 10.05)
        assert gauge.next("verdict")["verdict"] == "hold"
        inspector("resolve", daemon.config, "A", "accept", "--by", "shift")
        gauge.reading("B", 1, 10.0)
        assert gauge.until("verdict", part="B")["verdict"] == "accept"
        assert (daemon.get("/readyz")[0], gauge.waiting("inspect/line1/resolution")) == (200, [])


def test_a_node_with_several_lines_takes_its_own_lots_and_passes_over_others(tmp_path, mosquitto, client):
    with Daemon(tmp_path, f'{SHAFT}[lines.line2]\nrecipe = "shaft"\n', mosquitto.url) as daemon:
        for line in ("elsewhere", "line2"):
            client.publish(f"inspect/{line}/tags/set", {"lot": line})
        for line in ("line1", "line2"):
            client.reading("A", 1, 10.0, line)
        assert [client.next("verdict", line).get("tags") for line in ("line1", "line2")] == [None, {"lot": "line2"}]
        assert daemon.metric("refused_total") == 0
