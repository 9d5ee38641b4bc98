"""The one table into which the formats that have no header are read: a row for each reading."""

from typing import NamedTuple

from inspector.errors import InputError
from inspector.formats.tables.layout import Column, Layout, Layouts


class Record(NamedTuple):
    part: str = ""
    characteristic: str = ""
    value: str = ""
    unit: str = ""
    operator: str = ""
    reference: str = ""
    lot: str = ""
    time: str = ""
    recipe: str = ""
    """Or the part type, where the file has several."""
    inspection: str = ""
    """Tells apart the inspections of one part."""
    outcome: str = ""
    """The verdict, reason and attempt that inspector gave, with spaces between."""
    lower: str = ""
    upper: str = ""
    gauge: str = ""
    line: str = ""


def record_layout(file: str, layouts: Layouts) -> Layout:
    """The same for every such file, but for the roles that the user gives to other fields."""
    fields = list(Record._fields)
    positions = {name: at for at, name in enumerate(fields) if name not in ("gauge", "line")}
    if layouts.wanted.purpose == "study":
        del positions["lot"]
    for name, heading in layouts.named.items():
        if name in ("part", "operator", "characteristic", "lot") and name not in layouts.wanted.names:
            if heading.lower() not in fields:
                raise InputError(f"{file}: --column: there is no {heading!r:.40}; there are {', '.join(fields)}")
            positions[name] = fields.index(heading.lower())
    return Layout(fields, positions, [Column(positions.pop("value"), "value")], fixed=True)
