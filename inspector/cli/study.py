"""Find a gauge's uncertainty from a table of readings, say whether it will do, and print its [gauges.NAME] table.

The table has a `value` column, or one column a trial, with `part` and `operator` where there are several. A
`reference` column gives bias and linearity, and a `characteristic` column a study for each. Q-DAS files are read too.

Examples:
  inspector study config/studies/micrometer.csv --name micrometer --tolerance 0.1
  inspector study config/studies/gauge-block.csv --reference 10 --reference-u 0.0001 --tolerance 0.1
"""

import argparse
import math
from pathlib import Path

from msgspec.structs import asdict, replace

from inspector.cli.bench_options import add_limits, add_outputs, given_options
from inspector.cli.dispatch import print_json
from inspector.cli.table_options import add_table_options, print_note, table_options
from inspector.errors import InputError
from inspector.formats.gauge_block import gauge_block
from inspector.formats.tables.measurements import Possible
from inspector.formats.tables.study import StudyTable, read_studies
from inspector.metrology.study.analysis import study
from inspector.reports.record import Origin, limits_in_words
from inspector.reports.study.report import write_study_report
from inspector.reports.study.summary import Studied, print_study
from inspector.station.units import convert


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the table of readings, in the order taken")
    parser.add_argument("--name", default="gauge", help="the gauge's name in the configuration (default: gauge)")
    parser.add_argument("--unit", help="default: from a heading such as 'value (mm)'")
    parser.add_argument("--tolerance", type=float, metavar="WIDTH", help="or give --lower, --upper or both")
    add_limits(parser)
    parser.add_argument("--reference", type=float, metavar="R", help="the one part's known value, for bias and Cgk")
    parser.add_argument("--reference-u", type=float, metavar="U", help="the calibration's standard uncertainty, U / k")
    parser.add_argument("--resolution", type=float, metavar="STEP", help="default: the step that the readings show")
    parser.add_argument("--nested", action="store_true", help="each operator has parts of their own, numbered alike")
    parser.add_argument("--characteristic", metavar="NAME", help="study only this one of the table's")
    parser.add_argument("--toml", action="store_true", help="print the [gauges.NAME] table alone")
    add_outputs(parser)
    add_table_options(parser)
    parser.set_defaults(parser=parser)


def run(args: argparse.Namespace) -> int:
    if args.json and args.toml:
        raise InputError("give --json or --toml, not both")
    if args.tolerance is not None and (args.lower is not None or args.upper is not None):
        raise InputError("give either --tolerance, or --lower and --upper")
    tables = read_studies(args.file, table_options(args), args.characteristic, _near_limits(args))
    several = len(tables) > 1
    if several and any(each is not None for each in (args.lower, args.upper, args.reference)):
        names = ", ".join(repr(table.characteristic[:40]) for table in tables[:20])
        raise InputError(f"{args.file}: limits and --reference suit one of {names}; choose it with --characteristic")
    studies = [_study(args, table, several) for table in tables]
    if args.report:
        write_study_report(args.report, studies, args.name, Origin(args.file, given_options(args.parser, args)))
    if args.json:
        results = {
            table.characteristic: asdict(found)
            | {
                "unit": table.unit,
                "toml": block,
                "characteristic": table.characteristic or None,
                "unread": table.unread,
            }
            for table, found, _, block in studies
        }
        print_json({"characteristics": results} if several else results[tables[0].characteristic])
    elif args.toml:
        _print_blocks(args.file, studies)
    else:
        for count, studied in enumerate(studies):
            print(end="\n" * bool(count))
            print_study(studied, args.file.name)
    return 0


def _near_limits(args: argparse.Namespace) -> Possible | None:
    """A thousandfold error shows beside any limit but 0, which settles whether 9.973 is 9973."""
    size = max(abs(each or 0) for each in (args.lower, args.upper, args.reference))
    return (lambda _name, _unit, value: size / 10 < abs(value) < size * 10) if 0 < size < math.inf else None


def _study(args: argparse.Namespace, table: StudyTable, several: bool) -> Studied:
    place = f"{args.file}: {table.characteristic!r:.60}" if several else args.file
    if args.unit and table.unit and convert(1, table.unit, args.unit) != 1:
        raise InputError(f"{place}: the readings are in {table.unit!r}, not {args.unit!r}; none is converted")
    table.unit = args.unit or table.unit
    stated = any(each is not None for each in (args.tolerance, args.lower, args.upper))
    lower, upper = (args.lower, args.upper) if stated else table.limits
    known = {"reference": args.reference, "reference_u": args.reference_u, "resolution": args.resolution}
    known |= {"tolerance": args.tolerance, "lower": lower, "upper": upper, "references": table.references}
    try:
        found = study(table.values, table.parts, table.operators, nested=args.nested, **known)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    shared = ["The one --tolerance is taken for every characteristic."] if several and stated else []
    found = replace(found, warnings=(*table.warnings, *shared, *found.warnings))
    name = f"{args.name}_{table.characteristic}" if several else args.name
    block = gauge_block(name[:64].strip() if several else name, found.gauge, table.unit) if found.gauge else None
    width = args.tolerance and f"{args.tolerance:.12g} {table.unit or ''}".strip() + " wide"
    return Studied(table, found, width or limits_in_words(lower, upper, table.unit), block)


def _print_blocks(file: Path, studies: list[Studied]) -> None:
    if any(studied.block is None for studied in studies):
        raise InputError(f"{file}: all readings are equal; give the display's step with --resolution")
    for table, found, _, block in studies:
        for warning in (*found.warnings, *[found.conclusion] * (found.rating == "unacceptable")):
            print_note(f"{table.characteristic}: {warning}" if len(studies) > 1 else warning)
        print(f"\n{block}")
