"""Run the real engine, stations and journal through seeded faults in virtual time, and check the invariants.

The exit status is 1 if a seed breaks one. The same seed gives the same run.

Example:
  sim-line faults --seeds 1000
  sim-line faults --seed 417 --trace
"""

import argparse
import sys
from collections import Counter

from inspector.cli.dispatch import print_json
from inspector.reports.terminal import print_table, print_text, progress
from sim_line.cli.options import whole_number
from sim_line.faults.run import run_faults

MOST_LISTED = 20


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seeds", type=whole_number(1, 10**8), metavar="N", help="how many runs (default 100, or 1 with --seed)"
    )
    parser.add_argument("--seed", type=whole_number(0, 2**64 - 1), metavar="S", help="the first seed (default 1)")
    parser.add_argument("--trace", action="store_true", help="print every message and fault on standard error")
    parser.add_argument("--json", action="store_true", help="print JSON alone")


def run(args: argparse.Namespace) -> int:
    first = 1 if args.seed is None else args.seed
    count = args.seeds or (100 if args.seed is None else 1)
    trace = (lambda line: print(line, file=sys.stderr)) if args.trace else None
    faults, verdicts, broken = Counter[str](), Counter[str](), Counter[str]()
    failures: list[dict[str, object]] = []
    with progress(f"{count:,} seeds") as show:
        for outcome in run_faults("native", range(first, first + count), trace):
            faults += outcome.faults
            verdicts += outcome.verdicts
            if outcome.broken:
                broken[outcome.broken.invariant] += 1
                if len(failures) < MOST_LISTED:
                    failures.append({"seed": outcome.seed, "problem": str(outcome.broken)})
            show((outcome.seed - first + 1) / count)
    if args.json:
        counts = {"faults": faults, "verdicts": verdicts, "broken": broken}
        print_json({"seeds": count, "first_seed": first, "failed": broken.total(), "failures": failures} | counts)
        return 1 if broken else 0
    for heading, counted in (("Fault", faults), ("Verdict", verdicts), ("Broken invariant", broken)):
        if counted:
            print_table((heading, "Times"), [(name, f"{times:,}") for name, times in sorted(counted.items())])
    for failure in failures:
        print_text(f"Seed {failure['seed']}: {failure['problem']}", "red")
    if broken:
        print_text(f"Seeds that failed: {broken.total():,} of {count:,}.")
        print_text(f"To see one: sim-line faults --seed {failures[0]['seed']} --trace")
        return 1
    print_text(f"Every invariant held. Seeds: {count:,}. Simulated parts decided: {verdicts.total():,}.")
    return 0
