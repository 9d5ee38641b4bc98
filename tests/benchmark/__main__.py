"""Measure the daemon, Node-RED and a bare echo in turns, through a real Mosquitto. Linux only.

Example:
  python -m tests.benchmark --quick rate latency
"""

import argparse
import gc
import json
import os
import signal
import sys
import tempfile
import time
from pathlib import Path

from inspector.reports.terminal import print_facts, print_table, print_text
from tests.benchmark import machine, node_red
from tests.benchmark.consumers import DAEMON, ECHO, NODE_RED
from tests.benchmark.figures import shown
from tests.benchmark.scenarios import ONLY_WHEN_NAMED, SCENARIOS, Run
from tests.benchmark.wire import BenchmarkError


def parse_arguments() -> argparse.Namespace:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser("python -m tests.benchmark", description=__doc__, formatter_class=layout)
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "inspector-benchmark"
    parser.add_argument(
        "scenarios",
        nargs="*",
        metavar="SCENARIO",
        help=f"{', '.join(SCENARIOS)} (default: all but {', '.join(ONLY_WHEN_NAMED)})",
    )
    parser.add_argument("--quick", action="store_true", help="one short round on small journals, to try things out")
    parser.add_argument("--rounds", type=int, help="default: 3")
    parser.add_argument("--seconds", type=float, help="of each measurement (default: 3)")
    parser.add_argument("--skip", action="append", default=[], choices=(NODE_RED, ECHO), help="leave out a rival")
    parser.add_argument("--folder", type=Path, default=cache, help=f"for Node-RED and the journals (default: {cache})")
    parser.add_argument("--json", action="store_true", help="print every round's figures as JSON")
    args = parser.parse_args()
    if unknown := [name for name in args.scenarios if name not in SCENARIOS]:
        parser.error(f"no scenario {unknown[0]!r}; there are {', '.join(SCENARIOS)}")
    args.scenarios = args.scenarios or [name for name in SCENARIOS if name not in ONLY_WHEN_NAMED]
    args.rounds = (1 if args.quick else 3) if args.rounds is None else args.rounds
    args.seconds = (1.0 if args.quick else 3.0) if args.seconds is None else args.seconds
    if args.rounds < 1 or not 0.1 <= args.seconds <= 3600:
        parser.error("--rounds must be at least 1, and --seconds from 0.1 to 3600")
    return args


def measure(args: argparse.Namespace) -> None:
    start = time.monotonic()
    cache = args.folder.absolute()
    cache.mkdir(parents=True, exist_ok=True)
    consumers = tuple(name for name in (DAEMON, NODE_RED, ECHO) if name not in args.skip)
    with_node_red = NODE_RED in consumers and bool({"rate", "latency"} & set(args.scenarios))
    facts = machine.describe(cache, with_node_red)
    if with_node_red:
        node_red.install(cache)
    ticks = machine.cpu_ticks()
    with tempfile.TemporaryDirectory(prefix="run-", dir=cache) as scratch:
        run = Run(cache, Path(scratch), consumers, args.seconds, (5000, 50_000) if args.quick else (100_000, 1_000_000))
        for number in range(1, args.rounds + 1):
            for name in args.scenarios:
                print(f"{time.monotonic() - start:4.0f} s  round {number} of {args.rounds}: {name}", file=sys.stderr)
                SCENARIOS[name](run)
    worked, stolen = (after - before for after, before in zip(machine.cpu_ticks(), ticks, strict=True))
    facts["CPU time withheld by a hypervisor"] = f"{stolen / max(1, worked + stolen):.0%}"
    targets = list(run.figures.targets(run.sizes))
    if args.json:
        results = {"rounds": run.figures.rounds, "targets": [target._asdict() for target in targets]}
        print(json.dumps({"machine": facts, "verdicts_checked": run.checked, **results}))
        return
    print_facts(facts.items())
    print_table(("case", "figure", "median", "lowest", "highest"), run.figures.rows(), left=2)
    rows = [(each.name, shown(each.value), each.wanted, "met" if each.met else "MISSED") for each in targets]
    print_table(("target", "measured", "wanted", ""), rows)
    print_text(f"{run.checked:,} verdicts checked, none wrong, in {time.monotonic() - start:.0f} s.")


def main() -> int:
    args = parse_arguments()
    # A collection in the generator would be charged to the consumer's latency.
    gc.disable()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        measure(args)
    except (BenchmarkError, OSError) as error:
        print(f"benchmark: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
