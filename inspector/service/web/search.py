"""Find a part in the journal. This runs in a thread, on a read-only connection of its own."""

import sqlite3
import time
from collections.abc import Collection, Mapping
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec import Struct

from inspector.journal.records import (
    INSPECTION_COLUMNS,
    Resolution,
    decode_open,
    inspection_from,
    stored_recipe,
)
from inspector.journal.schema import open_to_read, translated
from inspector.journal.suspects import Suspects
from inspector.metrology.laws.closed_forms import is_normal
from inspector.rules.terms import Finding
from inspector.service.web.concerns import Concerns, Tolerance, concerns_of, tolerance_of
from inspector.service.web.reasons import sentence, why
from inspector.service.web.suspects import in_words
from inspector.station.inspection import Entry, Inspection, Use, measured
from inspector.station.messages import Verdict
from inspector.station.recipe import Gauge, Recipe
from inspector.station.story import Step, steps_of

MAX_INSPECTIONS = 10
MAX_SIMILAR = 12
MAX_UNUSED_SHOWN = 50
"""Of one inspection's failed, repeated and late readings."""
STRETCH_S = 0.0005

_NEWEST = f"""
SELECT line, {INSPECTION_COLUMNS} FROM inspections WHERE number IN
(SELECT number FROM inspections WHERE part = ?1 AND (?2 IS NULL OR line = ?2) ORDER BY number DESC LIMIT ?3)
ORDER BY number DESC"""
_OPEN = "SELECT line, inspection FROM open_parts WHERE line IN (SELECT value FROM json_each(?)) AND part = ? LIMIT ?"


class ShownReading(Struct, frozen=True):
    value: float | str
    """In the gauge's unit, or why it failed."""
    use: Use
    at_ms: int
    finding: Finding | None
    accept: tuple[float | None, float | None] | None


class ShownCharacteristic(Struct, frozen=True):
    tolerance: Tolerance
    readings: list[ShownReading]


class ShownInspection(Struct, frozen=True):
    line: str
    attempt: int
    recipe: str
    recipe_version: str
    rule: str
    confidence: float
    tags: dict[str, str]
    verdict: Verdict | None
    why: str | None
    concerns: Concerns | None
    resolution: Resolution | None
    suspect: str | None
    retraced: bool
    characteristics: list[ShownCharacteristic]
    formulas: list[Tolerance]
    left_out: int


class _Stored(NamedTuple):
    line: str
    inspection: Inspection
    resolution: Resolution | None


class _Pace:
    """A thread that computes keeps the interpreter from the event loop for 5 ms at a time, unless it sleeps."""

    def __init__(self) -> None:
        self._since_s = time.perf_counter()

    def give_way(self) -> None:
        if time.perf_counter() - self._since_s > STRETCH_S:
            time.sleep(2 * STRETCH_S)
            self._since_s = time.perf_counter()


def find_part(path: Path, part: str, line: str | None, served: Collection[str], built: Mapping[str, Recipe]) -> bytes:
    """The part's newest inspections as JSON. `built` has the recipes whose rules are ready, by version."""
    pace = _Pace()
    with closing(open_to_read(path)) as connection, translated(path):
        # One snapshot, or a part that is decided meanwhile could be found twice or not at all.
        connection.execute("BEGIN")
        stored = _stored(connection, part, line, served, pace)
        versions = {each.inspection.recipe_version for each in stored}
        recipes = {version: built.get(version) or stored_recipe(connection, path, version) for version in versions}
        suspects = Suspects(connection)
        similar = [] if stored else _beginning_with(connection, part)
    shown = []
    for each in stored[:MAX_INSPECTIONS]:
        recipe = recipes[each.inspection.recipe_version]
        retrace = recipe.version in built or _quick_to_build(recipe)
        shown.append(msgspec.Raw(msgspec.json.encode(_shown(each, recipe, retrace, suspects, pace))))
    more = len(stored) > MAX_INSPECTIONS
    return msgspec.json.encode({"part": part, "inspections": shown, "more": more, "similar": similar})


def _stored(
    connection: sqlite3.Connection, part: str, only: str | None, served: Collection[str], pace: _Pace
) -> list[_Stored]:
    lines = msgspec.json.encode([only] if only else list(served)).decode()
    rows = connection.execute(_OPEN, (lines, part, MAX_INSPECTIONS + 1))
    stored = [_Stored(line, decode_open(text), None) for line, text in rows]
    for line, *row in connection.execute(_NEWEST, (part, only, MAX_INSPECTIONS + 1)):
        inspection = inspection_from(tuple(row))
        assert inspection.verdict is not None
        found = connection.execute("SELECT resolution FROM resolutions WHERE id = ?", (inspection.verdict.id,))
        resolution = next((msgspec.json.decode(text, type=Resolution) for (text,) in found), None)
        stored.append(_Stored(line, inspection, resolution))
        pace.give_way()
    return stored


def _beginning_with(connection: sqlite3.Connection, start: str) -> list[str]:
    # One step of the index for each id. DISTINCT would walk through every attempt of a counter that wraps.
    found = [start]
    while len(found) <= MAX_SIMILAR:
        (following,) = connection.execute("SELECT min(part) FROM inspections WHERE part > ?", found[-1:]).fetchone()
        if following is None or not following.startswith(start):
            break
        found.append(following)
    return found[1:]


def _quick_to_build(recipe: Recipe) -> bool:
    """The tables of any other rule would take the interpreter from the decisions for up to seconds."""
    errors = (term for criterion in recipe.criteria for term in criterion.errors)
    return recipe.policy.rule != "optimal" and all(map(is_normal, errors))


def _shown(stored: _Stored, recipe: Recipe, retrace: bool, suspects: Suspects, pace: _Pace) -> ShownInspection:
    inspection, verdict = stored.inspection, stored.inspection.verdict
    suspicion = suspects.of(verdict, inspection.number, recipe) if verdict else None
    steps: dict[int, Step] = {}
    for step in steps_of(inspection, recipe) if retrace else ():
        steps[id(step.entry)] = step
        pace.give_way()
    shown = [ShownCharacteristic(tolerance_of(each, recipe), []) for each in recipe.characteristics]
    unused = left_out = 0
    for entry in inspection.entries:
        position = recipe.positions.get(entry.characteristic)
        unused += entry.use != "used"
        if position is None or (entry.use != "used" and unused > MAX_UNUSED_SHOWN):
            left_out += 1
        else:
            gauge = recipe.characteristics[position].gauge
            shown[position].readings.append(_reading(entry, gauge, steps.get(id(entry))))
        pace.give_way()
    return ShownInspection(
        stored.line,
        inspection.attempt,
        recipe.name,
        recipe.version,
        inspection.rule,
        recipe.policy.confidence,
        inspection.tags or {},
        verdict,
        sentence(why(verdict)) if verdict else None,
        concerns_of(verdict, recipe) if verdict else None,
        stored.resolution,
        in_words(suspicion) if suspicion else None,
        retrace,
        shown,
        [tolerance_of(each, recipe) for each in recipe.formulas],
        left_out,
    )


def _reading(entry: Entry, gauge: Gauge, step: Step | None) -> ShownReading:
    finding, accept = (step.finding, step.accept) if step else (None, None)
    return ShownReading(measured(gauge, entry.value, entry.unit), entry.use, entry.at_ms, finding, accept)
