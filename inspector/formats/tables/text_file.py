"""Rows of cells from a text file, read once from start to end."""

import csv
import io
import os
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from inspector.errors import InputError
from inspector.formats.tables.cells import Rows, is_numeral
from inspector.formats.tables.code_pages import find_encoding
from inspector.formats.tables.header import LOOK_AHEAD, MAX_TITLE_ROWS, HeaderSearch
from inspector.formats.tables.headings import is_note
from inspector.formats.tables.layout import Layout
from inspector.formats.tables.options import TableOptions

MAX_LINE_CHARACTERS = 1 << 20

_SEPARATORS = "\t;,|"
_MAX_HEADER_LINES = 20


class TextFile:
    def __init__(self, path: Path, stream: io.BufferedReader, options: TableOptions) -> None:
        self.name = str(path)
        self.separator = options.separator_character()
        self._stream = stream
        self._size = os.fstat(stream.fileno()).st_size
        self._encoding = find_encoding(stream.peek(4096)[:4096], options.encoding)
        errors = "strict" if self._encoding else "surrogateescape"
        self._text = io.TextIOWrapper(stream, self._encoding or "utf-8", errors)
        self._top: list[str] = []
        self._rest = self._lines()
        if options.sheet is not None:
            raise InputError(f"{path}: a text file has no sheets; leave out --sheet")

    def first_line(self) -> str:
        """The first that is not empty, which tells some formats."""
        self._top.extend(islice(self._rest, _MAX_HEADER_LINES - len(self._top)))
        return next((line for line in self._top if line.strip()), "")

    def lines(self) -> Iterator[str]:
        return chain(self._top, self._rest)

    def read(self, search: HeaderSearch) -> tuple[Layout, Rows]:
        """The header, and the rows below it with their numbers."""
        top = self._top
        best: tuple[Layout, str, int] | None = None
        for start in range(MAX_TITLE_ROWS + 1):
            top.extend(islice(self._rest, start + _MAX_HEADER_LINES + LOOK_AHEAD - len(top)))
            if start >= len(top) or search.is_over(best and best[0]):
                break
            found = min(
                self._headers(search, start), key=lambda each: (each[0].doubt, -len(each[0].cells)), default=None
            )
            if found and search.is_better(found[0], best and best[0]):
                best = found
        if best is None:
            raise search.failure(self.name)
        layout, self.separator, end = best
        return layout, self._rows(chain(top[end:], self._rest), end, self.separator)

    def _headers(self, search: HeaderSearch, start: int) -> Iterator[tuple[Layout, str, int]]:
        """Each way in which this line is a header, with its separator and the line at which the rows begin."""
        line = self._top[start]
        present = "".join(each for each in _SEPARATORS if each in line or (each != "\t" and '"' in line))
        spaced = " " if len(line.split(None, 1)) > 1 and not any(each in line for each in _SEPARATORS) else ""
        # The first wins a tie, so a lone column is never split at its decimal commas.
        for separator in self.separator or dict.fromkeys("\t" + present + spaced):
            # Each try starts afresh, so that a stray quote in a title cannot swallow the header.
            cells, length = _first_row(self._top[start:], separator)
            if not any(cells):
                continue
            after = self._top[start + length : start + length + LOOK_AHEAD]
            below = [_first_row([each], separator)[0] for each in after]
            above = _first_row(self._top[start - 1 : start], separator)[0] if start else []
            if separator == " ":
                widths = [len(row) for row in below if any(map(is_numeral, row))]
                fitting = [each for each in _spaced_headings(line, cells) if _fits(each, widths)]
                if not fitting and not self.separator:
                    continue
                cells = (*fitting, cells)[0]
            if layout := search.match(cells, above, below):
                yield layout, separator, start + length

    def progress(self) -> float:
        return min(1.0, self._stream.tell() / self._size) if self._size and self._stream.seekable() else 0.0

    def close(self) -> None:
        self._text.close()

    def _lines(self) -> Iterator[str]:
        number = 0
        try:
            while line := self._text.readline(MAX_LINE_CHARACTERS):
                number += 1
                if len(line) == MAX_LINE_CHARACTERS:
                    raise InputError(f"{self.name}: row {number}: over the limit of {len(line):,} characters")
                # Files joined end to end carry a byte-order mark in the middle.
                yield line.lstrip("\ufeff")
        except UnicodeError:
            raise InputError(
                f"{self.name}: row {number + 1} or one soon after is not {self._encoding} text; "
                "name the right encoding with --encoding, or save the file again as UTF-8"
            ) from None

    def _rows(self, lines: Iterator[str], above: int, separator: str) -> Rows:
        lines = (line.strip() for line in lines) if separator == " " else lines
        # Strict, because a quote left open would otherwise take the rest of the file as one cell.
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        number = above + 1
        try:
            for cells in reader:
                yield number, cells
                number = above + reader.line_num + 1
        except csv.Error as error:
            raise InputError(
                f"{self.name}: row {number}: a quotation mark is not closed at the end of its cell, "
                f"or the cell is too long ({error})"
            ) from None


def _first_row(lines: list[str], separator: str) -> tuple[list[str], int]:
    """Its cells, and how many lines it takes."""
    reader = csv.reader(
        map(str.strip, lines) if separator == " " else lines, delimiter=separator, skipinitialspace=True
    )
    try:
        return next(reader, []), reader.line_num
    except csv.Error:
        return [], 1


def _fits(headings: list[str], widths: list[int]) -> bool:
    return len(headings) in widths or (len(headings) - 1 in widths and is_note(headings[-1]))


def _spaced_headings(line: str, cells: list[str]) -> list[list[str]]:
    """Between spaces, `value (mm)` and `Trial 1` may each be one heading."""
    line = line.strip().removeprefix("# ")
    return [re.findall(r"\S+(?: [(\[]\S*)?", line) if '"' not in line else cells, re.split(" {2,}", line), cells]
