"""Write the journal's verdicts to standard output, oldest first. It streams, and works beside the running daemon.

Example:
  inspector export config/shaft.toml --format csv --tag lot=L42 --since 2026-03-02 > lot.csv
"""

import argparse
import io
import sys
from collections.abc import Iterable

import msgspec

from inspector.cli.config_argument import add_config, read_config
from inspector.cli.filters import add_filters, selection_of, warn_of_unknown_names
from inspector.errors import InputError
from inspector.formats.aqdef import write_dfq
from inspector.formats.verdict_csv import write_csv
from inspector.journal import exports
from inspector.journal.reader import Archive


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--format", choices=("jsonl", "csv", "dfq"), default="jsonl", help="default: jsonl")
    parser.add_argument("--json", dest="format", action="store_const", const="jsonl", help="the same as --format jsonl")
    add_filters(parser)
    other = parser.add_mutually_exclusive_group()
    other.add_argument("--suspect", action="store_true", help="only accepts that a failed check has put in doubt")
    other.add_argument("--refused", action="store_true", help="the latest refused messages instead")
    other.add_argument(
        "--events", action="store_true", help="changeovers, watchdog states and reference readings instead"
    )


def run(args: argparse.Namespace) -> int:
    selection = selection_of(args)
    if (args.refused or args.events) and (args.format != "jsonl" or args.recipe or args.verdict or args.tag):
        raise InputError("--refused and --events write JSON Lines, and take only --line, --since and --until")
    if args.suspect and args.format == "dfq":
        raise InputError("--suspect writes JSON Lines or CSV: a dfq file has no place for the mark")
    with Archive(read_config(args).journal) as archive:
        warn_of_unknown_names(archive, selection)
        if args.refused or args.events:
            _write_lines((exports.refused_records if args.refused else exports.event_records)(archive, selection))
        elif args.format == "jsonl":
            _write_lines(exports.verdict_records(archive, selection, args.suspect))
        elif args.format == "dfq":
            write_dfq(sys.stdout.buffer, exports.by_recipe(archive, selection))
        else:
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(encoding="utf-8", newline="")
            names = {
                name
                for recipe in archive.recipes()
                if args.recipe in (None, recipe.name)
                for name in recipe.judged_names
            }
            write_csv(sys.stdout, sorted(names), exports.verdict_records(archive, selection, args.suspect))
    return 0


def _write_lines(records: Iterable[object]) -> None:
    sys.stdout.buffer.writelines(msgspec.json.encode(record) + b"\n" for record in records)
