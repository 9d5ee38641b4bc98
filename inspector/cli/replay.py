"""Decide the parts in a table of readings, as the daemon would have.

The table (CSV, TSV, xlsx, Q-DAS dfq, or a file from `export`) has a `part` column and either `value`, or one column a
trial, or `characteristic` and `value`, or one column for each characteristic. A part's readings are taken in order;
those that the rule does not ask for stay unused.

Example:
  inspector replay config/shaft.toml config/shaft-readings.csv
"""

import argparse
import sys
from pathlib import Path

from inspector.cli.bench_options import add_report
from inspector.cli.dispatch import discard_output, print_json
from inspector.cli.table_options import print_note
from inspector.cli.table_parts import add_part_options, decide_table
from inspector.formats.config import load_config
from inspector.reports.alarms import alarm_sentences
from inspector.reports.verdict_list import VerdictList


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG", help="the configuration that holds the recipe")
    parser.add_argument("file", type=Path, metavar="FILE", help="the table of readings")
    parser.add_argument("--recipe", help="needed where the configuration has several")
    parser.add_argument("--json", action="store_true", help="print one verdict a line, as the daemon publishes it")
    add_report(parser)
    add_part_options(parser)


def run(args: argparse.Namespace) -> int:
    recipe = load_config(args.config).pick_recipe(args.recipe)
    tally = None
    if args.report:
        from inspector.reports.replay_report import ReplayTally, write_replay_report

        tally = ReplayTally(recipe)
    with decide_table(args.file, recipe, args) as parts:
        listing = VerdictList(recipe, parts.longest_id)
        show = print_json if args.json else listing.add
        for part in parts:
            try:
                show(part.verdict)
            except BrokenPipeError:
                if tally is None:
                    raise
                # The reader left, as `head` does, but the report is still owed.
                discard_output()
            if tally is not None:
                tally.add(part.verdict)
        if tally is not None:
            write_replay_report(args.report, tally, parts.episodes, args.file.name)
        if not args.json:
            listing.finish(parts.readings)
    for sentence in alarm_sentences(parts.episodes, recipe):
        print_note(f"{args.file}: {sentence}")
    if tally is not None:
        print(f"Wrote {args.report}", file=sys.stderr)
    return 0
