"""Numbers as devices, spreadsheets and people write them. Messages, tables and command options all read them here."""

import math
import re
import struct
from functools import lru_cache

from inspector.station.inspection import LARGEST_VALUE
from inspector.station.units import is_unit

PADDING = " \t\r\n\0\x02\x03\x1a\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
MAX_NUMERAL = 400
"""Characters. The largest double has 309 digits."""
OVERLOAD = 1e30
"""No gauge measures this much of anything. Meters send 9.9E37 for an overload, and PLCs the largest float32."""
MARK_NAMES = {".": "point", ",": "comma"}
OTHER_MARK = {".": ",", ",": "."}

# \udca0 is a no-break space in a legacy code page. From 0xFF0B come the full-width signs, marks and digits.
_SPELLINGS = str.maketrans("\u2212\u2013\xa0\u2009\u202f\udca0\u2019'", "--      ") | {
    code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)
}
_FORMS = {
    mark: re.compile(
        rf"(?:[+-] *)?(?:(?:\d+|[1-9]\d{{0,2}}(?P<group>[ {other}])\d{{3}}(?:(?P=group)\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in OTHER_MARK.items()
}
_WITH_UNIT = re.compile(r"(.*\d[.,]?)\s*([^\d\s.,+-][^\d]{0,15})")
# Henry and farad, but after a number more often "high" and "fail".
_FLAGS = ("H", "F")
_NO_VALUE = re.compile(
    r"[+-]?(?:nan|inf|infinity|∞)|null|none|n/?a|n\.a\.|true|false|err|error|-+|—|\?+"
    r"|#(?:n/a|nv|div/0!|value!|wert!|ref!|num!|null!|name\?)",
    re.IGNORECASE,
)
_FLOAT32 = struct.Struct("f")
_SPLITTER = 2.0**29 + 1


class NumeralError(ValueError):
    """The message goes on from the text that was read: "is not a number"."""


def plain(text: str) -> str:
    """Without padding, and with ASCII in place of the other ways to write a sign, a digit or a space."""
    return (text if text.isascii() and "'" not in text else text.translate(_SPELLINGS)).strip(PADDING)


def meanings(text: str, *, grouped: bool = True) -> dict[str, float]:
    """The value under each decimal mark that gives one: `1,250` has two. With `grouped`, thousands may be marked."""
    text = plain(text)
    if len(text) > MAX_NUMERAL:
        return {}
    return {
        mark: float(text.replace(" ", "").replace(OTHER_MARK[mark], "").replace(mark, "."))
        for mark, form in _FORMS.items()
        if (match := form.fullmatch(text)) and (grouped or not match["group"])
    }


def split_unit(text: str, expected: str | None = None) -> tuple[str, str | None]:
    """`25.02 mm` as its number and its unit. Only a known unit, or `expected`, is one: `12 ERR` stays whole."""
    match = _WITH_UNIT.fullmatch(text.strip(PADDING)) if len(text) <= MAX_NUMERAL else None
    if match and (match[2] == expected or (is_unit(match[2]) and match[2] not in _FLAGS)):
        return match[1], match[2]
    return text, None


def marks_no_value(text: str) -> bool:
    """Whether this is how a gauge or a spreadsheet writes that it got no number."""
    return _NO_VALUE.fullmatch(text) is not None


def typed_number(text: str) -> float:
    """A number on a command line, where `9,95` can mean only one thing and `1,250` two."""
    try:
        return float(text)
    except ValueError:
        found = meanings(text)
    if not found:
        raise NumeralError("is not a number")
    if len(set(found.values())) == 2 and "," in plain(text):
        raise NumeralError(f"is ambiguous: write {found[',']:.15g} or {found['.']:.15g}")
    return next(iter(found.values()))


def as_reading(number: float) -> float | str:
    """A gauge's number as it was meant, or why it is no measurement."""
    if not abs(number) <= LARGEST_VALUE:
        return "NaN is not a number" if isinstance(number, float) and math.isnan(number) else "not a finite number"
    if abs(value := float(number)) >= OVERLOAD:
        return f"{value:g} is outside the gauge's range: so large a number is a code for an overload or a fault"
    return unwidened(value)


def unwidened(number: float) -> float:
    """10.02 for 10.020000457763672, which is a PLC's float32 printed as a double. Any other number stays."""
    # Veltkamp's split keeps a float32's 24 bits. It is here because every reading comes this way.
    spread = number * _SPLITTER
    return _unwidened(number) if spread - (spread - number) == number and number else number


@lru_cache(maxsize=4096)
def _unwidened(number: float) -> float:
    # A count, or ten digits that a fine meter may really show, is a float32 only by chance.
    return number if number.is_integer() or float(f"{number:.10g}") == number else shortest_float32(number)


def shortest_float32(widened: float) -> float:
    """The shortest decimal that is this float32."""
    if abs(widened) < 1e38:
        for digits in range(6, 10):
            short = float(f"{widened:.{digits}g}")
            if _FLOAT32.unpack(_FLOAT32.pack(short))[0] == widened:
                return short
    return widened
