"""Rows to values."""

import sqlite3
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec import Struct

from inspector.journal.schema import JournalDamaged
from inspector.station.inspection import Entry, Inspection
from inspector.station.messages import Verdict
from inspector.station.recipe import Recipe, version_of

INSPECTION_COLUMNS = "number, decided_s, asked_first, verdict, entries"

decode_verdict = msgspec.json.Decoder(Verdict).decode
decode_open = msgspec.json.Decoder(Inspection).decode
_decode_entries = msgspec.json.Decoder(list[Entry]).decode


class Resolution(Struct, frozen=True, omit_defaults=True):
    """What a person did with a held part."""

    decision: Literal["accept", "reject"]
    by: str
    at: str
    note: str | None = None


def inspection_from(row: tuple[Any, ...]) -> Inspection:
    number, decided_s, asked_first, text, entries = row
    verdict = decode_verdict(text)
    return Inspection(
        verdict.part,
        verdict.attempt,
        verdict.recipe_version,
        verdict.rule,
        _decode_entries(entries),
        verdict.tags,
        bool(asked_first),
        verdict,
        decided_s,
        number,
    )


def stored_recipe(connection: sqlite3.Connection, path: Path, version: str) -> Recipe:
    row = connection.execute("SELECT recipe FROM recipes WHERE version = ?", (version,)).fetchone()
    if row is None:
        raise JournalDamaged(path, f"recipe version {version} is missing")
    if version_of(row[0].encode()) != version:
        raise JournalDamaged(path, f"recipe version {version} was altered")
    recipe = msgspec.json.decode(row[0], type=Recipe)
    # A later release may write the same recipe with more fields. Its parts still belong to this version.
    vars(recipe)["version"] = version
    return recipe
