"""The embedded broker's store, with subscribers that never come back."""

import json

import pytest

from tests.support.client import Client
from tests.support.daemon import Daemon
from tests.support.programs import inspector, wait_for
from tests.support.subscriber import Subscriber, bulky_reading, disk_bytes

VERDICTS = "inspect/line1/verdict"
BOUND = 16_000_000


def node(folder, settings="store_mb = 16", name="edge-1"):
    daemon = Daemon(folder, node=name)
    daemon.config.write_text(daemon.config.read_text().replace("[broker]", f"[broker]\n{settings}"))
    return daemon


def store(daemon):
    return daemon.folder / "inspector.db.broker"


def sessions(daemon, *words):
    found = json.loads(inspector("sessions", daemon.config, "--json", *words).stdout)["sessions"]
    return {each["client"]: each for each in found}


def rename(daemon, name):
    daemon.config.write_text(daemon.config.read_text().replace('node = "edge-1"', f'node = "{name}"'))


def decide(daemon, client, parts, size):
    """The most that the store took meanwhile."""
    largest = 0
    for number in parts:
        client.publish("inspect/line1/reading", bulky_reading(number, size))
        assert client.next("verdict")["part"] == f"P{number}"
        largest = max(largest, disk_bytes(store(daemon)))
    return largest


def test_the_subscriber_that_fills_the_store_loses_its_session_and_is_told(tmp_path):
    with node(tmp_path) as daemon, Client(daemon.broker_port, [VERDICTS]) as client:
        gone = Subscriber(daemon.broker_port, "gone", "inspect/#").leave()
        modest = Subscriber(daemon.broker_port, "modest", VERDICTS).leave()
        assert BOUND / 4 < decide(daemon, client, range(12), 500_000) < BOUND
        wait_for(lambda: daemon.metric("broker_sessions_ended_total") == 1)
        assert 0 < daemon.metric("broker_store_bytes") < daemon.metric("broker_store_limit_bytes") == BOUND
        assert '"client": "gone"' in daemon.log_text()
        assert daemon.get("/readyz")[0] == 200

        with modest:
            assert modest.session_present
            wait_for(lambda: len(set(modest.heard)) == 12)
        with gone:
            assert not gone.session_present
            client.reading("last", 1, 10.0)
            wait_for(lambda: any(b'"verdict"' in each for each in gone.heard))


def test_the_files_stay_bounded_behind_one_waiting_message(tmp_path):
    with node(tmp_path) as daemon, Client(daemon.broker_port, [VERDICTS]) as client:
        Subscriber(daemon.broker_port, "gone", "notes").leave()
        client.publish("notes", "never fetched")
        for number in range(10):
            assert decide(daemon, client, range(4 * number, 4 * number + 4), 500_000) < BOUND
            # A line does not bring a tenth of the bound between two looks at the store.
            wait_for(lambda: disk_bytes(store(daemon)) < 0.8 * BOUND)


def test_a_session_expires_and_one_that_is_connected_or_owed_nothing_does_not(tmp_path):
    with node(tmp_path, f"session_days = {1 / 86_400}") as daemon, Client(daemon.broker_port, [VERDICTS]) as client:
        Subscriber(daemon.broker_port, "gone", VERDICTS).leave()
        Subscriber(daemon.broker_port, "quiet", "notes").leave()
        with Subscriber(daemon.broker_port, "slow", VERDICTS, acknowledges=False):
            client.reading("A", 1, 10.0)
            wait_for(lambda: daemon.metric("broker_sessions_ended_total") == 1)
            left = sessions(daemon)
        assert "gone" not in left
        assert (left["slow"]["waiting"], left["quiet"]["waiting"], left["edge-1"]["node"]) == (1, 0, True)
        assert "has no session" in inspector("sessions", daemon.config, "--end", "gone", status=2).stderr
        assert "is connected" in inspector("sessions", daemon.config, "--end", "edge-1", status=2).stderr
        assert "quiet" not in sessions(daemon, "--end", "quiet")


@pytest.mark.parametrize("restarted", [False, True])
def test_readings_behind_a_failing_journal_outlast_the_expiry_and_the_bound(tmp_path, restarted):
    """The store fills and refuses. Once the journal can be written, it empties by itself."""
    parts = [f"P{number}" for number in range(90)]
    with node(tmp_path, f"store_mb = 16\nsession_days = {1 / 86_400}") as daemon:
        with Client(daemon.broker_port, [VERDICTS], durable=True) as client:
            with daemon.full_disk():
                for number in range(len(parts)):
                    client.publish("inspect/line1/reading", bulky_reading(number, 100_000), wait=False)
                wait_for(lambda: "store is full" in (said := daemon.get("/readyz")[1]) and "for edge-1" in said)
                assert disk_bytes(store(daemon)) < BOUND
                if restarted:
                    daemon.kill()
            if restarted:
                daemon.start()
            unheard = set(parts)
            while unheard:
                unheard.discard(client.next("verdict")["part"])
            assert disk_bytes(store(daemon)) < BOUND
            daemon.wait_for_status("/readyz", 200)
        assert sorted(each["part"] for each in daemon.export()) == sorted(parts)


@pytest.mark.parametrize("remembered", [True, False], ids=["", "with the upgrade from 0.1.0"])
def test_a_renamed_node_loses_no_reading_and_leaves_no_session(tmp_path, remembered):
    with node(tmp_path) as daemon:
        with Client(daemon.broker_port) as client, daemon.full_disk():
            client.reading("first", 1, 10.0)
            wait_for(lambda: daemon.metric("journal_writable") == 0)
            client.reading("second", 1, 10.0)
            daemon.kill()
        if not remembered:
            (store(daemon) / "client-id").unlink()
        rename(daemon, "edge-9")
        daemon.start()
        if remembered:
            wait_for(lambda: daemon.metric("parts_total") == 2)
        else:
            daemon.wait_for_log('under an earlier name", "event')
            rows = map(json.loads, (store(daemon) / "set-aside.jsonl").read_text().splitlines())
            saved = [(row["topic"], json.loads(row["payload"])["part"]) for row in rows]
            assert saved == [("inspect/line1/reading", "first"), ("inspect/line1/reading", "second")]
        assert [each["connected"] for each in sessions(daemon).values() if each["node"]] == [True]


def test_a_store_that_had_grown_past_the_bound_is_brought_back(tmp_path):
    with node(tmp_path, "store_mb = 1000") as daemon:
        Subscriber(daemon.broker_port, "gone", "photos").leave()
        with Client(daemon.broker_port) as client:
            for _ in range(24):
                client.publish("photos", bytes(1_000_000))
        daemon.stop()
        daemon.config.write_text(daemon.config.read_text().replace("store_mb = 1000", "store_mb = 16"))
        daemon.start()
        wait_for(lambda: disk_bytes(store(daemon)) < BOUND)
        with Client(daemon.broker_port) as client:
            client.reading("A", 1, 10.0)
            assert client.next("verdict")["verdict"] == "accept"
