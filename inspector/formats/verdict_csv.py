"""Verdicts as CSV, one row each, safe to open in a spreadsheet."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

import msgspec

from inspector.rules.terms import Finding
from inspector.station.messages import Verdict

_PLAIN = tuple(name for name in Verdict.__struct_fields__ if name not in ("characteristics", "tags", "rework"))
_CHANCES = ("p_conform", "risk")
"""Left empty where a characteristic was never read: they would speak of the others alone."""
_FOUND = (*Finding.__struct_fields__, "values")
_RESOLVED = {"decision": "resolution", "by": "resolved_by", "at": "resolved_at", "note": "resolution_note"}


def write_csv(out: TextIO, characteristics: Sequence[str], records: Iterable[Mapping[str, Any]]) -> None:
    """`records` are as in the JSON Lines export. Each characteristic has its own columns, empty for other recipes."""
    writer = csv.writer(out)
    found = [f"{name}.{field}" for name in characteristics for field in _FOUND]
    writer.writerow(map(_cell, (*_PLAIN, "tags", *_RESOLVED.values(), *found, "suspect", "rework")))
    for record in records:
        tags, resolution = record.get("tags"), record.get("resolution", {})
        whole = all(finding["readings"] for finding in record["characteristics"].values())
        row = [record[name] if whole or name not in _CHANCES else None for name in _PLAIN]
        row.append(msgspec.json.encode(tags).decode() if tags else None)
        row += [resolution.get(name) for name in _RESOLVED]
        for name in characteristics:
            finding = record["characteristics"].get(name, {})
            row += [finding.get(field) for field in Finding.__struct_fields__]
            row.append(msgspec.json.encode(record["values"][name]).decode() if finding else None)
        row += ["true" if record.get(mark) else None for mark in ("suspect", "rework")]
        writer.writerow(map(_cell, row))


def _cell(value: object) -> object:
    """A spreadsheet would run text that starts like a formula. An apostrophe before it keeps it text."""
    if not isinstance(value, str):
        return value
    # Where the list separator is a semicolon, a spreadsheet starts a new cell at each one.
    return ";".join("'" + piece if _is_formula(piece) else piece for piece in value.split(";"))


def _is_formula(text: str) -> bool:
    return text.startswith(("\t", "\r", "\n")) or text.lstrip(' "').startswith(("=", "+", "-", "@"))
