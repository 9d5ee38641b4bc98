"""What the commands that run seeds share: their options, and the report."""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Iterator

from inspector.cli.dispatch import print_json
from inspector.reports.terminal import print_table, print_text, progress
from sim_line.cli.options import whole_number
from sim_line.faults.rig.seeds import Outcome, Trace

MOST_LISTED = 20


def add_seed_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seeds", type=whole_number(1, 10**8), metavar="N", help="how many runs (default 100, or 1 with --seed)"
    )
    parser.add_argument("--seed", type=whole_number(0, 2**64 - 1), metavar="S", help="the first seed (default 1)")
    parser.add_argument("--trace", action="store_true", help="print every message and fault on standard error")
    parser.add_argument("--json", action="store_true", help="print JSON alone")


def report(args: argparse.Namespace, play: Callable[[range, Trace | None], Iterator[Outcome]], command: str) -> int:
    """`command` is what runs the same again. Gives the exit status."""
    first = 1 if args.seed is None else args.seed
    count = args.seeds or (100 if args.seed is None else 1)
    trace = (lambda line: print(line, file=sys.stderr)) if args.trace else None
    faults, verdicts, broken, apart = Counter[str](), Counter[str](), Counter[str](), Counter[str]()
    failures: list[dict[str, object]] = []
    with progress(f"{count:,} seeds") as show:
        for outcome in play(range(first, first + count), trace):
            faults += outcome.faults
            verdicts += outcome.verdicts
            apart += outcome.apart
            if outcome.broken:
                broken[outcome.broken.invariant] += 1
                if len(failures) < MOST_LISTED:
                    failures.append({"seed": outcome.seed, "problem": str(outcome.broken)})
            show((outcome.seed - first + 1) / count)
    if args.json:
        counts = {"faults": faults, "verdicts": verdicts, "broken": broken, "apart": apart}
        print_json({"seeds": count, "first_seed": first, "failed": broken.total(), "failures": failures} | counts)
        return 1 if broken else 0
    tables = {"Fault": faults, "Verdict": verdicts, "Accepts counted apart": apart, "Broken invariant": broken}
    for heading, counted in tables.items():
        if counted:
            print_table((heading, "Times"), [(name, f"{times:,}") for name, times in sorted(counted.items())])
    for failure in failures:
        print_text(f"Seed {failure['seed']}: {failure['problem']}", "red")
    if broken:
        print_text(f"Seeds that failed: {broken.total():,} of {count:,}.")
        print_text(f"To see one: {command} --seed {failures[0]['seed']} --trace")
        return 1
    print_text(f"Every invariant held. Seeds: {count:,}. Simulated parts decided: {verdicts.total():,}.")
    if apart:
        print_text(
            "Nothing promises to prevent the accepts counted apart. docs/simulator.md says how to avoid each kind."
        )
    return 0
