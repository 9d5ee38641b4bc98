"""The cells that a file gives: text, unless the format knows better."""

import re
from collections.abc import Iterator
from typing import Self

from inspector.formats.numerals import PADDING, meanings, split_unit

Rows = Iterator[tuple[int, list[str]]]
"""Each row's cells, after its number as an editor or a spreadsheet shows it."""

_RULE = re.compile(r"[-=_~*+:|\u2014\u2500-\u257f ]*")
_FOOT = re.compile(r"[-*= ]{0,80}(?:(?:page|seite) \d+(?: ?(?:of|von|/) ?\d+)?|end of \w+)[-*=. ]{0,80}", re.IGNORECASE)


class StoredNumber(str):
    """A number that needs no decimal mark, and the text that it shows."""

    value: float

    def __new__(cls, shown: str, value: float) -> Self:
        cell = super().__new__(cls, shown)
        cell.value = value
        return cell


class Unreadable(str):
    """A cell that must not be used. The text says what it holds."""


class Failed(str):
    """A reading that the file marks as not valid. The text says how."""


def trimmed(row: list[str]) -> list[str]:
    return [cell.strip(PADDING) if type(cell) is str else cell for cell in row]


def is_numeral(cell: str) -> bool:
    return type(cell) is StoredNumber or bool(meanings(split_unit(cell)[0]))


def is_filler(cells: list[str]) -> bool:
    """An empty row, a rule such as `-----`, a page's foot, or a remark."""
    if len(cells) > 1 and cells[1][:1].isalnum() and cells[0][:1].isalnum():
        return False
    text = "".join(cells)
    if _FOOT.fullmatch(text) and text in cells:
        return True
    if _RULE.fullmatch(text):
        return not text or max(map(len, cells)) > 2
    return cells[0].startswith(("# ", "```")) and not any(cells[1:])
