"""Recognise the row that names a table's columns."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from msgspec import Struct

from inspector.errors import InputError
from inspector.formats.tables.code_pages import COMMON, WESTERN, is_undecoded, read_as
from inspector.formats.tables.numerals import PADDING

MAX_TITLE_ROWS = 200

_WITH_UNIT = re.compile(r"(.{1,200}?)[(\[]([^()\[\]]{1,20})[)\]]", re.DOTALL)


class Shape(Struct, frozen=True):
    """The columns that a command can work with. Optional columns hold text."""

    texts: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()

    @property
    def required(self) -> tuple[str, ...]:
        return self.texts + self.numbers


class Header(Struct, frozen=True):
    shape: Shape
    cells: list[str]
    positions: dict[str, int]
    units: dict[str, str]
    repeated: list[str]
    """The names that fit more than one column."""


class HeaderSearch:
    """Tries rows against shapes, the first that fits winning, and remembers the nearest miss."""

    def __init__(self, shapes: Sequence[Shape], headings: Mapping[str, str]) -> None:
        names = list(dict.fromkeys(name for shape in shapes for name in shape.required + shape.optional))
        self._headings = {name: name for name in names}
        self._named: list[str] = []
        for name, heading in headings.items():
            meant = [name] if name in names else [each for each in names if fold(each) == fold(name)]
            if len(meant) != 1:
                raise InputError(f"--column: {name!r:.80} is not a column here; these are: {', '.join(names)}")
            self._headings[meant[0]] = heading
            self._named += meant
        # A column that the user has named must be used, whatever else the file offers.
        self._shapes = [shape for shape in shapes if {*self._named} <= {*shape.required, *shape.optional}]
        if not self._shapes:
            raise InputError(f"--column: no table has all of {', '.join(self._named)}")
        self._nearest: tuple[tuple[int, int], list[str]] = ((0, 0), [])

    def match(self, row: Sequence[str]) -> Header | None:
        cells = [cell.strip(PADDING) for cell in row]
        fits = self._fits(cells)
        for shape in self._shapes:
            if all(name in fits for name in (*shape.required, *self._named)):
                used = [name for name in shape.required + shape.optional if name in fits]
                positions = {name: fits[name][0][0] for name in used}
                if len(set(positions.values())) == len(used):
                    units = {name: unit for name in used if (unit := fits[name][0][1])}
                    return Header(shape, cells, positions, units, [name for name in used if len(fits[name]) > 1])
        score = (len(fits), sum(any(letter.isalpha() for letter in cell) for cell in cells) or int(any(cells)))
        if score > self._nearest[0]:
            self._nearest = (score, cells)
        return None

    def failure(self, file: str) -> InputError:
        cells = [read_as(cell, WESTERN) if is_undecoded(cell) else cell for cell in self._nearest[1] if cell]
        if not cells:
            return InputError(f"{file}: no table: the file is empty, or its first {MAX_TITLE_ROWS} rows are")
        needs = (dict.fromkeys((*shape.required, *self._named)) for shape in self._shapes)
        wanted = "; or ".join(dict.fromkeys(", ".join(repr(self._headings[name]) for name in each) for each in needs))
        found = ", ".join(repr(cell[:40]) for cell in cells[:12])
        return InputError(
            f"{file}: no header row with the columns {wanted}. The nearest row has {found}. "
            "Name a column with --column NAME=HEADING, or set --separator or --encoding"
        )

    def _fits(self, cells: list[str]) -> dict[str, list[tuple[int, str | None]]]:
        """For each name, the columns that it may mean, with their units."""
        exact: dict[str, list[tuple[int, str | None]]] = {}
        loose: dict[str, list[tuple[int, str | None]]] = {}
        for position, cell in enumerate(cells):
            spellings = [read_as(cell, page) for page in COMMON] if is_undecoded(cell) else [cell]
            meanings: dict[str, str | None] = {}
            for spelling in filter(None, spellings):
                split = _WITH_UNIT.fullmatch(spelling)
                unit = split[2].strip() if split else None
                meanings.setdefault(spelling, unit)
                if split:
                    meanings.setdefault(split[1].strip(), unit)
            for text, unit in meanings.items():
                exact.setdefault(text, []).append((position, unit))
            for text, unit in {fold(text): unit for text, unit in reversed(meanings.items())}.items():
                loose.setdefault(text, []).append((position, unit))
        folded = [fold(heading) for heading in self._headings.values()]
        taken = {at for name in self._named for at, _ in loose.get(fold(self._headings[name]), ())}
        fits = {}
        for (name, heading), key in zip(self._headings.items(), folded, strict=True):
            columns = loose.get(key, [])
            # Letter case counts only where it must: D and d are two diameters.
            if heading in exact and (name in self._named or folded.count(key) > 1):
                columns = exact[heading]
            if name not in self._named:
                columns = [column for column in columns if column[0] not in taken]
            if columns:
                # Brackets that are part of the name itself are no unit.
                fits[name] = [(at, None if unit and fold(unit) in _brackets(name) else unit) for at, unit in columns]
        return fits


def fold(text: str) -> str:
    """A name without the differences that people overlook: letter case, spacing, underscores."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())


def _brackets(name: str) -> list[str]:
    split = _WITH_UNIT.fullmatch(name)
    return [fold(split[2])] if split else []
