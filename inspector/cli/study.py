"""Find a gauge's uncertainty from a table of readings, and print its [gauges.NAME] table.

The table has a `value` column, and `part` and `operator` where there are several; or one column a trial.

Examples:
  inspector study config/studies/micrometer.csv --name micrometer --tolerance 0.1
  inspector study config/studies/gauge-block.csv --reference 10 --reference-u 0.0001 --tolerance 0.1
"""

import argparse
from pathlib import Path

from msgspec.structs import asdict, replace

from inspector.cli.bench_options import add_limits, add_outputs
from inspector.cli.dispatch import print_json
from inspector.cli.table_options import add_table_options, print_note, table_options
from inspector.errors import InputError
from inspector.formats.gauge_block import gauge_block
from inspector.formats.tables.study import read_study
from inspector.metrology.stated import tolerance, written_sum
from inspector.metrology.study.analysis import study
from inspector.reports.display import printable
from inspector.reports.study_report import print_study, write_study_report


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the table of readings, in the order taken")
    parser.add_argument("--name", default="gauge", help="the gauge's name in the configuration (default: gauge)")
    parser.add_argument("--unit", help="default: from a heading such as 'value (mm)'")
    parser.add_argument("--tolerance", type=float, metavar="WIDTH", help="or give --lower and --upper")
    add_limits(parser)
    parser.add_argument("--reference", type=float, metavar="R", help="the one part's known value, for bias and Cgk")
    parser.add_argument("--reference-u", type=float, metavar="U", help="the calibration's standard uncertainty, U / k")
    parser.add_argument("--resolution", type=float, metavar="STEP", help="default: the step that the readings show")
    parser.add_argument("--trials", nargs="+", default=(), metavar="HEADING", help="the columns that each hold a trial")
    parser.add_argument("--toml", action="store_true", help="print the [gauges.NAME] table alone")
    add_outputs(parser)
    add_table_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.json and args.toml:
        raise InputError("give --json or --toml, not both")
    width, table = _width(args), read_study(args.file, table_options(args), args.trials)
    if args.unit and table.unit and args.unit != table.unit:
        raise InputError(f"{args.file}: the readings are in {table.unit!r}, not {args.unit!r}; none is converted")
    table.unit = args.unit or table.unit
    known = {"reference": args.reference, "reference_u": args.reference_u, "resolution": args.resolution}
    try:
        found = study(table.values, table.parts, table.operators, tolerance=width, **known)
    except InputError as error:
        raise InputError(f"{args.file}: {error}") from None
    found = replace(found, warnings=(*table.warnings, *found.warnings))
    block = gauge_block(args.name, found.gauge, table.unit) if found.gauge else None
    if args.report:
        write_study_report(args.report, found, table, args.file.name, block)
    if args.json:
        print_json(asdict(found) | {"unit": table.unit, "toml": block})
    elif not args.toml:
        print_study(found, args.file.name, block)
    elif block is None:
        raise InputError(f"{args.file}: all readings are equal; give the display's step with --resolution")
    else:
        for warning in found.warnings:
            print_note(printable(warning))
        print(f"\n{block}")
    return 0


def _width(args: argparse.Namespace) -> float | None:
    if args.lower is None and args.upper is None:
        return None if args.tolerance is None else float(args.tolerance)
    if args.tolerance is not None or args.lower is None or args.upper is None:
        raise InputError("give either --tolerance, or both --lower and --upper")
    low, high = tolerance(args.lower, args.upper)
    return written_sum(high, -low)
