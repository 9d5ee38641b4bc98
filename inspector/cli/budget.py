"""Evaluate an uncertainty budget to first order, check it by Monte Carlo, and judge it against its limits.

Example:
  inspector budget config/budgets/caliper.toml --report caliper.html
"""

import argparse
from pathlib import Path

from inspector.cli.bench_options import add_outputs
from inspector.cli.dispatch import print_json
from inspector.cli.table_options import add_table_options, table_options
from inspector.errors import InputError
from inspector.formats.budget_file import read_budget
from inspector.metrology.budget.evaluation import DRAWS, evaluate
from inspector.reports.budget_report import print_budget, write_budget_report
from inspector.reports.terminal import progress


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the budget, in TOML")
    parser.add_argument("--draws", type=int, default=DRAWS, metavar="N", help=f"for Monte Carlo (default {DRAWS})")
    parser.add_argument("--seed", type=int, default=1, metavar="S", help="for Monte Carlo (default 1)")
    add_outputs(parser)
    add_table_options(parser, layouts=False)


def run(args: argparse.Namespace) -> int:
    budget = read_budget(args.file, table_options(args))
    try:
        with progress("Monte Carlo") as done:
            result = evaluate(budget, draws=args.draws, seed=args.seed, progress=done)
    except InputError as error:
        raise InputError(f"{args.file}: {error}") from None
    if args.report:
        write_budget_report(args.report, budget, result, args.file.name)
    if args.json:
        print_json(result)
    else:
        print_budget(budget, result)
    return 0
