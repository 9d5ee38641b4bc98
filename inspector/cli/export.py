"""Write the journal's verdicts to standard output, oldest first. It streams, and works beside the running daemon.

Example:
  inspector export config/shaft.toml --format csv --tag lot=L42 --since 2026-03-02 > lot.csv
"""

import argparse
import datetime
import io
import sys
from collections.abc import Iterable
from typing import get_args

import msgspec

from inspector.cli.config_argument import add_config, read_config
from inspector.errors import InputError
from inspector.formats.aqdef import write_dfq
from inspector.formats.verdict_csv import write_csv
from inspector.journal import exports
from inspector.journal.reader import Archive, Selection
from inspector.rules.terms import Outcome


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--format", choices=("jsonl", "csv", "dfq"), default="jsonl", help="default: jsonl")
    parser.add_argument("--json", dest="format", action="store_const", const="jsonl", help="the same as --format jsonl")
    parser.add_argument("--line", help="only this line")
    parser.add_argument("--recipe", help="only this recipe")
    parser.add_argument("--verdict", choices=get_args(Outcome), help="only this verdict")
    parser.add_argument("--tag", type=_tag, action="append", default=[], metavar="NAME=TEXT", help="only with this tag")
    parser.add_argument("--since", type=_instant, metavar="TIME", help="from this ISO 8601 time; UTC unless it says")
    parser.add_argument("--until", type=_instant, metavar="TIME", help="up to, but not including, this time")
    other = parser.add_mutually_exclusive_group()
    other.add_argument("--suspect", action="store_true", help="only accepts that a failed check has put in doubt")
    other.add_argument("--refused", action="store_true", help="the latest refused messages instead")
    other.add_argument(
        "--events", action="store_true", help="changeovers, watchdog states and reference readings instead"
    )


def run(args: argparse.Namespace) -> int:
    selection = Selection(args.line, args.recipe, None, args.verdict, dict(args.tag), args.since, args.until)
    if (args.refused or args.events) and (args.format != "jsonl" or args.recipe or args.verdict or args.tag):
        raise InputError("--refused and --events write JSON Lines, and take only --line, --since and --until")
    if args.suspect and args.format == "dfq":
        raise InputError("--suspect writes JSON Lines or CSV: a dfq file has no place for the mark")
    if len(selection.tags) < len(set(args.tag)):
        raise InputError("--tag: a part has one text for each name, so give each name once")
    with Archive(read_config(args).journal) as archive:
        _warn_of_unknown_names(archive, selection)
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


def _warn_of_unknown_names(archive: Archive, selection: Selection) -> None:
    """A mistyped name would otherwise pass for a line that made no such parts."""
    recipes = {recipe.name for recipe in archive.recipes()} if selection.recipe else set()
    for kind, name, known in (("line", selection.line, archive.lines()), ("recipe", selection.recipe, recipes)):
        if name and name not in known:
            there = ", ".join(sorted(known)[:20]) + (", ..." if len(known) > 20 else "")
            print(f"inspector: {archive.path} has no {kind} {name!r}; it has {there or 'none'}", file=sys.stderr)


def _write_lines(records: Iterable[object]) -> None:
    sys.stdout.buffer.writelines(msgspec.json.encode(record) + b"\n" for record in records)


def _tag(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not like lot=L42")
    return name, value


def _instant(text: str) -> int:
    try:
        instant = datetime.datetime.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 2026-03-02 or 2026-03-02T06:00+01:00") from None
    return round(instant.replace(tzinfo=instant.tzinfo or datetime.UTC).timestamp() * 1000)
