"""Decide the parts in a table, for the commands that list them or report on them."""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, get_args

from msgspec import Struct
from msgspec.structs import replace

from inspector.cli.table_options import add_table_options, print_note, table_options
from inspector.engine.ids import id_maker
from inspector.errors import InputError
from inspector.formats.tables.headings import fold
from inspector.formats.tables.layout import Wanted
from inspector.formats.tables.measurements import open_measurements
from inspector.formats.tables.readings import PartRow, TableReadings
from inspector.formats.tables.spool import PartSpool
from inspector.reports.terminal import progress
from inspector.rules.terms import Reason
from inspector.station.messages import Now, ReferenceCheck, Verdict
from inspector.station.recipe import Recipe
from inspector.station.recorded import inspect_recorded
from inspector.station.station import Station
from inspector.station.watch.episodes import Episodes

MAX_NOTES = 10
_PROGRESS_EVERY = 2048
_NOT_FROM_READINGS = set(get_args(Reason)) - {"proven", "inconclusive", "rule", "no_more_readings"}


class TablePart(Struct, gc=False):
    verdict: Verdict
    readings: dict[str, list[float]]
    """By characteristic: those that the verdict used, in order and in the gauge's unit."""
    lot: str
    time: str
    """Both as the part's first row has them; empty where the table has no such column."""


class TableParts:
    """Iterate it once, for the parts in the order of their first rows. `episodes` is then complete."""

    def __init__(self, spool: PartSpool, recipe: Recipe, file: Path) -> None:
        self._spool, self._recipe, self._file = spool, recipe, file
        self.readings, self.longest_id = spool.readings, spool.longest_id
        self.episodes = Episodes()
        self.on_check: Callable[[ReferenceCheck], None] = lambda _: None
        self._failures = 0

    def __iter__(self) -> Iterator[TablePart]:
        recipe, station = self._recipe, Station("replay", self._recipe, id_maker(), note=self.on_check)
        now = Now(0.0, time.time_ns() // 1_000_000)
        ranges = [each.gauge.range or (-float("inf"), float("inf")) for each in recipe.characteristics]
        with ExitStack() as bar:
            # Verdicts on a terminal show the progress themselves, and would tear a bar.
            done = None if sys.stdout.isatty() else bar.enter_context(progress("Deciding"))
            for count, (recorded, facts) in enumerate(self._spool):
                if done and count % _PROGRESS_EVERY == 0:
                    done(self._spool.progress())
                offered = [
                    [value for _, value in queue if not isinstance(value, str) and low <= value <= high]
                    for queue, (low, high) in zip(recorded.readings, ranges, strict=True)
                ]
                if verdict := inspect_recorded(station, recorded, now, self._note_failure):
                    found = verdict.characteristics
                    used = {
                        name: each[: found[name].readings] for name, each in zip(recipe.names, offered, strict=True)
                    }
                    yield TablePart(_as_on_the_line(verdict, facts.outcome), used, facts.lot, facts.time)
                if station.watch.changed:
                    self.episodes.note(station.watch, recipe, count)
        if self._failures > MAX_NOTES:
            print_note(f"{self._file}: {self._failures:,} failed readings in all")

    def _note_failure(self, row: int, problem: str) -> None:
        self._failures += 1
        if self._failures <= MAX_NOTES:
            print_note(f"{self._file}: row {row}: failed reading, not used: {problem}")


def add_part_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--skip-unknown", action="store_true", help="leave out rows of other characteristics")
    add_table_options(parser)


@contextmanager
def decide_table(file: Path, recipe: Recipe, args: argparse.Namespace, *, lots: bool = False) -> Iterator[TableParts]:
    """`args` has the options of `add_part_options`. With `lots`, the table's lots and times are read too."""
    with read_parts(file, recipe, args, lots=lots) as spool:
        yield TableParts(spool, recipe, file)


@contextmanager
def read_parts(file: Path, recipe: Recipe, args: argparse.Namespace, *, lots: bool = False) -> Iterator[PartSpool]:
    with closing(PartSpool(recipe)) as spool:
        # The whole table is read first: a fault in its last row must not follow accepts that it would undo.
        spool.fill(_rows(file, recipe, args, lots))
        if not spool.readings:
            raise InputError(f"{file}: no readings below the header")
        yield spool


def _rows(file: Path, recipe: Recipe, args: argparse.Namespace, lots: bool) -> Iterator[PartRow]:
    options = table_options(args)
    any_recipe = "recipe" in map(fold, options.where)
    with progress("Reading") as done, open_measurements(file, options, Wanted("parts", recipe.names)) as found:
        readings = TableReadings(found, recipe, skip_unknown=args.skip_unknown, lots=lots, any_recipe=any_recipe)
        for count, row in enumerate(readings):
            if count % _PROGRESS_EVERY == 0:
                done(found.table.progress())
            yield row


def _as_on_the_line(verdict: Verdict, outcome: str) -> Verdict:
    """An export's readings do not show a stopped gauge or a timeout, so such an ending is taken from its record."""
    said: list[Any] = outcome.split()
    if len(said) != 3:
        return verdict
    if said[2].isdecimal() and len(said[2]) < 10:
        verdict = replace(verdict, attempt=int(said[2]))
    if said[0] in ("reject", "hold") and said[1] in _NOT_FROM_READINGS:
        risk = verdict.p_conform if verdict.verdict == "accept" else verdict.risk
        return replace(verdict, verdict=said[0], reason=said[1], risk=risk)
    return verdict
