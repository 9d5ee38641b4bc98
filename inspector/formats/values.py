"""Text, JSON and numbers as devices really send them."""

import codecs
import json
import re

from inspector.formats.numerals import MARK_NAMES, OTHER_MARK, as_reading, meanings, plain, split_unit
from inspector.station.units import convert

MAX_PAYLOAD_BYTES = 1 << 20
MAX_DEPTH = 32

_PADDING = "\0\ufeff \t\r\n\x02\x03"
_STRING = r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?'
_STRING_OR_BRACKET = re.compile(_STRING + r"|[\[\]{}]", re.DOTALL)
_STRING_OR_NON_NUMBER = re.compile(
    _STRING + r"|[+-]?(?:\b(?:nan(?:\(\w{0,8}\))?|inf(?:inity)?)|1\.\#(?:qnan|inf|ind)0*)(?!\w)",
    re.DOTALL | re.IGNORECASE,
)


class BadPayload(ValueError):
    def __init__(self, message: str, cause: str = "bad_payload") -> None:
        super().__init__(message)
        self.cause = cause


def clean_text(payload: bytes) -> str:
    """The payload as text, without a byte-order mark, line ending, STX and ETX, or the NULs that pad a PLC string."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise BadPayload(f"the payload is larger than the limit of {MAX_PAYLOAD_BYTES} bytes", "too_large")
    try:
        wide = payload[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        return payload.decode("utf-16" if wide else "utf-8").strip(_PADDING)
    except UnicodeDecodeError as error:
        raise BadPayload(f"the payload is not UTF-8 text (byte {error.start + 1})") from None


def parse_json(payload: bytes) -> object:
    """JSON, in which a bare `nan` or `inf` spoils only its own value."""
    text = clean_text(payload)
    # Few brackets cannot nest deeply, which spares the usual message a closer look.
    if text.count("{") + text.count("[") > MAX_DEPTH:
        _check_depth(text)
    try:
        try:
            parsed: object = _decode(text)
        except json.JSONDecodeError:
            parsed = _decode(_STRING_OR_NON_NUMBER.sub(lambda found: found[0] if found[0][0] == '"' else "NaN", text))
        if "\\u" in text:
            # Half of a surrogate pair could be neither stored nor published.
            json.dumps(parsed, ensure_ascii=False).encode()
    except BadPayload:
        raise
    except json.JSONDecodeError as error:
        raise BadPayload(f"not valid JSON: {error.msg} at character {error.pos + 1}") from None
    except ValueError:
        raise BadPayload("not valid JSON: it holds a broken character or a number of absurd length") from None
    return parsed


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """Letting the last of two values win would hide the other, which may be the bad one."""
    found = dict(pairs)
    if len(found) < len(pairs):
        for key, value in pairs:
            if found[key] is not value and found[key] != value:
                raise BadPayload(f"the key {key[:40]!r} stands twice, with different values")
    return found


# Not strict, since a PLC that builds JSON by hand leaves a scanner's tab or line end raw in the string.
_decode = json.JSONDecoder(object_pairs_hook=_object, strict=False).decode


def _check_depth(text: str) -> None:
    depth = 0
    for token in _STRING_OR_BRACKET.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if depth > MAX_DEPTH:
            raise BadPayload(f"the JSON is nested deeper than the limit of {MAX_DEPTH}", "too_deep")


def sent_number(raw: object, decimal: str | None = None) -> float | str:
    """The number that a JSON value or a piece of text is, or why it is none.

    With no `decimal`, one comma is a decimal comma, and text with two marks fails.
    """
    if isinstance(raw, str):
        found = meanings(raw, grouped=decimal is not None)
        if not found:
            return f"{raw[:40]!r} is not a number"
        if decimal is None or decimal in found:
            return found[decimal or next(iter(found))]
        return f"{raw[:40]!r} has a decimal {MARK_NAMES[OTHER_MARK[decimal]]}, and `decimal` is {decimal!r}"
    if isinstance(raw, bool) or raw is None:
        return f"{json.dumps(raw)} is not a number"
    return raw if isinstance(raw, int | float) else "a list or an object is not a number"


def with_unit(raw: object, stated: str | None, expected: str | None = None) -> tuple[object, str | None, str | None]:
    """A value without the unit in its text; that unit or the one `stated` beside it; and a failure if they differ."""
    if not isinstance(raw, str):
        return raw, stated, None
    numeral, attached = split_unit(raw, stated or expected)
    differ = attached and stated and convert(1, attached, stated) != 1
    return numeral, stated or attached, f"it has two units, {attached!r} and {stated!r}" if differ else None


def thousands_meaning(raw: object) -> float | None:
    """1250 for `1,250`, which `sent_number` reads as 1.25. None for anything that has one meaning."""
    if not isinstance(raw, str) or "," not in plain(raw):
        return None
    found = meanings(raw)
    return found["."] if len(found) == 2 else None


def two_meanings(raw: object) -> str:
    return f"{raw!r:.40} is ambiguous: the gauge's range holds it with a decimal comma, and as thousands"


def reading_value(raw: object) -> float | str:
    """A measurement, or why the reading failed."""
    number = sent_number(raw)
    return number if isinstance(number, str) else as_reading(number)
