"""The options of every command that reads a table."""

import argparse
import sys

from inspector.errors import InputError
from inspector.formats.tables.options import TableOptions


def add_table_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the table (CSV, TSV or xlsx)")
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


def table_options(args: argparse.Namespace) -> TableOptions:
    columns: dict[str, str] = {}
    for pair in args.column:
        name, _, heading = (word.strip() for word in pair.partition("="))
        if not name or not heading:
            raise InputError(f"--column takes NAME=HEADING, such as part=Serial, not {pair!r:.80}")
        if columns.setdefault(name, heading) != heading:
            raise InputError(f"--column gives {name!r:.80} two headings")
    return TableOptions(columns, args.sheet, args.encoding, args.separator, args.decimal, print_note)


def print_note(message: str) -> None:
    print(f"note: {message}", file=sys.stderr)
