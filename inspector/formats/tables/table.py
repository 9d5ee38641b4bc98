"""A file's rows below its header. What cannot be read for certain is an error that names its row."""

import re
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Protocol

from inspector.errors import InputError
from inspector.formats.numerals import NumeralError, marks_no_value, split_unit
from inspector.formats.tables import dfq, exported
from inspector.formats.tables.cells import Failed, Rows, StoredNumber, Unreadable, is_filler, is_numeral, trimmed
from inspector.formats.tables.code_pages import COMMON, WESTERN, is_undecoded, looks_western, read_as, shown
from inspector.formats.tables.decimal_mark import LARGEST, DecimalMark
from inspector.formats.tables.header import HeaderSearch
from inspector.formats.tables.headings import OTHER_NAMES, is_note, words
from inspector.formats.tables.layout import Column, Layout, Layouts, Wanted
from inspector.formats.tables.options import TableOptions
from inspector.formats.tables.records import record_layout
from inspector.formats.tables.split_numbers import SplitNumbers
from inspector.formats.tables.text_file import TextFile
from inspector.station.units import convert, is_unit

SAMPLE_CELLS = 50_000
"""How far ahead the reader looks for a number that shows the decimal mark."""

_FORMULA_TEXT = re.compile(r'="([^"]*)"')
_SUMMARIES = {
    *("total", "totals", "subtotal", "grand total", "sum", "summe", "mean", "average", "avg", "median", "mittelwert"),
    *("std dev", "std. dev", "stdev", "stddev", "standard deviation", "variance"),
}
_OF_TRIALS = {"range", "r", "xbar", "x-bar", "ave", "part average", "min", "max", "sd"}
_UNIT = re.compile(r"[(\[]([^()\[\]]{0,20})[)\]]|((?:[^\W\d]|[°%])[^\s]{0,11}|-*)")
_NOT_TABLES = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook; save it as plain xlsx or CSV",
    b"\x1f\x8b": "a gzip file; unpack it first",
    b"SQLite format 3\0": "a journal; write its readings to a table with inspector export",
}


class _Source(Protocol):
    name: str
    separator: str | None

    def read(self, search: HeaderSearch) -> tuple[Layout, Rows]: ...
    def progress(self) -> float: ...
    def close(self) -> None: ...


class Table:
    """The rows, each as wide as the header, to be iterated once."""

    def __init__(self, source: _Source, layouts: Layouts, options: TableOptions) -> None:
        self._source = source
        self._notify = options.notify
        self._assumed_western = False
        self.layout, rows = _read(source, layouts, self.note)
        self.name = source.name
        if self.layout.problem:
            raise InputError(f"{self.name}: {self.layout.problem}")
        records = self.layout.fixed
        self._separator = None if records else source.separator
        positions = self.layout.positions
        first = positions.get("part", 0) if layouts.wanted.purpose == "parts" else 0
        self.labels = () if records else tuple({first, positions.get("part", first), positions.get("trial", first)})
        """The positions of the columns that may say what a row is."""
        rows = ((index, cells) for index, raw in rows if not is_filler(cells := trimmed(raw)))
        sample = list(islice(rows, max(2, SAMPLE_CELLS // len(self.layout.cells))))
        self._units_row = sample.pop(0)[1] if sample and not records and self._take_units(*sample[0]) else []
        if "unit" not in positions:
            for column in self.layout.columns:
                column.unit = column.unit or self.layout.stated_unit
        mark = options.decimal_mark()
        commas = self._separator == "," and mark != "."
        self._split = SplitNumbers(self.layout, [cells for _, cells in sample]) if commas else None
        self._rows = chain(sample, rows)
        places = [column.position for column in self.layout.columns]
        typed = ((index, cells[n]) for index, cells in sample for n in places if n < len(cells))
        # Semicolons separate cells where the comma is taken as the decimal mark.
        customary = "," if self._separator == ";" else "."
        self._mark = DecimalMark(mark, customary, (each for each in typed if type(each[1]) is str))

    def __iter__(self) -> Rows:
        headings = self.layout.cells
        width = len(headings)
        title, last, part_at = "", 0, 0 if self.layout.fixed else self.layout.positions.get("part", 0)
        for index, cells in self._rows:
            if cells[:width] == headings and title:
                raise self.error(
                    last,
                    f"{title!r:.40} begins another block, which may measure something else; remove that row, or "
                    "put what tells the blocks apart in a column",
                )
            # A part with no reading looks the same, but has its separators and follows the row before.
            apart = len(cells) < width or index > last + 1
            title, last = shown(cells[0]) if apart and width > 1 and not any(cells[1:]) else "", index
            if cells[:width] == headings or cells == self._units_row:
                continue
            if self._split and (number := self._split.find(cells)):
                raise self.error(
                    index,
                    f"{number} is ambiguous: one number or two cells? Quote numbers that hold a comma, "
                    "or separate the cells with semicolons; --decimal point says that they are two",
                )
            if any(at < len(cells) and self._sums_up(index, cells[at]) for at in self.labels):
                continue
            if 0 < part_at < len(cells) and not cells[part_at] and self._sums_up(index, cells[0]):
                continue
            if len(cells) != width:
                self._fit(index, cells)
            yield index, cells

    def progress(self) -> float:
        """The share of the file read so far."""
        return self._source.progress()

    def error(self, index: int, problem: str) -> InputError:
        return InputError(f"{self.name}: row {index}: {problem}")

    def note(self, text: str) -> None:
        if self._notify:
            self._notify(f"{self._source.name}: {text}")

    def text(self, index: int, name: str, cell: str) -> str:
        """A cell that tells things apart, and so must be read exactly."""
        if type(cell) is Unreadable:
            raise self.error(index, f"{name} is {cell}")
        if "\n" in cell:
            raise self.error(index, f"{name} {cell!r:.40} runs over several lines; is a quotation mark astray?")
        if cell[:1] == "=" and (quoted := _FORMULA_TEXT.fullmatch(cell)):
            # Programs write ="007" to keep a spreadsheet from dropping the zeros.
            cell = quoted[1]
        return self._decode(index, name, cell) if is_undecoded(cell) else str(cell)

    def reading(
        self, index: int, name: str, cell: str, possible: Callable[[float], bool] | None = None
    ) -> tuple[float | str, str | None]:
        """A cell's number, or its text where that records a failed reading, as NaN does; and any unit in it."""
        if type(cell) is StoredNumber and abs(cell.value) <= LARGEST:
            return cell.value, None
        if type(cell) is Unreadable:
            raise self.error(index, f"{name} is {cell}")
        number, unit = (cell, None) if cell[-1].isdigit() else split_unit(shown(cell))
        try:
            return self._mark.read(number, index, possible), unit
        except NumeralError as problem:
            if type(cell) is Failed or marks_no_value(cell):
                return str(cell), None
            raise self.error(index, f"{name} {shown(cell)!r:.40} {problem}") from None

    def _take_units(self, index: int, cells: list[str]) -> bool:
        """Give the columns their units, if this is a row of units."""
        cells = [shown(cell) for cell in cells] + [""] * len(self.layout.cells)
        if any(map(is_numeral, cells[: len(self.layout.cells)])):
            return False
        labels = [cells[at] for role, at in self.layout.positions.items() if role in ("part", "operator")]
        labels_only = (cell for cell in labels if words(cell) not in ("", "no", "nr", "id", "text", "name"))
        blank = all(OTHER_NAMES["unit"].fullmatch(words(cell)) or cell[0] in "([" for cell in labels_only)
        units: list[tuple[Column, str]] = []
        for column in self.layout.columns:
            found = _UNIT.fullmatch(cell := cells[column.position])
            if not found or not blank or (marks_no_value(cell) and cell.strip("-")):
                return False
            unit = (found[1] or found[2] or "").strip().strip("-")
            if found[2] and unit and not labels and not is_unit(unit):
                return False
            units.append((column, unit))
        for column, unit in units:
            if unit and column.unit and convert(1, unit, column.unit) != 1:
                raise self.error(index, f"{column.name} is in {unit!r} here, but in {column.unit!r} by its heading")
            column.unit = column.unit or unit or None
        return True

    def _fit(self, index: int, cells: list[str]) -> None:
        headings = self.layout.cells
        width = len(headings)
        if len(cells) > width and self._separator and any(cells[width:]):
            count = max(n for n, cell in enumerate(cells, 1) if cell)
            raise self.error(index, f"{count} cells, but the header has {width}; quote a cell that holds a separator")
        if self._separator == " " and len(cells) > 1 and not all(map(is_note, headings[len(cells) :])):
            raise self.error(
                index, f"{len(cells)} cells, but the header has {width}; spaces cannot show which is empty"
            )
        cells += [""] * (width - len(cells))

    def _sums_up(self, index: int, label: str) -> bool:
        word = label.casefold().rstrip(":.")
        if word not in _SUMMARIES and not (word in _OF_TRIALS and "trial" in self.layout.positions):
            return False
        if self._notify is None:
            raise self.error(index, f"{label!r} sums up other rows and is no reading; remove the row")
        self.note(f"row {index}: left out {label!r}, which sums up other rows")
        return True

    def _decode(self, index: int, name: str, cell: str) -> str:
        western = read_as(cell, WESTERN)
        if self._notify is None or not looks_western(western):
            choices = ", ".join(f"{read_as(cell, page)!r:.40} in {page}" for page in COMMON)
            raise self.error(index, f"{name} is not UTF-8; it reads {choices}. Name the code page with --encoding")
        if not self._assumed_western:
            self._assumed_western = True
            self.note(
                f"not UTF-8, so read as {WESTERN} (row {index}: {western!r:.40}); --encoding names another code page"
            )
        return western


def _read(source: _Source, layouts: Layouts, note: Callable[[str], None]) -> tuple[Layout, Rows]:
    if isinstance(source, TextFile):
        if dfq.begins(source.first_line()):
            rows = dfq.rows(source.name, source.lines(), layouts.wanted, note)
            return record_layout(source.name, layouts), rows
        if exported.begins_json(source.first_line()):
            return record_layout(source.name, layouts), exported.from_json(source.name, source.lines())
    layout, rows = source.read(search := HeaderSearch(layouts))
    layout.stated_unit = search.stated_unit
    if layout.fixed:
        return record_layout(source.name, layouts), exported.from_cells(source.name, layout.cells, rows)
    return layout, rows


@contextmanager
def open_table(path: Path, options: TableOptions, wanted: Wanted) -> Iterator[Table]:
    """The table in `path`. The content tells the format."""
    layouts = Layouts(wanted, options)
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    with stream:
        start = stream.peek(16)
        for mark, what in _NOT_TABLES.items():
            if start.startswith(mark):
                raise InputError(f"{path}: {what}")
        source: _Source
        if start.startswith(b"PK\x03\x04"):
            from inspector.formats.tables.workbook import Workbook

            source = Workbook(path, stream, options)
        else:
            source = TextFile(path, stream, options)
        with closing(source):
            yield Table(source, layouts, options)
