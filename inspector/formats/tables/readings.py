"""A table as one recipe's readings, in the gauges' units."""

import math
from collections.abc import Iterator

from msgspec import Struct

from inspector.errors import InputError
from inspector.formats.numerals import as_reading
from inspector.formats.tables.headings import fold, split_unit
from inspector.formats.tables.measurements import Measurement, Measurements
from inspector.formats.tables.unread import Gauged
from inspector.station.recipe import Characteristic, Recipe
from inspector.station.units import convert

Cell = tuple[int, int, float | str]
"""A row's number, a characteristic's position in the recipe, and the value or why the reading failed."""

_MOST_NAMES = 10_000


class Facts(Struct, frozen=True, array_like=True, gc=False):
    """What a part's first row says of it, as it is written there."""

    lot: str = ""
    time: str = ""
    outcome: str = ""
    """In an export: the verdict, reason and attempt that the line gave."""


class PartRow(Struct, gc=False):
    row: int
    part: str
    inspection: str
    facts: Facts
    cell: Cell | None


class TableReadings:
    """With `lots`, the table's lots and times are read too. `any_recipe` takes an export's rows of every recipe."""

    def __init__(
        self, found: Measurements, recipe: Recipe, *, skip_unknown: bool, lots: bool, any_recipe: bool
    ) -> None:
        self._found, self._table, self._recipe = found, found.table, recipe
        self._skip_unknown, self._lots, self._any_recipe = skip_unknown, lots, any_recipe
        self._positions: dict[str, int | None] = {name: at for at, name in enumerate(recipe.names)}
        self._computed = {fold(each.name) for each in recipe.formulas}
        """Worked out again from their inputs, whatever the table says of them."""
        self._by_row = found.has("characteristic")
        self._units: dict[int, str] = {}
        self._other_recipes: dict[str, None] = {}
        if any(each.gauge.range for each in recipe.characteristics):
            found.possible = self._possible

    def __iter__(self) -> Iterator[PartRow]:
        found, names, fixed = self._found, self._recipe.names, self._found.layout.fixed
        numbered = not found.has("part") and not found.layout.columns[0].part
        facts, inspection, taken = Facts(), "", False
        for one in found:
            if fixed:
                if not self._is_of_recipe(one):
                    continue
                inspection = found.label(one, "inspection")
            if fixed or self._lots:
                time = f"{found.label(one, 'date')} {found.label(one, 'time')}".strip()
                facts = Facts(found.label(one, "lot"), time, found.label(one, "outcome"))
            taken = True
            cell = None
            if one.value is not None and (position := self._position(one)) is not None:
                if isinstance(one.value, str):
                    value: float | str = f"{one.value!r:.60} is no number"
                elif isinstance(value := as_reading(one.value), float):
                    value = self._in_gauge_unit(one, position, value)
                    found.watch(one, names[position], value)
                cell = (one.row, position, value)
            if part := one.part or (f"row {one.row}" if numbered else ""):
                yield PartRow(one.row, part, inspection, facts, cell)
            elif cell:
                raise self._table.error(
                    one.row, "a reading with no part; fill in the part on every row, also below a merged cell"
                )
        known = {each.name: _gauged(each) for each in self._recipe.characteristics}
        found.finish(known, ("operator",) if self._lots else ("operator", "lot", "time", "date"))
        if numbered:
            self._table.note("no part column, so each row is a part")
        if others := ", ".join(repr(name[:40]) for name in self._other_recipes):
            if not taken:
                raise InputError(
                    f"{self._table.name}: its parts are of {others}, not of the recipe {self._recipe.name!r}; "
                    "choose with --recipe, or decide them all the same with --where recipe=NAME"
                )
            self._table.note(f"left out the parts of other recipes: {others}")

    def _is_of_recipe(self, one: Measurement) -> bool:
        name = self._found.label(one, "recipe")
        if self._any_recipe or name in ("", self._recipe.name) or fold(name) == fold(self._recipe.name):
            return True
        if len(self._other_recipes) < 10:
            self._other_recipes[name] = None
        return False

    def _look_up(self, name: str) -> int | None:
        if name in self._positions:
            return self._positions[name]
        if not name and not self._by_row:
            return 0
        alike = [at for at, each in enumerate(self._recipe.names) if fold(each) == fold(name)]
        position = alike[0] if len(alike) == 1 else None
        if len(self._positions) < _MOST_NAMES:
            self._positions[name] = position
        return position

    def _position(self, one: Measurement) -> int | None:
        name = one.characteristic
        position = self._look_up(name)
        if position is None and name.endswith((")", "]")) and not one.unit:
            bare, unit = split_unit(name)
            if (position := self._look_up(bare)) is not None and not self._is_in(position, unit):
                position = None
            one.unit = unit
        if position is not None or (name and self._skip_unknown) or fold(split_unit(name)[0]) in self._computed:
            return position
        # Left out unasked, a mistyped name could hide the one reading that fails a part.
        names = self._recipe.names
        ways = f"; --column {names[0] if len(names) == 1 else 'NAME'}={name!r:.80} says that it is one, and "
        raise self._table.error(
            one.row,
            f"{name!r:.80} is not a characteristic: recipe {self._recipe.name} has {', '.join(names)}"
            + (f"{ways}--skip-unknown leaves such rows out" if name else ""),
        )

    def _is_in(self, position: int, unit: str | None) -> bool:
        wanted = self._recipe.characteristics[position].gauge.unit
        return bool(unit and wanted and convert(1, unit, wanted))

    def _possible(self, name: str, unit: str | None, value: float) -> bool:
        if (position := self._look_up(name)) is None:
            return True
        gauge = self._recipe.characteristics[position].gauge
        converted = convert(value, unit, gauge.unit) if unit and gauge.unit else value
        return gauge.range is None or converted is None or gauge.range[0] <= converted <= gauge.range[1]

    def _in_gauge_unit(self, one: Measurement, position: int, value: float) -> float:
        if not one.unit:
            return value
        own = self._recipe.characteristics[position].gauge.unit
        wanted = own or self._units.setdefault(position, one.unit)
        if own is None and convert(1, one.unit, wanted) != 1:
            problem = f"but in {wanted!r} above; state the gauge's unit, so that they can be converted"
        elif (converted := convert(value, one.unit, wanted)) is not None:
            return converted
        else:
            problem = f"which cannot be converted to the gauge's {wanted!r}"
        if self._found.has("unit") and not self._found.layout.fixed:
            problem += ". If the unit column names machines, give --ignore and its heading"
        raise self._table.error(one.row, f"{one.column} is in {one.unit!r:.40}, {problem}")


def _gauged(one: Characteristic) -> Gauged:
    noise = math.hypot(*(term.u for term in one.gauge.errors()))
    return Gauged(
        one.gauge.unit, noise, 20 * noise if one.lower is None or one.upper is None else one.upper - one.lower
    )
