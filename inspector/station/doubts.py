"""Doubts about a message that only the recipe in force can settle. They are weighed before anything is stored."""

from msgspec.structs import replace

from inspector.station.inspection import measured
from inspector.station.messages import Doubt, Reading
from inspector.station.recipe import Recipe


def weighed(reading: Reading, recipe: Recipe) -> Reading:
    """The reading, with each value failed whose doubt stands under this recipe."""
    values = dict(reading.values)
    for doubt in reading.doubts:
        if doubt.name in values and doubt.name in recipe.positions and _stands(doubt, reading, recipe):
            values[doubt.name] = doubt.failure
    return replace(reading, values=values, doubts=())


def _stands(doubt: Doubt, reading: Reading, recipe: Recipe) -> bool:
    value = reading.values[doubt.name]
    if isinstance(value, str):
        return False
    if isinstance(doubt.rival, str):
        return doubt.rival in recipe.names
    gauge = recipe.characteristics[recipe.positions[doubt.name]].gauge
    unit = reading.units.get(doubt.name) if reading.units else None
    possible = (not isinstance(measured(gauge, each, unit), str) for each in (value, doubt.rival))
    return gauge.range is not None and all(possible)
