"""Notice what would spoil readings that are taken as one series, as a study or a budget takes them."""

from inspector.formats.tables.code_pages import shown
from inspector.formats.tables.headings import OTHER_NAMES, words
from inspector.formats.tables.measurements import Measurement
from inspector.formats.tables.table import Table
from inspector.station.units import convert, is_unit

# Master parts are also called "min" or "nominal", so such a row is pointed out and not dropped.
_NO_READING = {
    *("min", "max", "minimum", "maximum", "range", "sd", "std", "sigma", "count", "cp", "cpk"),
    *("nominal", "target", "tolerance", "lsl", "usl", "lower limit", "upper limit"),
}


class Series:
    """Shown each reading, it finds their one unit and any doubts about them."""

    def __init__(self, table: Table) -> None:
        self._table = table
        cells, operator = table.layout.cells, table.layout.positions.get("operator")
        self._labels = [
            at for at in table.labels if at != operator and not OTHER_NAMES["operator"].fullmatch(words(cells[at]))
        ]
        self._labelled: dict[str, str] = {}
        self.unit: str | None = None

    def see(self, one: Measurement) -> None:
        for at in self._labels:
            if (word := one.cells[at].casefold().rstrip(":.")) in _NO_READING:
                self._labelled.setdefault(word, f"{shown(one.cells[at])!r:.40} (row {one.row})")
        if one.unit and one.unit != self.unit:
            if self.unit and convert(1, one.unit, self.unit) != 1:
                known = is_unit(one.unit) and is_unit(self.unit)
                raise self._table.error(
                    one.row,
                    f"the unit is {one.unit!r}, but {self.unit!r} above; the readings must not be in different units"
                    + ("" if known else ". If the unit column names machines, give --ignore and its heading"),
                )
            self.unit = self.unit or one.unit

    def doubts(self) -> list[str]:
        if not (labels := ", ".join(self._labelled.values())):
            return []
        return [f"Rows labelled {labels} count as readings. Remove them if they hold statistics or limits."]
