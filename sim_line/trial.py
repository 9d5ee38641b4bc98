"""A trial: simulated parts inspected in this process, and the verdicts held against the truth."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Literal

from inspector.errors import InputError
from inspector.station.watch.episodes import Episodes
from sim_line.array_line import ArrayLine
from sim_line.parts import Production
from sim_line.rivals import Rivals
from sim_line.station_line import StationLine
from sim_line.tally import Tally

Engine = Literal["station", "arrays"]
MOST_STATION_PARTS = 50_000
"""Up to here the station takes a second or two, and is used unless the caller says otherwise."""


@dataclass(frozen=True)
class Trial:
    engine: Engine
    own: Tally
    rivals: dict[str, Tally]
    episodes: Episodes


def run_trial(
    production: Production,
    *,
    engine: Engine | None = None,
    rivals: Collection[str] | None = None,
    show: Callable[[float], None] = lambda _: None,
) -> Trial:
    """`rivals` are labels of alternatives; None is all. `show` is told the share done."""
    learns = any(recipe.learned for recipe in production.recipes)
    if learns and engine == "arrays":
        raise InputError('--engine arrays cannot try process = "learn", where each part depends on those before it')
    engine = engine or ("station" if learns or production.parts <= MOST_STATION_PARTS else "arrays")
    line = StationLine(production.recipes[0]) if engine == "station" else ArrayLine()
    own, others = Tally(), Rivals(production.recipes, rivals)
    for batch in production.batches(others.readings):
        inspected = line.inspect(batch)
        own.add(batch.recipe, batch.good, inspected.outcomes)
        others.add(batch, inspected)
        show(own.parts / production.parts)
    return Trial(engine, own, others.tallies, line.episodes)
