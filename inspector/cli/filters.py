"""The options that choose among the journal's verdicts."""

import argparse
import datetime
import sys
from typing import get_args

from inspector.errors import InputError
from inspector.journal.reader import Archive, Selection
from inspector.rules.terms import Outcome


def add_filters(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--line", help="only this line")
    parser.add_argument("--recipe", help="only this recipe")
    parser.add_argument("--verdict", choices=get_args(Outcome), help="only this verdict")
    parser.add_argument("--tag", type=_tag, action="append", default=[], metavar="NAME=TEXT", help="only with this tag")
    parser.add_argument("--since", type=_instant, metavar="TIME", help="from this ISO 8601 time; UTC unless it says")
    parser.add_argument("--until", type=_instant, metavar="TIME", help="up to, but not including, this time")


def selection_of(args: argparse.Namespace) -> Selection:
    tags = dict(each.split("=", 1) for each in args.tag)
    if len(tags) < len(set(args.tag)):
        raise InputError("--tag: a part has one text for each name, so give each name once")
    since_ms, until_ms = (each and round(each.timestamp() * 1000) for each in (args.since, args.until))
    return Selection(args.line, args.recipe, None, args.verdict, tags, since_ms, until_ms)


def warn_of_unknown_names(archive: Archive, selection: Selection) -> None:
    """A mistyped name would otherwise pass for a line that made no such parts."""
    recipes = {recipe.name for recipe in archive.recipes()} if selection.recipe else set()
    for kind, name, known in (("line", selection.line, archive.lines()), ("recipe", selection.recipe, recipes)):
        if name and name not in known:
            there = ", ".join(sorted(known)[:20]) + (", ..." if len(known) > 20 else "")
            print(f"inspector: {archive.path} has no {kind} {name!r}; it has {there or 'none'}", file=sys.stderr)


def _tag(text: str) -> str:
    if "=" not in text:
        raise argparse.ArgumentTypeError(f"{text!r} is not like lot=L42")
    return text


def _instant(text: str) -> datetime.datetime:
    try:
        instant = datetime.datetime.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 2026-03-02 or 2026-03-02T06:00+01:00") from None
    return instant.replace(tzinfo=instant.tzinfo or datetime.UTC)
