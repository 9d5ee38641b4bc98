"""Read numbers as people write them, and refuse the ones that can be read two ways."""

import re
from collections.abc import Iterable
from typing import Self

PADDING = " \t\r\n\0\x1a\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
LARGEST = 1e100

_NAMES = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
# \udca0 is a no-break space in a legacy code page.
_SPELLINGS = str.maketrans("\u2212\u2013\xa0\u2009\u202f\udca0\u2019'", "--      ")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?P<group>[ {other}])\d{{3}}(?:(?P=group)\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_PLAIN = {mark: re.compile(rf"-?\d{{1,20}}(?:[{mark}]\d+)?", re.ASCII) for mark in _OTHER}
_NO_VALUE = re.compile(
    r"[+-]?(?:nan|inf|infinity|∞)|null|none|n/?a|n\.a\.|true|false|err|error|-+|—|\?+"
    r"|#(?:n/a|nv|div/0!|value!|wert!|ref!|num!|null!|name\?)",
    re.IGNORECASE,
)


class StoredNumber(str):
    """A workbook's number cell: the text that it shows, and its value, which needs no decimal mark."""

    value: float

    def __new__(cls, shown: str, value: float) -> Self:
        cell = super().__new__(cls, shown)
        cell.value = value
        return cell


class Unreadable(str):
    """A cell that must not be used. The text says what it holds."""


class NumeralError(ValueError):
    """The message goes on from the cell's text: "is not a number"."""


def marks_no_value(text: str) -> bool:
    """Whether this is how a gauge or a spreadsheet writes that it got no number."""
    return _NO_VALUE.fullmatch(text) is not None


def _meanings(text: str) -> dict[str, float]:
    """The value under each decimal mark that gives one."""
    text = text.translate(_SPELLINGS).strip()
    return {
        mark: float(text.replace(" ", "").replace(_OTHER[mark], "").replace(mark, "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


class Numerals:
    """One table's numbers, which share one decimal mark."""

    def __init__(self, stated: str | None, customary: str, sample: Iterable[tuple[int, str]]) -> None:
        """`customary` is the mark that goes with the file's separator; `sample` has the first cells, by row."""
        self._stated = stated
        self._mark = stated
        self._witness = f"the decimal mark is set to {_NAMES[stated]}" if stated else ""
        if stated is None:
            self._infer(customary, sample)

    def read(self, text: str, row: int) -> float:
        mark = self._mark
        if mark and _PLAIN[mark].fullmatch(text):
            return float(text.replace(",", "."))
        text = text.translate(_FULL_WIDTH)
        meanings = _meanings(text)
        if not meanings:
            raise NumeralError("is not a number")
        if len(set(meanings.values())) == 2 and not self._stated and (mark is None or mark not in text):
            choices = (f"--decimal {_NAMES[each]} if it is {meanings[each]:g}" for each in _NAMES)
            raise NumeralError(f"is ambiguous: say {', or '.join(choices)}")
        if mark is None and len(meanings) == 1:
            self._learn(next(iter(meanings)), row, text)
        elif mark is not None and mark not in meanings:
            raise NumeralError(f"needs a decimal {_NAMES[_OTHER[mark]]}, but {self._witness}; use one mark throughout")
        value = meanings[mark] if mark else next(iter(meanings.values()))
        if abs(value) > LARGEST:
            raise NumeralError(f"is beyond the limit of {LARGEST:g}")
        return value

    def _learn(self, mark: str, row: int, text: str) -> None:
        self._mark = mark
        self._witness = f"row {row} has {text!r:.40}, with a decimal {_NAMES[mark]}"

    def _infer(self, customary: str, sample: Iterable[tuple[int, str]]) -> None:
        first: tuple[int, str] | None = None
        largest_whole = largest_doubtful = 0.0
        for row, written in sample:
            text = written.translate(_FULL_WIDTH)
            meanings = _meanings(text)
            if len(meanings) == 1:
                self._learn(next(iter(meanings)), row, text)
                return
            if len(set(meanings.values())) == 2:
                first = first or (row, text)
                largest_doubtful = max(largest_doubtful, min(map(abs, meanings.values())))
            elif meanings:
                largest_whole = max(largest_whole, abs(meanings["."]))
        # 987 beside 1,002 suggests thousands, whatever the custom.
        if first and customary in first[1] and largest_whole < 30 * largest_doubtful:
            self._learn(customary, *first)
