"""Notice a number such as 10,031 that its comma has cut into two cells of a comma-separated file."""

import re
from collections.abc import Sequence

from inspector.formats.tables.cells import is_numeral
from inspector.formats.tables.headings import is_note
from inspector.formats.tables.layout import Layout

_WHOLE = re.compile(r"[+-]?\d+")
_FRACTION = re.compile(r"\d+(?:[eE][+-]?\d+)?")


class SplitNumbers:
    """The cut moves every later cell one to the right. An empty last column hides that, so the other rows must tell."""

    def __init__(self, layout: Layout, sample: Sequence[list[str]]) -> None:
        self._headings, self._columns = layout.cells, layout.columns
        self._values = {column.position for column in layout.columns}
        self._last = max(self._values)
        self._fractions = any("." in row[at] for row in sample for at in self._values if at < len(row))
        self._shortest = min((len(row) for row in sample if len(row) > self._last), default=len(layout.cells))
        after = {row[self._last + 1] for row in sample if len(row) > self._last + 1 and not self._pair(row)}
        after.discard("")
        name = "".join(layout.cells[self._last + 1 : self._last + 2])
        self._words_follow = not any(map(is_numeral, after)) and (bool(after) or is_note(name))
        self._notes, self._unnamed = is_note(name), not name
        sound: Sequence[list[str]] = [row for row in sample if not self._pair(row)]
        sound = sound if 2 * len(sound) >= len(sample) else sample
        self._longest = max(map(_filled, sound), default=len(layout.cells))
        self._last_cells = {row[self._longest - 1] for row in sound if _filled(row) == self._longest}

    def find(self, cells: list[str]) -> str | None:
        """The column and the number, if this row seems to hold one."""
        if not (pair := self._pair(cells)):
            return None
        width, after = len(self._headings), "".join(cells[self._last + 1 : self._last + 2])
        pushed_out = bool(_FRACTION.fullmatch(after)) or (self._fractions and after != "")
        cut = (
            len(cells) > width
            or (len(cells) < width and len(self._values) == 1)
            or (pushed_out and (len(cells) > self._shortest or self._unnamed))
            or (is_numeral(after) and self._words_follow and (self._notes or self._fractions))
            or (self._fractions and self._spills(cells))
        )
        return pair if cut else None

    def _spills(self, cells: list[str]) -> bool:
        """Whether what the other rows end with stands one column further right."""
        last = cells[_filled(cells) - 1]
        return _filled(cells) > self._longest and (is_numeral(last) or last in self._last_cells)

    def _pair(self, cells: list[str]) -> str | None:
        for column in self._columns:
            at = column.position
            if at + 1 < len(cells) and _WHOLE.fullmatch(cells[at]) and _FRACTION.fullmatch(cells[at + 1]):
                return f"{column.name} {cells[at] + ',' + cells[at + 1]!r:.40}"
        return None


def _filled(cells: list[str]) -> int:
    return max((n for n, cell in enumerate(cells, 1) if cell), default=0)
