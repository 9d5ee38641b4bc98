"""Long runs of the real daemon on simulated parts. Each prints its figures as JSON, or fails.

Example:
  python -m tests.soak crashes --broker embedded
  python -m tests.soak memory --parts 1000000
"""

import argparse
import json
import shutil
import tempfile
from pathlib import Path

from tests.soak.crashes import soak
from tests.soak.memory import measure

BROKERS = ("mosquitto", "embedded")


def main():
    parser = argparse.ArgumentParser(
        "python -m tests.soak", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("run", choices=("crashes", "memory"))
    parser.add_argument("--broker", choices=BROKERS, help="for crashes (default: each in turn)")
    parser.add_argument("--parts", type=int, help="default: 20,000 for crashes, 1,000,000 for memory")
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--restarts", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="inspector-soak-"))
    try:
        if args.run == "memory":
            print(json.dumps(measure(folder, args.parts or 1_000_000, args.seed)))
        else:
            for broker in [args.broker] if args.broker else BROKERS:
                figures = soak(folder / broker, broker, args.parts or 20_000, args.kills, args.restarts, args.seed)
                print(json.dumps(figures), flush=True)
    except AssertionError as error:
        raise SystemExit(f"failed: {error}\nThe journals and logs are in {folder}") from None
    shutil.rmtree(folder)


main()
