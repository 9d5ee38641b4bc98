"""Each characteristic's values in the order of their making, and where that order has gaps."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inspector.metrology.array import Array
from inspector.metrology.spc.charts import Flags
from inspector.reports.period.tally import CHARTED, FIRST, LOT_NUMBER, PLACE, TIME, Run
from inspector.station.recipe import Characteristic, Formula

PAUSE_MS = 3_600_000
PAUSE_FACTOR = 10
"""A pause is a gap if it is longer than both an hour and this many of the line's usual ones."""


class Order(NamedTuple):
    """The charted parts of some runs, one line after another."""

    rows: NDArray[np.intp]
    starts: Flags
    new_lots: Flags
    times_ms: Array
    lines: dict[str, slice]


class Series(NamedTuple):
    """One characteristic of one recipe, over all lines and versions in which it has the same limits and unit."""

    characteristic: Characteristic | Formula
    runs: tuple[Run, ...]
    positions: tuple[int, ...]

    @property
    def order(self) -> Order:
        return _order(self.runs)

    def values(self) -> Array:
        columns = [run.columns.read(FIRST + at) for run, at in zip(self.runs, self.positions, strict=True)]
        return np.concatenate(columns)[self.order.rows]


def series_of(runs: Sequence[Run]) -> dict[str, Series]:
    """By name; or by `recipe/name`, or even `recipe@version/name`, where that is what tells them apart."""
    found: defaultdict[tuple[str, str, object], list[tuple[Run, int]]] = defaultdict(list)
    for run in sorted(runs, key=lambda each: each.line):
        for position, each in enumerate(run.recipe.judged):
            meaning = each.lower, each.upper, each.unit, each.formula if isinstance(each, Formula) else None
            found[run.recipe.name, each.name, meaning].append((run, position))
    names, in_recipe = Counter(key[1] for key in found), Counter(key[:2] for key in found)
    named = {}
    for (recipe, name, _), members in found.items():
        its_runs, positions = zip(*members, strict=True)
        version = f"@{its_runs[0].recipe.version}" * (in_recipe[recipe, name] > 1)
        key = name if names[name] == 1 else f"{recipe}{version}/{name}"
        named[key] = Series(its_runs[0].recipe.judged[positions[0]], its_runs, positions)
    return named


@lru_cache(maxsize=1)
def _order(runs: tuple[Run, ...]) -> Order:
    def column(number: int) -> Array:
        return np.concatenate([run.columns.read(number) for run in runs])

    names = list(dict.fromkeys(run.line for run in runs))
    lines = np.repeat(np.array([names.index(run.line) for run in runs], np.int32), [run.columns.rows for run in runs])
    rows = np.flatnonzero(column(CHARTED))
    places = column(PLACE)
    rows = rows[np.lexsort((places[rows], lines[rows]))]
    places, times, edges = places[rows], column(TIME)[rows], np.searchsorted(lines[rows], range(len(names) + 1))
    spans = {name: slice(edges[at], edges[at + 1]) for at, name in enumerate(names) if edges[at] < edges[at + 1]}
    starts = np.ones(len(rows), bool)
    for span in spans.values():
        starts[span][1:] = _gaps(np.diff(places[span]), np.diff(times[span]))
    return Order(rows, starts, np.diff(column(LOT_NUMBER)[rows], prepend=-1) != 0, times, spans)


def _gaps(steps: Array, pauses_ms: Array) -> Flags:
    """Where other parts came between, unless they always do, as when one of two cavities is chosen. Or a pause."""
    if not len(steps):
        return np.zeros(0, bool)
    usual = np.quantile(steps, 0.5, method="lower")
    paused = (pauses_ms > PAUSE_MS) & (pauses_ms > PAUSE_FACTOR * np.median(pauses_ms))
    return np.asarray((steps >= 2 * usual) | paused)
