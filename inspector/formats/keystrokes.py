"""What is typed into the station view. A scanner and a gauge share one keyboard, so only the moment and the text
can tell a part id from a reading. Where they cannot, the entry is refused."""

import re

from inspector.formats.numerals import as_reading, meanings, plain, split_unit
from inspector.formats.part_ids import part_id
from inspector.formats.values import BadPayload
from inspector.station.messages import Reading, Refusal
from inspector.station.presence import NO_ID, Signal
from inspector.station.recipe import Characteristic

LONGEST_WHOLE_READING = 5
"""Digits. Without a decimal mark, more are likelier a serial number."""

_DECIMAL = re.compile(r"[+-]? *\d*[.,]\d+")
_MARKED = re.compile(r"\d[.,]\d")
_SLIP = re.compile(r"[+-]? *[\doO]*[.,].*|[+-]? *\d+[^\d\s]?|[+-]")
"""A number with a wrong key in it, which must not be taken for the next part's id."""


def read_entry(text: str, wanted: Characteristic | None, part: str | None, scans: bool) -> Reading | Signal | Refusal:
    """`wanted` is what the page asks for, of the `part` at the gauge. `scans` says whether parts come by their ids."""
    numeral, unit = split_unit(plain(text), wanted.gauge.unit if wanted else None)
    # Neither a gauge nor a person at one groups thousands, so one mark of either kind is the decimal mark.
    number = next(iter(meanings(numeral, grouped=False).values()), None)
    if wanted is None:
        if scans and not _DECIMAL.fullmatch(numeral):
            return _scan(text)
        if part is not None:
            return Refusal("not_asked", "this part's readings come from another gauge", part)
        first = "scan or type its id" if scans else "wait for it to arrive"
        return Refusal("no_part", f"{text.strip()[:40]!r} was not used, as no part is being measured: {first}")
    if number is None:
        like_part = part is not None and _MARKED.search(part)
        if scans and not _SLIP.fullmatch(numeral) and (like_part or not _MARKED.search(numeral)):
            return _scan(text)
        return Refusal("bad_entry", f"{text.strip()[:40]!r} is not a number; enter {wanted.name} again", part)
    if scans and part is not None and _may_be_id(plain(text), part):
        if plain(text) == part:
            return _scan(text)
        advice = "For a reading, add a decimal mark. For another part, end this one first"
        return Refusal("bad_entry", f"{text.strip()[:40]!r} may be a reading or a part id. {advice}", part)
    return Reading(NO_ID, {wanted.name: as_reading(number)}, units={wanted.name: unit} if unit else None)


def _may_be_id(text: str, part: str) -> bool:
    """Whether a number may also be the id that follows `part`, such as 100 after 99, or 12E4 after 12D4."""
    if not text.isalnum():
        return False
    alike = part[0].isdigit() and part.isalnum() and len(text) - len(part) in (0, 1)
    return alike or len(text) > LONGEST_WHOLE_READING


def _scan(text: str) -> Signal | Refusal:
    try:
        return Signal("on", part_id(text))
    except BadPayload as error:
        return Refusal(error.cause, str(error))
