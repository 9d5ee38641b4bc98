"""Long runs of the real daemon on simulated parts. Each prints its figures as JSON, or fails.

Example:
  python -m tests.soak crashes --broker embedded
  python -m tests.soak crashes --cuts 0             with no power cuts, which need root
  python -m tests.soak memory --parts 1000000
  python -m tests.soak store                        the embedded broker's bound, with subscribers that never return
  python -m tests.soak backlog --parts 6000         a node returns to the cluster
"""

import argparse
import json
import os
import shutil
import tempfile
from pathlib import Path

from tests.soak.backlog import drain
from tests.soak.crashes import soak
from tests.soak.memory import measure
from tests.soak.store import fill

BROKERS = ("mosquitto", "embedded")


def main():
    parser = argparse.ArgumentParser(
        "python -m tests.soak", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("run", choices=("crashes", "memory", "store", "backlog"))
    parser.add_argument("--broker", choices=BROKERS, help="for crashes (default: each in turn)")
    parser.add_argument("--parts", type=int, help="default: 20,000, but 1,000,000 for memory")
    parser.add_argument("--lines", type=int, default=20, help="for backlog")
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--restarts", type=int, default=5)
    parser.add_argument("--cuts", type=int, default=50, help="power cuts, of the journal and the embedded broker")
    parser.add_argument("--unsynced", choices=("journal", "broker"), help="disable its syncs: the soak must then fail")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    if args.run == "crashes" and args.cuts and os.geteuid() != 0:
        parser.error("a power cut mounts a disk image, so it needs root; or give --cuts 0")
    if args.unsynced == "broker" and args.broker != "embedded":
        parser.error("--unsynced broker needs --broker embedded")
    folder = Path(tempfile.mkdtemp(prefix="inspector-soak-"))
    try:
        if args.run == "memory":
            print(json.dumps(measure(folder, args.parts or 1_000_000, args.seed)))
        elif args.run == "store":
            print(json.dumps(fill(folder, args.parts or 20_000, args.seed)))
        elif args.run == "backlog":
            print(json.dumps(drain(folder, args.parts or 20_000, args.lines)))
        else:
            for broker in [args.broker] if args.broker else BROKERS:
                blows = (args.kills, args.restarts, args.seed, args.cuts, args.unsynced)
                figures = soak(folder / broker, broker, args.parts or 20_000, *blows)
                print(json.dumps(figures), flush=True)
    except AssertionError as error:
        raise SystemExit(f"failed: {error}\nThe journals and logs are in {folder}") from None
    shutil.rmtree(folder)


main()
