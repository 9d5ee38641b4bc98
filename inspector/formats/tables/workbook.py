"""Rows of cells from an xlsx workbook, streamed."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell.read_only import EMPTY_CELL

from inspector.errors import InputError
from inspector.formats.tables.cells import Rows, StoredNumber, Unreadable
from inspector.formats.tables.header import HeaderSearch
from inspector.formats.tables.layout import Layout
from inspector.formats.tables.options import TableOptions

MAX_ROWS = 1_048_576
MAX_UNPACKED_BYTES = 2 << 30
MAX_RESIDENT_BYTES = 256 << 20
"""For each member that is held in memory whole, such as the shared strings."""

_LITERAL = r'(?:"[^"]*"|\\.|[- ])*'
_PADDED = re.compile(rf"({_LITERAL})(0+)(?:\.(0+))?({_LITERAL})")
_ROWS_AT_A_TIME = 256


class Workbook:
    separator: str | None = None

    def __init__(self, path: Path, stream: io.BufferedReader, options: TableOptions) -> None:
        self.name = str(path)
        self._stream = stream
        self._wanted = options.sheet
        self._books: list[Any] = []
        self._row = self._last_row = 0
        with self._guarded():
            self._check_size()
            self._book = self._load(data_only=True)

    def read(self, search: HeaderSearch) -> tuple[Layout, Rows]:
        """The header, and the rows below it with their numbers."""
        found = []
        for sheet in self._sheets():
            last_row = sheet.max_row or 0
            if best := search.in_rows(self._rows(sheet)):
                found.append((sheet.title, last_row, *best))
        if not found:
            raise search.failure(self.name)
        found = [each for each in found if each[2].doubt == min(other[2].doubt for other in found)]
        if len(found) > 1:
            titles = ", ".join(repr(each[0]) for each in found)
            raise InputError(f"{self.name}: the sheets {titles} each hold a table; choose one with --sheet")
        title, self._last_row, header, rows = found[0]
        self.name += f", sheet {title!r}"
        return header, rows

    def progress(self) -> float:
        return min(1.0, self._row / self._last_row) if self._last_row else 0.0

    def close(self) -> None:
        for book in self._books:
            book.close()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except InputError:
            raise
        except Exception as error:  # A damaged file surfaces as nearly any exception of zipfile, zlib or openpyxl.
            raise InputError(
                f"{self.name}: not a readable xlsx workbook ({error!r:.120}); save it as xlsx or CSV"
            ) from None

    def _check_size(self) -> None:
        with zipfile.ZipFile(self._stream) as archive:
            members = archive.infolist()
        resident = (member.file_size for member in members if "worksheets/" not in member.filename)
        if sum(each.file_size for each in members) > MAX_UNPACKED_BYTES or max(resident) > MAX_RESIDENT_BYTES:
            raise InputError(
                f"{self.name}: unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 30} GiB, "
                f"or {MAX_RESIDENT_BYTES >> 20} MiB of text; save the sheet as CSV"
            )

    def _load(self, data_only: bool) -> Any:
        self._books.append(openpyxl.load_workbook(self._stream, read_only=True, data_only=data_only, keep_links=False))
        return self._books[-1]

    def _sheets(self) -> list[Any]:
        sheets = self._book.worksheets
        if self._wanted is None:
            return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        named = [sheet for sheet in sheets if sheet.title.strip().casefold() == self._wanted.strip().casefold()]
        if not named and self._wanted.isdecimal():
            named = [sheet for number, sheet in enumerate(sheets, 1) if str(number) == self._wanted]
        if not named:
            titles = ", ".join(repr(sheet.title) for sheet in sheets)
            raise InputError(f"{self.name}: no sheet {self._wanted!r}; it has {titles}")
        return named

    def _rows(self, sheet: Any) -> Rows:
        rows = self._convert(sheet)
        while True:
            # In blocks, so that the guard is cheap and never spans the caller's code.
            with self._guarded():
                block = list(islice(rows, _ROWS_AT_A_TIME))
            if not block:
                return
            self._row = block[-1][0]
            yield from block

    def _convert(self, sheet: Any) -> Rows:
        formulas = self._formulas(sheet.title)
        for number, row in _numbered(sheet):
            if number > MAX_ROWS:
                raise InputError(f"{self.name}: more than the limit of {MAX_ROWS:,} rows in a sheet")
            cells = [_text(cell) for cell in row]
            # A formula that no spreadsheet has calculated looks like an empty cell, until read as a formula.
            blank = [n for n, cell in enumerate(row) if not cells[n] and cell is not EMPTY_CELL]
            if blank := [n for n in blank if row[n].data_type == "n"]:
                written = next(row for at, row in formulas if at == number)
                for n in blank:
                    if written[n].data_type == "f":
                        cells[n] = Unreadable("a formula with no saved result; open the workbook and save it again")
            yield number, cells

    def _formulas(self, title: str) -> Iterator[tuple[int, Any]]:
        yield from _numbered(self._load(data_only=False)[title])


def _numbered(sheet: Any) -> Iterator[tuple[int, Any]]:
    # Some programs state a wrong size, and the rows beyond it would be dropped.
    sheet.reset_dimensions()
    return enumerate(sheet.iter_rows(), 1)


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    style = cell.number_format or ""
    if "%" in style and "%" in re.sub(r'"[^"]*"|\\.', "", style):
        return Unreadable(f"{value * 100:g}%, which may mean {value * 100:g} or {value:g}; format it as a number")
    shown = f"{value:.15g}"
    if padded := _PADDED.fullmatch(style):
        # The part 007 is often the number 7 in the format 000. Rounding must not make two parts one.
        before, whole, fraction, after = (re.sub(r'["\\]', "", each) for each in padded.groups(""))
        digits = f"{value:0{len(whole) + bool(fraction) + len(fraction)}.{len(fraction)}f}"
        shown = before + digits + after if float(digits) == value else shown
    return StoredNumber(shown, float(value))
