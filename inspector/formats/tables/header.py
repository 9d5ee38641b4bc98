"""Choose, among a file's first rows, the one that names the columns."""

import re
from collections.abc import Sequence
from itertools import chain, islice

from inspector.errors import InputError
from inspector.formats.numerals import marks_no_value
from inspector.formats.tables.cells import Rows, is_filler, is_numeral, trimmed
from inspector.formats.tables.code_pages import shown
from inspector.formats.tables.headings import OTHER_NAMES, words
from inspector.formats.tables.layout import Layout, Layouts
from inspector.station.units import is_unit

MAX_TITLE_ROWS = 200
MAX_COLUMNS = 16_384
LOOK_AHEAD = 8

_MOST_CELLS = 200_000
"""Of all rows that are tried, which bounds the time for a file that holds no table."""
_NO_NUMBERS, _UNLIKELY = 0.5, 10
# A single letter is as likely to name a machine.
_STATED_UNIT = re.compile(
    r"(?:# )?(?:units?|einheit|all (?:values|dimensions|readings) (?:are )?in)[:= ]+(\w{2,12}|(?-i:g))", re.IGNORECASE
)


class HeaderSearch:
    """A title may hold a header's words, so a row counts for more where numbers follow it."""

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        self._nearest: tuple[tuple[int, int], list[str]] = ((0, 0), [])
        self._cells = 0
        self._too_wide = False
        self.stated_unit: str | None = None

    def match(self, row: list[str], above: list[str], below: Sequence[list[str]]) -> Layout | None:
        if len(row) > MAX_COLUMNS and any(row[MAX_COLUMNS:]):
            self._too_wide = True
            return None
        cells = trimmed(row)
        self._cells += sum(map(bool, cells))
        stated = _STATED_UNIT.fullmatch(shown(" ".join(filter(None, cells))[:80]))
        if stated and is_unit(stated[1]):
            self.stated_unit = stated[1]
        rows = [each for each in map(trimmed, below) if not is_filler(each)]
        layout = self._layouts.match(cells, trimmed(above), rows)
        if layout is None:
            texts = [words(cell) for cell in cells if cell[:1].isalpha()]
            known = sum(any(name.fullmatch(text) for name in OTHER_NAMES.values()) for text in texts)
            if (score := (known, len(texts) or int(any(cells)))) > self._nearest[0]:
                self._nearest = (score, cells)
            return None
        if layout.fixed:
            return layout
        # The first row may hold units.
        if not any(_has_reading(layout, each) for each in rows[:2]) or (rows and self._is_header(rows[0], layout)):
            if layout.doubt > 1:
                return None
            layout.doubt += _UNLIKELY if layout.doubt else _NO_NUMBERS
        return layout

    def is_better(self, found: Layout, best: Layout | None) -> bool:
        # A header that comes round again must not cut off the rows above it.
        return best is None or (found.doubt < best.doubt and found.cells != best.cells)

    def is_over(self, best: Layout | None) -> bool:
        return (best is not None and not best.doubt) or self._cells > _MOST_CELLS

    def in_rows(self, rows: Rows) -> tuple[Layout, Rows] | None:
        """The best header of rows that are already cut into cells, and the rows below it."""
        top = list(islice(rows, MAX_TITLE_ROWS + 1 + LOOK_AHEAD))
        best, end, self._cells = None, 0, 0
        for at, (_, cells) in enumerate(top[: MAX_TITLE_ROWS + 1]):
            if self.is_over(best):
                break
            below = [row for _, row in top[at + 1 : at + 1 + LOOK_AHEAD]]
            if (found := self.match(cells, top[at - 1][1] if at else [], below)) and self.is_better(found, best):
                best, end = found, at + 1
        return None if best is None else (best, chain(top[end:], rows))

    def failure(self, file: str) -> InputError:
        if self._too_wide:
            return InputError(f"{file}: more than the limit of {MAX_COLUMNS:,} columns")
        if not (cells := [shown(cell) for cell in self._nearest[1] if cell]):
            return InputError(f"{file}: no table: the file is empty, or its first {MAX_TITLE_ROWS} rows are")
        return InputError(
            f"{file}: no header row with the columns {self._layouts.needs()}. "
            f"The nearest row has {', '.join(repr(cell[:40]) for cell in cells[:12])}. Name a column with "
            "--column NAME=HEADING or the trials with --trials, or set --separator or --encoding"
        )

    def _is_header(self, cells: list[str], layout: Layout) -> bool:
        if cells == layout.cells or len(cells) > MAX_COLUMNS or _has_reading(layout, cells):
            return False
        return self._layouts.match(cells, layout.cells, []) is not None


def _has_reading(layout: Layout, cells: list[str]) -> bool:
    values = (cells[column.position] for column in layout.columns if column.position < len(cells))
    return any(is_numeral(cell) or (marks_no_value(cell) and cell != "-") for cell in values)
