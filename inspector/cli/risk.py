"""Give consumer's and producer's risk when each part of a process is read once, or the guard band for a target.

Examples:
  inspector risk --lower 1499.8 --upper 1500.2 --process-mean 1500 --process-sd 0.12 --u 0.04 --guard-width 0.02
  inspector risk --lower 9.95 --upper 10.05 --cpk 1 --u 0.0125 --cost-false-accept 10 --cost-false-reject 1
  inspector risk --upper 2 --process-law gamma --process-mean 1 --process-sd 0.5 --u 0.25 --target-false-accept 0.001
  inspector risk config/risks/ion-activity.toml --report ion-activity.html
"""

import argparse
from pathlib import Path

from inspector.cli.bench_options import add_law, add_limits, add_outputs
from inspector.cli.dispatch import print_json
from inspector.errors import InputError
from inspector.formats.risk_file import read_risk_terms
from inspector.metrology.risk.global_risk import risk
from inspector.metrology.risk.process_laws import PROCESS_LAWS
from inspector.reports.risk_report import print_risk, write_risk_report


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, nargs="?", metavar="FILE", help="these options as TOML keys, if wanted")
    add_limits(parser)
    parser.add_argument("--u", type=float, help="the gauge's standard uncertainty")
    add_law(parser, "uniform, triangular, trapezoidal, arcsine or t")
    process = parser.add_argument_group("the process")
    process.add_argument("--process-mean", type=float, metavar="M", help="default: the middle of the tolerance")
    process.add_argument("--process-sd", type=float, metavar="S", help="the sd of the true values")
    process.add_argument("--cpk", type=float, help="in place of --process-sd")
    process.add_argument("--process-law", choices=PROCESS_LAWS, help="default: normal")
    guard = parser.add_argument_group("the guard band (default: none); rates are fractions")
    for option, name, meaning in (
        ("--guard-width", "W", "inwards from each limit; negative for outwards"),
        ("--target-false-accept", "P", "the width at which this share of all parts is bad and accepted"),
        ("--target-false-reject", "P", "the width at which this share of all parts is good and rejected"),
        ("--target-conditional-false-accept", "P", "the width at which this share of accepted parts is bad"),
        ("--cost-false-accept", "COST", "with --cost-false-reject, and no width or target: the width of least cost"),
        ("--cost-false-reject", "COST", "in the same unit"),
    ):
        guard.add_argument(option, type=float, metavar=name, help=meaning)
    parser.add_argument("--curve", type=float, nargs="+", metavar="R", help="values of u / process sd")
    add_outputs(parser)
    # None tells an option that was left out, which the file may then give.
    parser.set_defaults(law=None)


def run(args: argparse.Namespace) -> int:
    terms = {name: value for name, value in vars(args).items() if name not in ("run", "json", "report", "file")}
    terms = {name: value for name, value in terms.items() if value is not None}
    if args.file:
        terms = read_risk_terms(args.file) | terms
    try:
        if "u" not in terms:
            raise InputError("--u is required: the gauge's standard uncertainty")
        result = risk(**terms)
    except InputError as error:
        raise InputError(f"{args.file}: {error}" if args.file else str(error)) from None
    if args.report:
        write_risk_report(args.report, result)
    if args.json:
        print_json(result)
    else:
        print_risk(result)
    return 0
