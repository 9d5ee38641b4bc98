"""Read back what `inspector export` writes, as CSV or as JSON Lines."""

import re
from collections.abc import Iterable

import msgspec

from inspector.errors import InputError
from inspector.formats.tables.cells import Rows, StoredNumber, is_filler, trimmed
from inspector.formats.tables.layout import EXPORT_HEADINGS
from inspector.formats.tables.records import Record


class _Exported(msgspec.Struct):
    part: str
    attempt: int | str
    verdict: str
    reason: str
    recipe: str
    values: dict[str, list[float]]
    line: str = ""
    decided_at: str = ""
    tags: dict[str, str] | None = None


_decode = msgspec.json.Decoder(_Exported).decode
_GUARD = re.compile(r"""(?:^|(?<=;))'(?=[\t\r\n]|[ "]*[=+@-])""")


def begins_json(line: str) -> bool:
    return line.startswith('{"') and '"verdict"' in line


def from_json(file: str, lines: Iterable[str]) -> Rows:
    for index, line in enumerate(lines, 1):
        if line.strip():
            try:
                exported = _decode(line)
            except (ValueError, RecursionError) as error:
                raise InputError(f"{file}: row {index}: not a record of inspector export: {error}") from None
            yield from _records(index, exported)


def from_cells(file: str, headings: list[str], rows: Rows) -> Rows:
    names = [_unguarded(heading) for heading in headings]
    for index, raw in rows:
        if is_filler(cells := trimmed(raw)) or cells == headings:
            continue
        row = dict(zip(names, map(_unguarded, cells + [""] * len(names)), strict=False))
        try:
            values = {
                name.removesuffix(".values"): msgspec.json.decode(cell, type=list[float])
                for name, cell in row.items()
                if name.endswith(".values") and cell
            }
            tags = msgspec.json.decode(row.get("tags") or "{}", type=dict[str, str])
        except (ValueError, RecursionError) as error:
            raise InputError(f"{file}: row {index}: the values or tags are not as export wrote them: {error}") from None
        part, attempt, verdict, reason, recipe = (row[name] for name in EXPORT_HEADINGS)
        line, time = row.get("line", ""), row.get("decided_at", "")
        yield from _records(index, _Exported(part, attempt, verdict, reason, recipe, values, line, time, tags))


def _records(index: int, exported: _Exported) -> Rows:
    shared = Record(
        part=exported.part,
        lot=(exported.tags or {}).get("lot", ""),
        time=exported.decided_at,
        recipe=exported.recipe,
        inspection=str(index),
        outcome=f"{exported.verdict} {exported.reason} {exported.attempt}",
        line=exported.line,
    )
    for name, values in exported.values.items():
        cells: list[str] = [StoredNumber(repr(value), value) for value in values]
        for cell in cells or [""]:
            yield index, list(shared._replace(characteristic=name, value=cell))


def _unguarded(cell: str) -> str:
    """Without the apostrophes that keep a spreadsheet from running text as a formula."""
    return _GUARD.sub("", cell)
