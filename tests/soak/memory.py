"""The daemon's resident memory as it decides more and more parts."""

import json
import random
import re
from pathlib import Path

from tests.support.brokers import Mosquitto
from tests.support.client import Client
from tests.support.daemon import SHAFT, Daemon

BATCH = 500
SAMPLES = 10


def measure(folder, parts, seed):
    """Every part has its own id and lot, and each batch is followed by a refused message and a duplicate."""
    draw = random.Random(seed).gauss
    resident_mb = {}
    with (
        Mosquitto(folder) as broker,
        Daemon(folder, SHAFT + "batch_answers = true\n", broker.url) as daemon,
        Client(broker.port, ["inspect/line1/verdict"]) as client,
    ):
        batches = max(parts // BATCH, SAMPLES)
        for batch in range(1, batches + 1):
            trues = {f"S{batch}-{n}": draw(10, 0.0167) for n in range(BATCH)}
            # A doubtful part stays open from the first message to the second, which holds its repeats.
            first = [
                {"part": part, "seq": 1, "value": draw(true, 0.0125), "tags": {"lot": part}}
                for part, true in trues.items()
            ]
            repeats = [
                {"part": reading["part"], "seq": seq, "value": draw(trues[reading["part"]], 0.0125)}
                for reading in first
                if abs(reading["value"] - 10) > 0.028
                for seq in range(2, 7)
            ]
            for payload in (first, repeats, f"garbage {batch}", first[0]):
                client.publish("inspect/line1/reading", payload, wait=False)
            while trues:
                heard = json.loads(client.raw("inspect/line1/verdict"))
                for verdict in heard if isinstance(heard, list) else [heard]:
                    trues.pop(verdict["part"], None)
            if batch * SAMPLES % batches < SAMPLES:
                decided = int(daemon.metric("parts_total"))
                status = Path(f"/proc/{daemon.process.pid}/status").read_text()
                resident_mb[decided] = round(int(re.search(r"VmRSS:\s*(\d+)", status)[1]) / 1024, 1)
        daemon.stop()
    return {"resident_mb_by_parts": resident_mb, "journal_mb": round(daemon.journal.stat().st_size / 2**20)}
