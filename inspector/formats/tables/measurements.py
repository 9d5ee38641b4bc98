"""The one reader of tables: whatever the format and the layout, a reading at a time, with whose it is."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from msgspec import Struct

from inspector.errors import InputError
from inspector.formats import numerals
from inspector.formats.part_ids import part_id
from inspector.formats.tables.code_pages import shown
from inspector.formats.tables.headings import fold, names_one, split_unit
from inspector.formats.tables.layout import Wanted, reference_row, unheaded
from inspector.formats.tables.options import TableOptions
from inspector.formats.tables.table import Table, open_table
from inspector.formats.tables.unread import MOST_REMEMBERED, Gauged, Unread
from inspector.formats.values import BadPayload
from inspector.station.units import convert

_MOST_NAMED = 20
# In a plant's table, `unit` can as well number a machine. mm2, g/cm3 and 10um do not.
_MACHINE = re.compile(r"(?!(?:[cmu]?m|in)[23]$)[^/^*]*[0-9][^/^*]*")


class Measurement(Struct, gc=False):
    """What the table does not say is empty text."""

    row: int
    cells: list[str]
    column: str
    part: str
    operator: str
    characteristic: str
    value: float | str | None
    """Text where the cell records a failed reading, and None where it is empty."""
    unit: str | None


Possible = Callable[[str, str | None, float], bool]
"""Whether a characteristic, in a unit, can have a value."""


class Measurements:
    """Iterate it, `watch` each reading that is used, then `finish`."""

    def __init__(self, table: Table, options: TableOptions, wanted: Wanted) -> None:
        self.table, self.layout = table, table.layout
        self.possible: Possible | None = None
        self._wanted = wanted
        self._ignored = {self._position("--ignore", heading) for heading in options.ignore}
        self._where = [(self._position("--where", heading), fold(text)) for heading, text in options.where.items()]
        self._positions = {role: at for role, at in self.layout.positions.items() if at not in self._ignored}
        # `--column diameter=Bore` also serves where the rows name their characteristics.
        self._aliases = {
            fold(heading): own
            for name, heading in options.columns.items()
            for own in wanted.names
            if fold(own) == fold(name) or (name == "value" and len(wanted.names) == 1 and self.layout.fixed)
        }
        used = {*self._ignored, *(at for at, _ in self._where), *(column.position for column in self.layout.columns)}
        used.update(at for role, at in self._positions.items() if role != "unit")
        left = [(at, cell) for at, cell in enumerate(self.layout.cells) if at not in used]
        self._unread = [Unread(at, cell, wanted, MOST_REMEMBERED // len(left)) for at, cell in left]
        self._watched = [each for each in self._unread if each.watched]
        self._units_read = False
        self._watched_row = 0
        self.references: dict[str, float] = {}
        """By part, where they have a row of their own."""

    def __iter__(self) -> Iterator[Measurement]:
        table, columns, positions = self.table, self.layout.columns, self._positions
        part_at, name_at, unit_at = (positions.get(role) for role in ("part", "characteristic", "unit"))
        operator_at = positions.get("operator") if self._wanted.purpose == "study" else None
        part = operator = name = unit = written = ""
        kept, places = 0, [column.position for column in columns]
        by_part = self._wanted.purpose == "study" and columns[0].part
        for row, cells in table:
            if self._where and any(fold(shown(cells[at])) != text for at, text in self._where):
                continue
            kept += 1
            if by_part and reference_row(cells, places):
                self._take_references(row, cells)
                continue
            if not any(cells[at] for at in places):
                self._refuse_block(row, cells)
            if part_at is not None and cells[part_at] != written:
                written = cells[part_at]
                part = self._part(row, written)
            if operator_at is not None:
                operator = table.text(row, "operator", cells[operator_at])
            if name_at is not None:
                name = table.text(row, "characteristic", cells[name_at])
                name = self._aliases.get(fold(name), name) if self._aliases else name
            if unit_at is not None:
                unit = self._unit(cells[unit_at])
            for column in columns:
                own, stated = column.characteristic or name, unit or column.unit
                value: float | str | None = None
                if cell := cells[column.position]:
                    possible = self.possible and partial(self.possible, own, stated)
                    value, inside = table.reading(row, column.name, cell, possible)
                    if (inside and stated) or (unit and column.unit):
                        self._check_units(row, column.name, inside, unit, column.unit)
                    stated = inside or stated
                yield Measurement(
                    row, cells, column.name, column.part or part, column.operator or operator, own, value, stated
                )
        if self._where and not kept:
            raise InputError(f"{table.name}: no row has what --where asks for")

    def has(self, role: str) -> bool:
        return role in self._positions

    def label(self, found: Measurement, role: str) -> str:
        """A cell that is only passed on, such as a lot or a time."""
        at = self._positions.get(role)
        return "" if at is None else shown(found.cells[at])

    def number(self, found: Measurement, role: str) -> float | None:
        """A cell such as a reference value."""
        at = self._positions.get(role)
        if at is None or not found.cells[at]:
            return None
        value, inside = self.table.reading(found.row, role, found.cells[at])
        if isinstance(value, str):
            return None
        unit = inside or split_unit(shown(self.layout.cells[at]))[1]
        converted = convert(value, unit, found.unit) if unit and found.unit else value
        if converted is None:
            raise self.table.error(found.row, f"the {role} is in {unit!r}, but the readings are in {found.unit!r}")
        return converted

    def watch(self, found: Measurement, characteristic: str, value: float) -> None:
        """Show the unread columns a reading, which should be the repeat of all others of its part and operator."""
        # A study's other readings of the row show how far repeats differ. A recipe says that.
        if self._watched and (found.row != self._watched_row or self._wanted.purpose == "study"):
            self._watched_row = found.row
            for each in self._watched:
                each.see(found.cells[each.position], characteristic, (found.part, found.operator), value)

    def finish(self, known: dict[str, Gauged], unused: tuple[str, ...] = ()) -> list[str]:
        """Stop if a column that was not read raises a doubt; else name all such, and those of the `unused` roles."""
        cells, unit_at = self.layout.cells, self._positions.get("unit")
        unread = [each for each in self._unread if not (each.position == unit_at and self._units_read)]
        for each in unread:
            for doubt, role in each.doubts(known):
                raise InputError(f"{self.table.name}: {_stop(each, doubt, role, self._wanted)}")
        for role in self.layout.guessed:
            at = self.layout.columns[0].position if role == "value" else self._positions.get(role)
            if at is not None and role not in unused:
                self.table.note(f"the column {shown(cells[at])!r:.40} is read as {role}")
        places = [each.position for each in unread if each.heading or each.filled]
        places += [at for role, at in self._positions.items() if role in unused]
        names = [] if self.layout.fixed else [shown(cells[at]) or f"column {at + 1}" for at in sorted(places)]
        if names:
            more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
            self.table.note(f"columns not read: {', '.join(repr(name[:40]) for name in names[:_MOST_NAMED])}{more}")
        return names

    def sorting(self, characteristic: str) -> list[str]:
        """The counters that behave as the numbers of parts do."""
        return [each.heading for each in self._unread if each.sorts(characteristic)]

    def _take_references(self, row: int, cells: list[str]) -> None:
        for column in self.layout.columns:
            value = self.table.reading(row, "reference", cell)[0] if (cell := cells[column.position]) else ""
            if isinstance(value, float) and self.references.setdefault(column.part, value) != value:
                raise self.table.error(row, f"part {column.part!r:.40} has another reference above")

    def _refuse_block(self, row: int, cells: list[str]) -> None:
        """A row with no reading may be the title of the rows below it."""
        filled = [shown(cell) for cell in cells if cell]
        if len(filled) > 2 or self.layout.fixed or self._wanted.purpose == "column":
            return
        text = " ".join(filled)
        for role in ("operator", "characteristic") if self._wanted.purpose == "study" else ("characteristic",):
            named = role == "characteristic" and fold(text) in map(fold, self._wanted.names)
            if not self.has(role) and (named or names_one(role, text)):
                raise self.table.error(row, f"{text!r:.40} begins another block; give the {role} a column of its own")

    def _position(self, option: str, heading: str) -> int:
        cells = [shown(cell) for cell in self.layout.cells]
        for at, cell in enumerate(cells):
            if fold(heading) in (fold(cell), fold(split_unit(cell)[0])):
                return at
        if found := unheaded(cells, heading):
            return found[0]
        there = ", ".join(repr(cell[:40]) for cell in cells[:_MOST_NAMED] if cell)
        raise InputError(f"{self.table.name}: {option}: there is no column {heading!r:.40}; there are {there}")

    def _part(self, row: int, cell: str) -> str:
        try:
            text = "" if self._wanted.purpose == "column" else self.table.text(row, "part", cell)
            return text and part_id(text)
        except BadPayload as problem:
            raise self.table.error(row, str(problem)) from None

    def _unit(self, cell: str) -> str:
        unit = shown(cell[:80]).strip("[]()-")
        if _MACHINE.fullmatch(unit) and not self.layout.fixed and len(numerals.split_unit(unit)[1] or "") < 2:
            return ""
        self._units_read = self._units_read or bool(unit)
        return unit

    def _check_units(self, row: int, name: str, *stated: str | None) -> None:
        first, *others = filter(None, stated)
        for other in others:
            if convert(1, first, other) != 1:
                raise self.table.error(row, f"{name} is said to be in {first!r} and in {other!r}")


def _stop(column: Unread, doubt: str, role: str, wanted: Wanted) -> str:
    heading = column.heading[:60]
    word = (repr(heading) if " " in heading else heading) or str(column.position + 1)
    what = f"the column {heading!r}" if heading else f"column {word}, which has no heading,"
    if role == "unit":
        return f"{what} was not read, but {doubt}. Give --column unit={word}, or --ignore {word} if they are none"
    roles = dict.fromkeys((role, "part", "operator", "characteristic") if wanted.purpose == "study" else (role,))
    ways = " or ".join(f"--column {each}={word}" for each in roles)
    return (
        f"{what} was not read, but {doubt}. Read it with {ways}; keep some rows with --where {word}=TEXT; "
        f"or give --ignore {word} if all rows measure the same"
    )


@contextmanager
def open_measurements(path: Path, options: TableOptions, wanted: Wanted) -> Iterator[Measurements]:
    with open_table(path, options, wanted) as table:
        yield Measurements(table, options, wanted)
