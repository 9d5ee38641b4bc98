"""Notice what would spoil a table that is read as one series of readings, as a study or a budget reads it."""

import re

from inspector.formats.tables.header import fold
from inspector.formats.tables.table import Row, Table
from inspector.station.units import convert

OPERATOR_HEADING = re.compile(r"(operators?|op|appraiser|inspector|technician|tester|prüfer)(id|name|no|nr)?\b")
"""Matches the start of a folded heading."""

# Master parts are also called "min" or "nominal", so such a row is pointed out and not dropped.
_NO_READING = {
    *("min", "max", "minimum", "maximum", "range", "sd", "std", "sigma", "count", "cp", "cpk"),
    *("nominal", "target", "tolerance", "lsl", "usl", "lower limit", "upper limit"),
}


class Series:
    """Shown each row that gives a reading, it finds their one unit and any doubts about them."""

    def __init__(self, table: Table) -> None:
        headings = [fold(heading) for heading in table.headings]
        self._labels = [at for at in table.labels if not OPERATOR_HEADING.match(headings[at])]
        self._unit_at = [at for at, heading in enumerate(headings) if heading in ("unit", "units")]
        self._characteristic_at = [at for at, heading in enumerate(headings) if heading == "characteristic"]
        self._labelled: dict[str, str] = {}
        self._characteristics: dict[str, str] = {}
        self.unit: str | None = None
        """The length or mass that a `unit` column names."""

    def see(self, row: Row) -> None:
        for at in self._labels:
            if (word := row.cells[at].casefold().rstrip(":.")) in _NO_READING:
                self._labelled.setdefault(word, f"{row.cells[at]!r:.40} (row {row.index})")
        for at in self._characteristic_at:
            if row.cells[at] and len(self._characteristics) < 2:
                self._characteristics.setdefault(fold(row.cells[at]), repr(row.cells[at][:40]))
        for at in self._unit_at:
            # In a plant's table "unit" can as well mean a machine.
            if (unit := row.cells[at]) != self.unit and (convert(1, unit, "mm") or convert(1, unit, "g")):
                if self.unit and convert(1, unit, self.unit) != 1:
                    raise row.error(f"the unit is {unit!r}, but {self.unit!r} above; give all readings in one unit")
                self.unit = self.unit or unit

    def doubts(self) -> list[str]:
        found = []
        if self._labelled:
            labels = ", ".join(self._labelled.values())
            found.append(f"Rows labelled {labels} count as readings. Remove them if they hold statistics or limits.")
        if len(self._characteristics) > 1:
            names = " and ".join(self._characteristics.values())
            found.append(f"The characteristics {names} count as one. Give each a table of its own.")
        return found
