"""Decide the parts in a table of readings, as the daemon would have.

The table (CSV, TSV or xlsx) has a `part` column and either `value`, or `characteristic` and `value`, or one column
for each characteristic. A part's rows are its readings in order; those that the rule does not ask for stay unused.

Example:
  inspector replay config/shaft.toml config/shaft-readings.csv
"""

import argparse
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from inspector.cli.bench_options import add_report
from inspector.cli.dispatch import discard_output, print_json
from inspector.cli.table_options import add_table_options, print_note, table_options
from inspector.engine.ids import id_maker
from inspector.errors import InputError
from inspector.formats.config import load_config
from inspector.formats.tables.readings import Cell, TableReadings, open_readings
from inspector.formats.tables.spool import PartSpool
from inspector.reports.alarms import alarm_sentences
from inspector.reports.display import printable
from inspector.reports.terminal import progress
from inspector.reports.verdict_list import VerdictList
from inspector.station.messages import Now, Verdict
from inspector.station.recipe import Recipe
from inspector.station.recorded import inspect_recorded
from inspector.station.station import Station
from inspector.station.watch.episodes import Episodes

MAX_NOTES = 10
_PROGRESS_EVERY = 2048


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG", help="the configuration that holds the recipe")
    parser.add_argument("file", type=Path, metavar="FILE", help="the table of readings")
    parser.add_argument("--recipe", help="needed where the configuration has several")
    parser.add_argument("--json", action="store_true", help="print one verdict a line, as the daemon publishes it")
    add_report(parser)
    parser.add_argument("--skip-unknown", action="store_true", help="leave out rows of other characteristics")
    add_table_options(parser)


def run(args: argparse.Namespace) -> int:
    recipe = load_config(args.config).pick_recipe(args.recipe)
    tally, episodes = None, Episodes()
    if args.report:
        from inspector.reports.replay_report import ReplayTally, write_replay_report

        tally = ReplayTally(recipe)
    with closing(PartSpool(recipe)) as spool:
        # The whole table is read first: a fault in its last row must not follow accepts that it would undo.
        spool.fill(_rows(args, recipe))
        if not spool.readings:
            raise InputError(f"{args.file}: no readings below the header")
        listing = VerdictList(recipe, spool.longest_id)
        show = print_json if args.json else listing.add
        for verdict in _verdicts(spool, recipe, args.file, episodes):
            try:
                show(verdict)
            except BrokenPipeError:
                if tally is None:
                    raise
                # The reader left, as `head` does, but the report is still owed.
                discard_output()
            if tally is not None:
                tally.add(verdict)
        if tally is not None:
            write_replay_report(args.report, tally, episodes, args.file.name)
        if not args.json:
            listing.finish(spool.readings)
    for sentence in alarm_sentences(episodes, recipe):
        print_note(f"{args.file}: {printable(sentence)}")
    if tally is not None:
        print(f"Wrote {args.report}", file=sys.stderr)
    return 0


def _rows(args: argparse.Namespace, recipe: Recipe) -> Iterator[tuple[str, list[Cell]]]:
    with progress("Reading") as done, open_readings(args.file, table_options(args), recipe) as table:
        readings = TableReadings(table, recipe, skip_unknown=args.skip_unknown)
        for count, row in enumerate(readings):
            if count % _PROGRESS_EVERY == 0:
                done(table.progress())
            yield row
    if readings.foreign_unit:
        print_note(f"{args.file}: {readings.foreign_unit!r:.40} is no known unit; values are taken in the gauge's")


def _verdicts(spool: PartSpool, recipe: Recipe, file: Path, episodes: Episodes) -> Iterator[Verdict]:
    failures = 0

    def note_failure(row: int, problem: str) -> None:
        nonlocal failures
        failures += 1
        if failures <= MAX_NOTES:
            print_note(f"{file}: row {row}: failed reading, not used: {problem}")

    station = Station("replay", recipe, id_maker())
    now = Now(0.0, time.time_ns() // 1_000_000)
    with ExitStack() as bar:
        # Verdicts on a terminal show the progress themselves, and would tear a bar.
        done = None if sys.stdout.isatty() else bar.enter_context(progress("Deciding"))
        for count, recorded in enumerate(spool):
            if done and count % _PROGRESS_EVERY == 0:
                done(spool.progress())
            if verdict := inspect_recorded(station, recorded, now, note_failure):
                yield verdict
            if station.watch.changed:
                episodes.note(station.watch, recipe, count)
    if failures > MAX_NOTES:
        print_note(f"{file}: {failures:,} failed readings in all")
