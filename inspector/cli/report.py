"""Report on a period, a line, a recipe or a lot: yield, causes, wrong verdicts, control charts and capability.

It reads the journal, also beside the running daemon; CONFIG may be a backup. With --table it decides a table as
`replay` does, and needs no journal.

Example:
  inspector report config/shaft.toml --since 2026-03-02T06:00+01:00 --until 2026-03-02T14:00+01:00 --report shift.html
  inspector report config/shaft.toml --table config/shaft-readings.csv
"""

import argparse
import datetime
import sys
from contextlib import closing
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from inspector.cli.bench_options import add_outputs, given_options
from inspector.cli.config_argument import add_config, is_journal, read_config
from inspector.cli.dispatch import print_json
from inspector.cli.filters import add_filters, selection_of, warn_of_unknown_names
from inspector.cli.table_options import print_note
from inspector.cli.table_parts import TablePart, add_part_options, decide_table
from inspector.errors import InputError
from inspector.formats.tables.times import table_time
from inspector.journal.reader import Archive, Selection
from inspector.metrology.study.ranges import LARGEST_SET
from inspector.reports.period.events import CheckTally, table_events
from inspector.reports.period.figures import Events, Summary
from inspector.reports.period.from_journal import read_journal
from inspector.reports.period.frozen import read_frozen
from inspector.reports.period.process import Settings
from inspector.reports.period.report import MOST_DRAWN, Subject, chosen, print_report, write_report
from inspector.reports.period.summary import Span, summarise
from inspector.reports.period.tally import Tally
from inspector.reports.record import Origin
from inspector.reports.terminal import progress
from inspector.station.recipe import Recipe
from inspector.station.tags import LOT

_OF_TABLES = ("dates", "skip_unknown", "column", "sheet", "encoding", "separator", "decimal", "where", "ignore")


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--table", type=Path, metavar="FILE", help="report on this table of readings")
    add_filters(parser)
    add_outputs(parser)
    charts = parser.add_argument_group("control charts")
    charts.add_argument("--subgroup", type=int, default=5, metavar="N", help="parts in an Xbar-R subgroup (default: 5)")
    charts.add_argument(
        "--limits-from", type=Path, metavar="FILE.json", help="freeze the limits at those of an earlier --json"
    )
    charts.add_argument("--run-rules", action="store_true", help="also apply Western Electric's run rules")
    charts.add_argument(
        "--characteristic",
        action="append",
        default=[],
        metavar="NAME",
        help=f"show this one's charts; may be repeated (default: the {MOST_DRAWN} that most need a look)",
    )
    charts.add_argument(
        "--unique-ids",
        action="append",
        default=[],
        metavar="LINE",
        help='chart no later attempts of this line, as if it had retest = "hold"; may be repeated',
    )
    add_part_options(parser)
    parser.add_argument("--dates", choices=("dmy", "mdy"), help="what a table's 02/03/2026 means, for --since, --until")
    parser.set_defaults(options=partial(given_options, parser))


def run(args: argparse.Namespace) -> int:
    selection = selection_of(args)
    if not 2 <= args.subgroup <= LARGEST_SET:
        raise InputError(f"--subgroup must be 2 to {LARGEST_SET}; single parts are on the individuals chart already")
    if args.since and args.until and args.since >= args.until:
        raise InputError("--since must be before --until")
    settings = Settings(args.subgroup, args.run_rules, read_frozen(args.limits_from) if args.limits_from else {})
    zone = next((each.tzinfo for each in (args.since, args.until) if each), datetime.UTC)
    config = None if is_journal(args.config) and not args.table else read_config(args)
    unique = {
        *args.unique_ids,
        *(name for name, line in (config.lines if config else {}).items() if line.retest == "hold"),
    }
    source = args.table or (config.journal if config else args.config)
    with closing(Tally(args.verdict, unique)) as tally:
        if config and args.table:
            events, span = _read_table(args, config.pick_recipe(args.recipe), selection, zone, tally)
        elif given := next((name for name in (*_OF_TABLES, "trials", "across") if getattr(args, name)), None):
            raise InputError(f"--{given.replace('_', '-')} is for a table, so it needs --table")
        else:
            with Archive(source) as archive, progress("Reading") as done:
                warn_of_unknown_names(archive, selection)
                events, span = read_journal(archive, selection, tally, done)
        summary, series = summarise(tally, events, span, settings)
        if args.limits_from:
            _check_frozen(summary, args.limits_from)
        origin = Origin(source, args.options(args), growing=not args.table)
        drawn = chosen(summary, args.characteristic)
        subject = Subject(selection, origin, (args.since, args.until), zone, drawn, settings.subgroup)
        if args.report:
            write_report(args.report, summary, series, subject)
            print(f"Wrote {args.report}", file=sys.stderr)
    if args.json:
        print_json(summary)
    else:
        print_report(summary, subject)
    return 0


def _check_frozen(summary: Summary, path: Path) -> None:
    charts = {name: each.individuals for name, each in summary.characteristics.items() if each.parts}
    own = [name for name, chart in charts.items() if not (chart and chart.frozen)]
    if own and len(own) == len(charts):
        raise InputError(f"{path}: it has no limits for a characteristic of this period, by recipe, name and unit")
    if own:
        print_note(
            f"{path} has no limits for {len(own):,} of the characteristics, such as {own[0]}: they use their own"
        )


def _read_table(
    args: argparse.Namespace, recipe: Recipe, selection: Selection, zone: datetime.tzinfo, tally: Tally
) -> tuple[Events, Span]:
    """Every part is decided, chosen or not: what a line learns, and its watchdogs, depend on those before."""
    if selection.line or set(selection.tags) - {LOT}:
        raise InputError("a table has no lines, and no tag but lot: choose its rows with --where HEADING=TEXT")
    lot, timed = selection.tags.get(LOT), args.since or args.until
    checks, first, last, any_lot = CheckTally(), None, None, False

    def in_period(part: TablePart) -> bool:
        try:
            at = table_time(part.time, zone, args.dates)
        except ValueError as error:
            problem = (
                f"its time {part.time!r:.40} {error}" if part.time else "it has no time; see --column time=HEADING"
            )
            raise InputError(f"{args.table}: part {part.verdict.part!r:.40}: {problem}") from None
        return (not args.since or at >= args.since) and (not args.until or at < args.until)

    with decide_table(args.table, recipe, args, lots=True) as parts:
        parts.on_check = partial(checks.add, "replay")
        for part in parts:
            verdict, any_lot = part.verdict, any_lot or bool(part.lot)
            if lot not in (None, part.lot) or (timed and not in_period(part)):
                tally.skip(verdict.line)
                continue
            firsts = [its[0] if its else None for its in part.readings.values()] if verdict.readings > 1 else None
            tally.add(replace(verdict, tags={LOT: part.lot}) if part.lot else verdict, recipe, firsts)
            if part.time:
                first, last = first or part.time, part.time
    if lot is not None and not any_lot:
        raise InputError(f"{args.table}: it has no lots; name their column with --column lot=HEADING")
    return table_events("replay", recipe, parts.episodes, checks.found.values()), (first, last)
