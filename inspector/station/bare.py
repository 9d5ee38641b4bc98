"""Which characteristic a value is of that names none: the one that was asked for."""

from collections.abc import Sequence

from msgspec.structs import replace

from inspector.station.fate import ATTEMPTS_REMEMBERED, came_before, entry_of
from inspector.station.inspection import Inspection, measured
from inspector.station.messages import SOLE, Answer, Reading, Refusal
from inspector.station.progress import Progress
from inspector.station.recipe import Recipe
from inspector.station.stamps import too_coarse
from inspector.station.turns import Turns


def with_names(
    reading: Reading,
    recipe: Recipe,
    progress: Progress | None,
    turns: Turns | None,
    past: Sequence[Inspection],
    since_s: float,
) -> Reading | Refusal | None:
    """None for a duplicate of another characteristic's reading, which must not answer the request that followed it.

    A value that cannot be placed stays as it is, to be refused as unknown.
    """
    gauges = turns.by_key if turns else {}
    names = {}
    for key in reading.values:
        if key in recipe.positions or not (key == SOLE or key in gauges):
            continue
        if progress is None and reading.part in recipe.reference_ids:
            names[key] = _channel(reading, key, recipe, gauges[key]) if key in gauges else key
            continue
        asked = _asked(reading, key, recipe, progress, turns)
        name = None if asked is None else recipe.names[asked]
        if (name or key in gauges) and _was_of_another(reading, key, name, progress, past, since_s):
            return None
        if name is None and key in gauges:
            return Refusal("not_asked", f"no reading of {key} is asked for, or none with this seq", reading.part)
        names[key] = name or key
    if not names and not reading.doubts:
        return reading
    values = {names.get(key, key): value for key, value in reading.values.items()}
    units = reading.units and {names.get(key, key): unit for key, unit in reading.units.items()}
    # Another gauge's turn that took the same number is a rival as much as a characteristic is.
    rivals: dict[float | str, str] = {key: recipe.names[positions[0]] for key, positions in gauges.items()}
    doubts = tuple(
        replace(doubt, name=names.get(doubt.name, doubt.name), rival=rivals.get(doubt.rival, doubt.rival))
        for doubt in reading.doubts
    )
    return replace(reading, values=values, units=units, doubts=doubts)


def why_dropped(reading: Reading) -> list[Answer]:
    """What to say of such a duplicate, if it may as well be a characteristic that reads like the one before."""
    if reading.redelivered:
        return []
    if reading.ts is not None:
        return too_coarse(reading.ts, reading.part)
    problem = (
        "a value that names no characteristic equals the one before, with the same seq, and was dropped as a duplicate."
        " Send the gauge's time with each reading, in milliseconds"
    )
    return [Refusal("coarse_time", problem, reading.part)]


def _asked(reading: Reading, key: str, recipe: Recipe, progress: Progress | None, turns: Turns | None) -> int | None:
    if reading.seq not in (None, progress.seq if progress else 1):
        return None
    awaited = progress.awaited if progress else dict.fromkeys(range(len(recipe.names)))
    if turns and key != SOLE:
        return turns.next_of(key, awaited)
    asked = progress.asked if progress else turns.due(awaited) if turns else ()
    return asked[0] if len(asked) == 1 and asked[0] in awaited else None


def _was_of_another(
    reading: Reading, key: str, name: str | None, progress: Progress | None, past: Sequence[Inspection], since_s: float
) -> bool:
    remembered = [
        each
        for each in past[:ATTEMPTS_REMEMBERED]
        if (reading.ts is not None or each.decided_s >= since_s) and (reading.attempt or 0) <= each.attempt
    ]
    inspections = [progress.inspection, *remembered] if progress else remembered
    others = [entry for each in inspections for entry in each.entries if entry.characteristic != name]
    return came_before(entry_of(reading, key, key, 0), others, reading)


def _channel(reading: Reading, key: str, recipe: Recipe, turn: tuple[int, ...]) -> str:
    """Nothing is asked of a reference part. Where it has several known sizes, a reading is of the nearest."""
    distances = {}
    for characteristic in (recipe.characteristics[position] for position in turn):
        reference = characteristic.gauge.references.get(reading.part)
        if reference is not None and (known := reference.on(characteristic.name)) is not None:
            value = measured(characteristic.gauge, reading.values[key], (reading.units or {}).get(key))
            distances[characteristic.name] = 0.0 if isinstance(value, str) else abs(value - known[0])
    return min(distances, key=distances.__getitem__, default=recipe.names[turn[0]])
