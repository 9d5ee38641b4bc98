"""A node returns to the shipped cluster and finds a backlog. How much does the cluster send again?"""

import os
import time

from tests.support.client import Client
from tests.support.daemon import SHAFT, Daemon
from tests.support.nats_cluster import PASSWORDS, Cluster
from tests.support.programs import wait_for

MESSAGES = "$MQTT_msgs"


def drain(folder, parts, lines):
    names = [f"line{number}" for number in range(lines)]
    plant = SHAFT.partition("[lines.")[0] + "".join(f'[lines.{name}]\nrecipe = "shaft"\n' for name in names)
    login = 'username = "inspector"\npassword_env = "BROKER_PASSWORD"'
    env = os.environ | {"BROKER_PASSWORD": PASSWORDS["inspector"]}
    with (
        Cluster(folder) as cluster,
        Daemon(folder, plant, cluster.urls(cluster.servers[0]), mqtt=login, env=env) as daemon,
    ):
        daemon.stop()

        def log_in(paho):
            paho.username_pw_set("gauge", PASSWORDS["gauge"])

        with Client(cluster.servers[0].port, ["inspect/none/error"], prepare=log_in) as gauge:
            for number in range(parts):
                reading = {"part": f"P{number}", "seq": 1, "value": 10 + number % 97 / 1e4}
                last = number % 500 == 499 or number == parts - 1
                gauge.publish(f"inspect/{names[number % lines]}/reading", reading, wait=last)
        leader, started_s = cluster.leader(MESSAGES), time.monotonic()

        def queues():
            return leader.streams()[MESSAGES]["consumer_detail"]

        def drained():
            time.sleep(0.5)
            return daemon.metric("parts_total") == parts and daemon.metric("unconfirmed_verdicts") == 0

        daemon.start(ready=False)
        wait_for(drained, lambda: f"{parts} verdicts, at {daemon.metric('parts_total')}", timeout_s=600)
        return {
            "parts": parts,
            "lines": lines,
            "seconds": round(time.monotonic() - started_s),
            "sent_again": sum(each["delivered"]["consumer_seq"] for each in queues()) - parts,
            "duplicates": daemon.metric("duplicates_total"),
            "connections": daemon.metric("mqtt_connections_total"),
        }
