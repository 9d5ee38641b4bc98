"""The journal's rows as the records that `inspector export` writes."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import msgspec

from inspector.journal.reader import Archive, Selection
from inspector.station.inspection import Inspection, measured
from inspector.station.instants import iso_time
from inspector.station.messages import Verdict
from inspector.station.recipe import Recipe

Inspected = tuple[Verdict, dict[str, list[float]]]


def verdict_records(archive: Archive, selection: Selection, only_suspect: bool = False) -> Iterator[dict[str, Any]]:
    """Each verdict as it was published, with the readings behind it, a held part's resolution, and any doubt since."""
    suspects = archive.suspects()
    for inspection in archive.inspections(selection):
        verdict, recipe = inspection.verdict, archive.recipe(inspection.recipe_version)
        assert verdict is not None
        suspect = suspects.of(verdict, inspection.number, recipe) is not None
        if only_suspect and not suspect:
            continue
        record: dict[str, Any] = msgspec.to_builtins(verdict)
        record["values"] = used_values(inspection, recipe)
        if suspect:
            record["suspect"] = True
        if resolution := archive.resolution(verdict):
            record["resolution"] = msgspec.to_builtins(resolution)
        yield record


def by_recipe(archive: Archive, selection: Selection) -> list[tuple[Recipe, Iterator[Inspected]]]:
    """Each recipe version that has selected parts, with those parts."""
    groups: list[tuple[Recipe, Iterator[Inspected]]] = []
    for recipe in sorted(archive.recipes(), key=lambda each: each.name):
        parts = _inspected(archive, replace(selection, recipe_version=recipe.version))
        if selection.recipe in (None, recipe.name) and (first := next(parts, None)):
            groups.append((recipe, chain([first], parts)))
    return groups


def event_records(archive: Archive, selection: Selection) -> Iterator[dict[str, Any]]:
    for line, at_ms, kind, detail in archive.events(selection):
        yield {"line": line, "at": iso_time(at_ms), "event": kind, **msgspec.json.decode(detail)}


def refused_records(archive: Archive, selection: Selection) -> Iterator[dict[str, Any]]:
    for line, at_ms, topic, cause, message, payload in archive.refused_messages(selection):
        text = payload.decode(errors="backslashreplace")
        yield {"line": line, "at": iso_time(at_ms), "topic": topic, "cause": cause, "message": message, "payload": text}


def _inspected(archive: Archive, selection: Selection) -> Iterator[Inspected]:
    for inspection in archive.inspections(selection):
        if inspection.verdict is not None:
            yield inspection.verdict, used_values(inspection, archive.recipe(inspection.recipe_version))


def used_values(inspection: Inspection, recipe: Recipe) -> dict[str, list[float]]:
    gauges = {each.name: each.gauge for each in recipe.characteristics}
    values: dict[str, list[float]] = {name: [] for name in recipe.judged_names}
    for entry in sorted(inspection.entries, key=lambda each: each.step):
        if entry.use == "used" and entry.characteristic in gauges:
            value = measured(gauges[entry.characteristic], entry.value, entry.unit)
            if not isinstance(value, str):
                values[entry.characteristic].append(value)
    return values
