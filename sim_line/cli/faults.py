"""Run the real engine, edges and journal through seeded faults in virtual time, and check the invariants.

The exit status is 1 if a seed breaks one. The same seed gives the same run.

Example:
  sim-line faults --seeds 1000
  sim-line faults --kind scanner --seed 417 --trace
"""

import argparse
from functools import partial

from sim_line.cli.seeds import add_seed_options, report
from sim_line.faults.run import KINDS, run_faults


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--kind", choices=KINDS, default="native", help="how the line knows its parts (default native)")
    add_seed_options(parser)


def run(args: argparse.Namespace) -> int:
    kind = "" if args.kind == "native" else f" --kind {args.kind}"
    return report(args, partial(run_faults, args.kind), f"sim-line faults{kind}")
