"""Part ids, from messages, scanners and tables alike. One that was damaged on its way may name many parts."""

import re

from inspector.formats.numerals import PADDING
from inspector.formats.values import BadPayload

MAX_PART_ID = 256

# A scanner's prefix and suffix are control characters. Inside an id they stay: GS1 codes are divided by one.
_ENDS = PADDING + "".join(map(chr, range(32)))
_ROUNDED = re.compile(r"-?\d(?:[.,]\d+)?[eE]\+\d{2,3}|-?\d[.,]\d+[eE](?:1[5-9]|[2-9]\d)")
_STAND_INS = frozenset(
    {"undefined", "null", "NULL", "None", "NaN", "<nil>", "[object Object]"}
    | {"#N/A", "#NV", "#REF!", "#VALUE!", "#WERT!", "#NAME?", "#NUM!", "#DIV/0!"}
)


def part_id(raw: object, place: str = '"part"') -> str:
    """An id as text. A whole number stands for its digits. `place` says where it was looked for."""
    if isinstance(raw, float) and raw.is_integer():
        # Gateways that know only doubles send 17 as 17.0. Some print six digits of a longer one.
        if abs(raw) >= 2**53 or (abs(raw) >= 1e10 and float(f"{raw:.6g}") == raw):
            raise _rounded(f"{raw:.16g}")
        raw = int(raw)
    if raw is None:
        raise BadPayload(f"{place} is required: the part's id, as text or a whole number")
    if isinstance(raw, bool) or not isinstance(raw, str | int):
        raise BadPayload(f"{raw!r:.40} at {place} is not a part id, which is text or a whole number")
    part = trimmed_id(str(raw))
    if _ROUNDED.fullmatch(part):
        raise _rounded(part)
    if part in _STAND_INS:
        raise BadPayload(f"the part id {part!r} is what a program writes when it has none")
    if "\N{REPLACEMENT CHARACTER}" in part:
        raise BadPayload(f"the part id {part!r:.60} has lost a character to a wrong encoding")
    return part


def trimmed_id(text: str) -> str:
    """Without padding, and not judged for damage: for looking up a part that is already stored."""
    part = text.strip(_ENDS)
    if len(part) > MAX_PART_ID:
        raise BadPayload(f"the part id is longer than the limit of {MAX_PART_ID} characters", "too_large")
    if not part:
        raise BadPayload("the part id is empty")
    if "\0" in part:
        raise BadPayload("the part id holds a NUL")
    return part


def is_tidy_id(text: str) -> bool:
    """A quick way to know that `part_id` would give back this text, which must be of a permitted length."""
    if text.isalnum():
        return text not in _STAND_INS
    try:
        return part_id(text) == text
    except BadPayload:
        return False


def _rounded(part: str) -> BadPayload:
    return BadPayload(
        f"the part id {part!r:.40} is a long number that a spreadsheet or a gateway has rounded; store it as text"
    )
