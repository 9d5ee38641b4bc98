"""Rows of cells from a CSV or TSV file, read once from start to end."""

import csv
import io
import os
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from inspector.errors import InputError
from inspector.formats.tables.code_pages import find_encoding
from inspector.formats.tables.header import MAX_TITLE_ROWS, Header, HeaderSearch
from inspector.formats.tables.options import TableOptions

MAX_LINE_CHARACTERS = 1 << 20

# The first wins a tie, so a lone column is never split at its decimal commas.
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
        if options.sheet is not None:
            raise InputError(f"{path}: a text file has no sheets; leave out --sheet")

    def read(self, search: HeaderSearch) -> tuple[Header, Iterator[tuple[int, list[str]]]]:
        """The header, and the rows below it with their numbers."""
        lines = self._lines()
        top: list[str] = []
        for start in range(MAX_TITLE_ROWS + 1):
            top.extend(islice(lines, start + _MAX_HEADER_LINES - len(top)))
            found = []
            for separator in self.separator or _SEPARATORS:
                # Each try starts afresh, so that a stray quote in a title cannot swallow the header.
                reader = csv.reader(top[start:], delimiter=separator, skipinitialspace=True)
                try:
                    header = search.match(next(reader, []))
                except csv.Error:
                    continue
                if header:
                    found.append((header, separator, start + reader.line_num))
            if found:
                header, self.separator, end = max(found, key=lambda each: len(each[0].cells))
                return header, self._rows(chain(top[end:], lines), end, self.separator)
        raise search.failure(self.name)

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

    def _rows(self, lines: Iterator[str], above: int, separator: str) -> Iterator[tuple[int, list[str]]]:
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
