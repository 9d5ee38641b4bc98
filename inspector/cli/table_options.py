"""The options of every command that reads a table."""

import argparse
import sys

from inspector.errors import InputError
from inspector.formats.tables.options import ACROSS, TableOptions
from inspector.reports.display import printable


def add_table_options(parser: argparse.ArgumentParser, *, layouts: bool = True) -> None:
    group = parser.add_argument_group("reading the table (CSV, TSV, xlsx or dfq)")
    group.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="NAME=HEADING",
        help="the heading that a column has in the file, such as part=Serial; may be repeated",
    )
    group.add_argument("--sheet", help="a workbook's sheet, by name or number (default: the one that holds the table)")
    group.add_argument("--encoding", help="a code page such as cp1251 (default: UTF-8 or UTF-16, detected)")
    group.add_argument("--separator", help="one character, or tab or space (default: detected)")
    group.add_argument("--decimal", metavar="point|comma", help="the decimal mark (default: detected)")
    if not layouts:
        parser.set_defaults(where=[], ignore=[], trials=(), across=None)
        return
    group.add_argument(
        "--where", action="append", default=[], metavar="HEADING=TEXT", help="read only such rows; may be repeated"
    )
    group.add_argument(
        "--ignore",
        action="append",
        default=[],
        metavar="HEADING",
        help="a column that says nothing about what was measured; may be repeated",
    )
    group.add_argument("--trials", nargs="+", default=(), metavar="HEADING", help="the columns that each hold a trial")
    group.add_argument("--across", metavar="|".join(ACROSS), help="what the columns of readings stand for")


def table_options(args: argparse.Namespace) -> TableOptions:
    return TableOptions(
        columns=_pairs("--column", args.column, "NAME=HEADING, such as part=Serial"),
        sheet=args.sheet,
        encoding=args.encoding,
        separator=args.separator,
        decimal=args.decimal,
        notify=print_note,
        ignore=tuple(args.ignore),
        where=_pairs("--where", args.where, "HEADING=TEXT, such as gauge=G1"),
        trials=tuple(args.trials),
        across=args.across,
    )


def _pairs(option: str, given: list[str], form: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for pair in given:
        name, _, text = (word.strip() for word in pair.partition("="))
        if not name or not text:
            raise InputError(f"{option} takes {form}, not {pair!r:.80}")
        if pairs.setdefault(name, text) != text:
            raise InputError(f"{option} gives {name!r:.80} twice")
    return pairs


def print_note(message: str) -> None:
    print(f"note: {printable(message)}", file=sys.stderr)
