"""Open a table and read its rows by column name. What cannot be read for certain is an error that names its row."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import Protocol

from inspector.errors import InputError
from inspector.formats.tables.code_pages import COMMON, WESTERN, is_undecoded, looks_western, read_as
from inspector.formats.tables.header import Header, HeaderSearch, Shape
from inspector.formats.tables.numerals import (
    LARGEST,
    PADDING,
    NumeralError,
    Numerals,
    StoredNumber,
    Unreadable,
    marks_no_value,
)
from inspector.formats.tables.options import TableOptions
from inspector.formats.tables.text_file import TextFile

__all__ = ["Row", "Shape", "Table", "open_table"]

SAMPLE_CELLS = 50_000
"""How far ahead the reader looks for a number that shows the decimal mark."""

_ROUNDED_ID = re.compile(r"\d[.,]\d+[Ee]\+\d\d")
_WHOLE = re.compile(r"[+-]?\d+")
_FRACTION = re.compile(r"\d+(?:[eE][+-]?\d+)?")
_FORMULA_TEXT = re.compile(r'="([^"]*)"')
_SUMMARIES = {
    *("total", "totals", "subtotal", "grand total", "sum", "summe", "mean", "average", "avg", "median", "mittelwert"),
    *("std dev", "std. dev", "stdev", "stddev", "standard deviation", "variance"),
}
_UNIT = r"[(\[]?(?:[^\W\d]|[°%])[^\s\d]{0,11}"
_UNIT_ALONE = re.compile(rf"{_UNIT}|-")
_NUMBER_AND_UNIT = re.compile(rf"[+-]?[\d.,]*\d\s*{_UNIT}")


class _Source(Protocol):
    name: str
    separator: str | None

    def read(self, search: HeaderSearch) -> tuple[Header, Iterator[tuple[int, list[str]]]]: ...
    def progress(self) -> float: ...
    def close(self) -> None: ...


class Table:
    """The rows below the header, to be iterated once."""

    def __init__(self, source: _Source, options: TableOptions, search: HeaderSearch) -> None:
        self._source = source
        self._notify = options.notify
        self._assumed_western = False
        self._header, rows = source.read(search)
        self.name = source.name
        self.shape = self._header.shape
        self.headings = tuple(self._header.cells)
        self._positions = self._header.positions
        for name in self._header.repeated:
            raise InputError(f"{self.name}: more than one column is headed {name!r}; rename all but one")
        first = self._positions[self.shape.texts[0]] if self.shape.texts else 0
        self.labels = tuple({first, self._positions.get("part", first)})
        """The positions of the columns that may say what a row is."""
        rows = self._tidy(rows)
        sample: list[tuple[int, list[str]]] = []
        for row in rows:
            sample.append(row)
            if len(sample) * len(self._header.cells) >= SAMPLE_CELLS:
                break
        self._rows = chain(sample, rows)
        self._first_index = sample[0][0] if sample else None
        columns = [self._positions[name] for name in self.shape.numbers]
        typed = ((index, cells[n]) for index, cells in sample for n in columns if type(cells[n]) is str)
        # Semicolons separate cells where the comma is taken as the decimal mark.
        self._numerals = Numerals(options.decimal_mark(), "," if source.separator == ";" else ".", typed)

    def __iter__(self) -> Iterator["Row"]:
        return (Row(self, index, cells) for index, cells in self._rows)

    def has(self, name: str) -> bool:
        return name in self._positions

    def unit(self, name: str) -> str | None:
        """From a heading such as `Diameter (mm)`."""
        return self._header.units.get(name)

    def progress(self) -> float:
        """The share of the file read so far."""
        return self._source.progress()

    def error(self, index: int, problem: str) -> InputError:
        return InputError(f"{self.name}: row {index}: {problem}")

    def _tidy(self, rows: Iterator[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
        headings = self._header.cells
        width = len(headings)
        commas = self._source.separator == ","
        unnamed = not all(headings)
        for index, raw in rows:
            cells = [cell.strip(PADDING) if type(cell) is str else cell for cell in raw]
            if not any(cells) or (cells[0].startswith(("# ", "```")) and not any(cells[1:])):
                continue
            if commas and (unnamed or len(cells) != width):
                self._check_commas(index, cells)
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            elif len(cells) > width and self._source.separator and any(cells[width:]):
                count = max(n for n, cell in enumerate(cells, 1) if cell)
                raise self.error(
                    index, f"{count} cells, but the header has {width}; quote a cell that holds a separator"
                )
            for label in self.labels:
                if cells[label].casefold().rstrip(":.") in _SUMMARIES:
                    self._skip_summary(index, cells[label])
                    break
            else:
                if cells[:width] != headings:
                    yield index, cells

    def _remedy(self, index: int, cell: str) -> str:
        """What to do about a cell that is no number, where its form shows that."""
        heading = "A unit belongs in the heading, as in 'value (mm)'"
        if index == self._first_index and _UNIT_ALONE.fullmatch(cell) and (cell == "-" or not marks_no_value(cell)):
            return f"; if this is a row of units, delete it. {heading}"
        if _NUMBER_AND_UNIT.fullmatch(cell):
            return f"; leave the number alone in the cell. {heading}"
        return "; empty the cell to leave it out" if marks_no_value(cell) else ""

    def _skip_summary(self, index: int, label: str) -> None:
        if self._notify is None:
            raise self.error(index, f"{label!r} sums up other rows and is no reading; remove the row")
        self._notify(f"{self.name}: row {index}: left out {label!r}, which sums up other rows")

    def _check_commas(self, index: int, cells: list[str]) -> None:
        """Refuse 10,031 where its comma has made two cells of it."""
        headings = self._header.cells
        for name in self.shape.numbers:
            at = self._positions[name]
            if at + 1 < len(cells) and _WHOLE.fullmatch(cells[at]) and _FRACTION.fullmatch(cells[at + 1]):
                spilled = len(cells) > len(headings) or not headings[at + 1]
                if spilled or (len(cells) < len(headings) and len(self.shape.numbers) == 1):
                    raise self.error(
                        index,
                        f"{name} {cells[at] + ',' + cells[at + 1]!r:.40} is ambiguous: one number or two cells? "
                        "Quote numbers that hold a comma, or separate the cells with semicolons",
                    )

    def _decode(self, index: int, name: str, cell: str) -> str:
        western = read_as(cell, WESTERN)
        if self._notify is None or not looks_western(western):
            choices = ", ".join(f"{read_as(cell, page)!r:.40} in {page}" for page in COMMON)
            raise self.error(index, f"{name} is not UTF-8; it reads {choices}. Name the code page with --encoding")
        if not self._assumed_western:
            self._assumed_western = True
            self._notify(
                f"{self.name}: not UTF-8, so read as {WESTERN} (row {index}: {western!r:.40}); "
                "--encoding names another code page"
            )
        return western


class Row:
    __slots__ = ("_table", "cells", "index")

    def __init__(self, table: Table, index: int, cells: list[str]) -> None:
        self.index = index
        """As an editor or a spreadsheet numbers it."""
        self._table = table
        self.cells = cells

    def error(self, problem: str) -> InputError:
        return self._table.error(self.index, problem)

    def text(self, name: str) -> str:
        """The trimmed cell; empty if an optional column is absent."""
        position = self._table._positions.get(name)
        cell = "" if position is None else self.cells[position]
        if type(cell) is Unreadable:
            raise self.error(f"{name} is {cell}")
        if "+" in cell and _ROUNDED_ID.fullmatch(cell):
            raise self.error(f"{name} {cell!r:.40} is a long number that a spreadsheet has rounded; store it as text")
        if "\n" in cell:
            raise self.error(f"{name} {cell!r:.40} runs over several lines; is a quotation mark astray?")
        if cell[:1] == "=" and (quoted := _FORMULA_TEXT.fullmatch(cell)):
            # Programs write ="007" to keep a spreadsheet from dropping the zeros.
            cell = quoted[1]
        return self._table._decode(self.index, name, cell) if is_undecoded(cell) else str(cell)

    def number(self, name: str) -> float | None:
        """A finite number, or None for an empty cell."""
        cell = self.cells[self._table._positions[name]]
        if type(cell) is StoredNumber and abs(cell.value) <= LARGEST:
            return cell.value
        if type(cell) is Unreadable:
            raise self.error(f"{name} is {cell}")
        try:
            return self._table._numerals.read(cell, self.index) if cell else None
        except NumeralError as problem:
            raise self.error(f"{name} {cell!r:.40} {problem}{self._table._remedy(self.index, cell[:40])}") from None

    def reading(self, name: str) -> float | str | None:
        """As `number`, but a cell such as NaN or #N/A, which records a failed reading, gives its text."""
        try:
            return self.number(name)
        except InputError:
            cell = self.cells[self._table._positions[name]]
            if marks_no_value(cell):
                return cell
            raise


@contextmanager
def open_table(path: Path, options: TableOptions, *shapes: Shape) -> Iterator[Table]:
    """The table in `path`, in the first of `shapes` that its header fits. The content tells the format."""
    search = HeaderSearch(shapes, options.columns)
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    with stream:
        start = stream.peek(4)
        source: _Source
        if start.startswith(b"PK\x03\x04"):
            from inspector.formats.tables.workbook import Workbook

            source = Workbook(path, stream, options)
        elif start.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{path}: an old (.xls) or password-protected workbook; save it as plain xlsx or CSV")
        elif start.startswith(b"\x1f\x8b"):
            raise InputError(f"{path}: a gzip file; unpack it first")
        else:
            source = TextFile(path, stream, options)
        with closing(source):
            yield Table(source, options, search)
