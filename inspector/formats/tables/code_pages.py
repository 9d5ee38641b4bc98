"""Find a text file's encoding, and deal with the bytes that turn out not to be UTF-8.

An unmarked file is read as UTF-8 with other bytes escaped. Its code page then matters only if such a byte is in a
cell that is used, which a title or a column of remarks is not.
"""

import codecs
import re

from inspector.errors import InputError

WESTERN = "cp1252"
COMMON = (WESTERN, "cp1250", "cp1251")

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_ESCAPED = re.compile("[\udc80-\udcff]")
_WESTERN_LETTER = "[ÄÖÜäöüßÉéèêàâçñáíóúãõåÅØøæ]"
# Not repeated with `*+`, which Debian 12's Python 3.11.2 gets wrong on a group that looks ahead.
_WESTERN_PIECE = re.compile(f"(?<=[A-Za-z]){_WESTERN_LETTER}{{1,2}}|{_WESTERN_LETTER}(?=[A-Za-z])|[ -~\xa0µ°]+")


def find_encoding(start: bytes, stated: str | None) -> str | None:
    """The encoding that the file marks or the user states; None if neither does."""
    if stated is not None:
        try:
            "".encode(stated)
        except (LookupError, ValueError):
            raise InputError(f"unknown encoding {stated!r:.40}; examples are utf-8, cp1252 and shift_jis") from None
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if stated is not None and codecs.lookup(stated).name != "utf-16":
        return stated
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if stated is not None or abs(even - odd) > len(start) / 16:
        return "utf-16-le" if odd >= even else "utf-16-be"
    return None


def is_undecoded(text: str) -> bool:
    return not text.isascii() and _ESCAPED.search(text) is not None


def read_as(text: str, code_page: str) -> str:
    return text.encode("utf-8", "surrogateescape").decode(code_page, "replace")


def shown(cell: str) -> str:
    """A cell that is only shown or compared, for which the commonest code page will do."""
    return read_as(cell, WESTERN) if is_undecoded(cell) else str(cell)


def looks_western(text: str) -> bool:
    """Common accented letters inside Latin words, which other scripts misread as cp1252 do not give."""
    return not _WESTERN_PIECE.sub("", text)
