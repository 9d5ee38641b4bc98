"""A table as one recipe's readings, in any of the three shapes that `replay` takes."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path

from inspector.errors import InputError
from inspector.formats.payloads import part_id
from inspector.formats.tables.header import fold
from inspector.formats.tables.options import TableOptions
from inspector.formats.tables.table import Row, Shape, Table, open_table
from inspector.formats.values import BadPayload
from inspector.station.recipe import Recipe
from inspector.station.units import convert

Cell = tuple[int, int, float | str]
"""A row's number, a characteristic's position in the recipe, and the value or why the reading failed."""


def open_readings(path: Path, options: TableOptions, recipe: Recipe) -> AbstractContextManager[Table]:
    shapes = [Shape(("part", "characteristic"), ("value",), ("unit",))]
    if len(recipe.names) > 1:
        shapes.append(Shape(("part",), recipe.names))
    else:
        (name,) = recipe.names
        chosen = set(map(fold, options.columns))
        unit = () if fold(name) == "unit" else ("unit",)
        # Asked for only to notice a table that offers its readings under both headings.
        rival = () if "value" in chosen or fold(name) in ("value", "unit") else (name,)
        if fold(name) not in chosen:
            shapes.append(Shape(("part",), ("value",), unit + rival))
        shapes.append(Shape(("part",), (name,), unit))
    return open_table(path, options, *shapes)


class TableReadings:
    """Each row's part and readings, in the gauges' units."""

    def __init__(self, table: Table, recipe: Recipe, *, skip_unknown: bool = False) -> None:
        self._table = table
        self._recipe = recipe
        self._skip_unknown = skip_unknown
        self._long = table.shape.texts == ("part", "characteristic")
        self._has_units = "unit" in table.shape.optional and table.has("unit")
        self._columns = list(enumerate(table.shape.numbers))
        self._positions = recipe.positions
        self.foreign_unit: str | None = None
        """The first cell of a `unit` column that is no unit that we know, and so was not acted on."""
        name = recipe.names[0]
        if name != "unit" and name in table.shape.optional and table.has(name):
            raise InputError(
                f"{table.name}: both 'value' and {name!r} could hold the readings; "
                f"choose with --column value=value or --column value={name}"
            )

    def __iter__(self) -> Iterator[tuple[str, list[Cell]]]:
        for row in self._table:
            cells: list[Cell] = []
            for position, column in self._columns:
                if self._long:
                    named = self._position(row)
                    if named is None:
                        continue
                    position = named
                value = row.reading(column)
                if isinstance(value, str):
                    cells.append((row.index, position, f"{value!r:.40} is no number"))
                elif value is not None:
                    cells.append((row.index, position, self._in_gauge_unit(row, column, position, value)))
            if part := row.text("part"):
                try:
                    yield part_id(part), cells
                except BadPayload as problem:
                    raise row.error(str(problem)) from None
            elif cells:
                raise row.error("a reading with no part; fill in the part on every row, also below a merged cell")

    def _position(self, row: Row) -> int | None:
        name = row.text("characteristic")
        if name in self._positions:
            return self._positions[name]
        alike = [position for position, each in enumerate(self._recipe.names) if fold(each) == fold(name)]
        if len(alike) == 1:
            return alike[0]
        if (name and self._skip_unknown) or (not name and row.reading("value") is None):
            return None
        # Left out unasked, a mistyped name could hide the one reading that fails a part.
        raise row.error(
            f"{name!r:.40} is not a characteristic: recipe {self._recipe.name} has {', '.join(self._recipe.names)}"
            + ("; --skip-unknown leaves such rows out" if name else "")
        )

    def _in_gauge_unit(self, row: Row, column: str, position: int, value: float) -> float:
        wanted = self._recipe.characteristics[position].gauge.unit
        unit = self._table.unit(column)
        if self._has_units and (stated := row.text("unit")):
            # In a plant's table "unit" can as well mean a machine.
            if stated == wanted or convert(1, stated, "mm") or convert(1, stated, "g"):
                unit = stated
            elif wanted is not None:
                self.foreign_unit = self.foreign_unit or stated
        if unit is None or wanted is None or unit == wanted:
            return value
        converted = convert(value, unit, wanted)
        if converted is None:
            raise row.error(f"{column} is in {unit!r}, which cannot be converted to the gauge's {wanted!r}")
        return converted
