"""Find the decimal mark of a table, and refuse the numbers that it leaves with two meanings."""

import re
from collections.abc import Callable, Iterable

from inspector.formats.numerals import MARK_NAMES, OTHER_MARK, NumeralError, meanings, plain, split_unit

LARGEST = 1e100

_PLAIN = {mark: re.compile(rf"-?\d{{1,20}}(?:[{mark}]\d+)?", re.ASCII) for mark in OTHER_MARK}


class DecimalMark:
    """Reads one table's numbers, which share one mark."""

    def __init__(self, stated: str | None, customary: str, sample: Iterable[tuple[int, str]]) -> None:
        """`customary` is the mark that goes with the file's separator; `sample` has the first cells, by row."""
        self._stated = stated
        self._mark = stated
        self._witness = f"the decimal mark is set to {MARK_NAMES[stated]}" if stated else ""
        if stated is None:
            self._infer(customary, sample)

    def read(self, text: str, row: int, possible: Callable[[float], bool] | None = None) -> float:
        """`possible` says whether the gauge can give a value, which may leave a number one meaning."""
        mark = self._mark
        if mark and _PLAIN[mark].fullmatch(text):
            return float(text.replace(",", "."))
        text = plain(text)
        found = meanings(text)
        if not found:
            raise NumeralError("is not a number")
        fitting = [each for each in found if possible(found[each])] if possible and mark is None else []
        if len(fitting) == 1 and len(found) == 2:
            found = {fitting[0]: found[fitting[0]]}
        if len(set(found.values())) == 2 and not self._stated and (mark is None or mark not in text):
            choices = (f"--decimal {MARK_NAMES[each]} if it is {found[each]:g}" for each in MARK_NAMES)
            raise NumeralError(f"is ambiguous: say {', or '.join(choices)}")
        if mark is None and len(found) == 1:
            self._learn(next(iter(found)), row, text)
        elif mark is not None and mark not in found:
            other = MARK_NAMES[OTHER_MARK[mark]]
            raise NumeralError(f"needs a decimal {other}, but {self._witness}; use one mark throughout")
        value = found[mark] if mark else next(iter(found.values()))
        if abs(value) > LARGEST:
            raise NumeralError(f"is beyond the limit of {LARGEST:g}")
        return value

    def _learn(self, mark: str, row: int, text: str) -> None:
        self._mark = mark
        self._witness = f"row {row} has {text!r:.40}, with a decimal {MARK_NAMES[mark]}"

    def _infer(self, customary: str, sample: Iterable[tuple[int, str]]) -> None:
        first: tuple[int, str] | None = None
        largest_whole = largest_doubtful = 0.0
        for row, written in sample:
            text = plain(split_unit(written)[0])
            found = meanings(text)
            if len(found) == 1:
                self._learn(next(iter(found)), row, text)
                return
            if len(set(found.values())) == 2:
                first = first or (row, text)
                largest_doubtful = max(largest_doubtful, min(map(abs, found.values())))
            elif found:
                largest_whole = max(largest_whole, abs(found["."]))
        # 987 beside 1,002 suggests thousands, whatever the custom.
        if first and customary in first[1] and largest_whole < 30 * largest_doubtful:
            self._learn(customary, *first)
