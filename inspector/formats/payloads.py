"""The payloads that come in on our own topics."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import msgspec
from msgspec import UNSET, Meta, Struct
from msgspec.structs import astuple

from inspector.formats.numerals import OVERLOAD, unwidened
from inspector.formats.part_ids import MAX_PART_ID as MAX_PART_ID
from inspector.formats.part_ids import is_tidy_id
from inspector.formats.part_ids import part_id as part_id
from inspector.formats.values import (
    MAX_PAYLOAD_BYTES,
    BadPayload,
    parse_json,
    reading_value,
    thousands_meaning,
    two_meanings,
    with_unit,
)
from inspector.station.inspection import MAX_TAGS
from inspector.station.messages import SOLE, Doubt, Reading, Refusal

MAX_BATCH = 5000
MAX_VALUES = 2000
MAX_NAME = 128
MAX_TEXT = 256
MAX_COUNTER = 2**31 - 1

Tidy = tuple[list[Reading], bool]
"""A message's readings, and whether it was a batch."""

_YES = frozenset({"1", "true", "yes", "on", "rework", "reworked"})
_GOOD_QUALITY = frozenset({"good", "ok", "true", "192"})

_Name = Annotated[str, Meta(min_length=1, max_length=MAX_NAME)]
_Text = Annotated[str, Meta(max_length=MAX_TEXT)]
_Number = Annotated[float, Meta(gt=-OVERLOAD, lt=OVERLOAD)]
_Counter = Annotated[int, Meta(ge=1, le=MAX_COUNTER)]


class _TidyReading(Struct, forbid_unknown_fields=True, gc=False):
    """A reading with nothing to mend, which msgspec checks in one pass. Any other takes `_reading`."""

    part: Annotated[str, Meta(min_length=1, max_length=MAX_PART_ID)]
    seq: _Counter
    value: _Number | msgspec.UnsetType = UNSET
    values: Annotated[dict[_Name, _Number], Meta(min_length=1, max_length=MAX_VALUES)] | None = None
    ts: Annotated[str, Meta(min_length=1, max_length=MAX_TEXT)] | Annotated[int, Meta(ge=0, le=2**63 - 1)] | None = None
    attempt: _Counter | None = None
    tags: Annotated[dict[_Name, _Text], Meta(min_length=1, max_length=MAX_TAGS)] | None = None


_decode_tidy = msgspec.json.Decoder(
    _TidyReading | Annotated[list[_TidyReading], Meta(min_length=1, max_length=MAX_BATCH)]
).decode


def decode_readings(payload: bytes, redelivered: bool = False) -> tuple[Sequence[Reading | Refusal], bool]:
    """What a message on a `reading` topic holds, and whether it was a batch. One bad item spoils no other."""
    if tidy := tidy_readings(payload, redelivered):
        return tidy
    try:
        parsed = parse_json(payload)
    except BadPayload as error:
        return [Refusal(error.cause, str(error))], False
    if not isinstance(parsed, list):
        return [_reading(parsed, redelivered, "", digest(payload))], False
    if len(parsed) > MAX_BATCH:
        return [Refusal("too_large", f"the batch has {len(parsed)} readings; the limit is {MAX_BATCH}")], False
    mark = digest(payload)
    return [_reading(item, redelivered, f"item {n}: ", f"{mark}-{n}") for n, item in enumerate(parsed, 1)], True


def decode_changeover(payload: bytes) -> str:
    """The recipe that a message on a `recipe/set` topic names."""
    parsed = parse_json(payload)
    name = parsed.get("recipe") if isinstance(parsed, dict) else None
    if not isinstance(name, str):
        raise BadPayload('a changeover must be like {"recipe": "shaft"}')
    return name


def decode_tags(payload: bytes) -> dict[str, str]:
    """What a message on a `tags/set` topic gives."""
    parsed = parse_json(payload)
    if not isinstance(parsed, dict):
        raise BadPayload('the tags of a line must be like {"lot": "L42"}, or {} for none')
    return part_tags(parsed) or {}


def declares_rework(raw: object) -> bool:
    """Only a clear yes does, for it lets a part that has failed be accepted."""
    return str(1 if raw == 1 else raw).strip().lower() in _YES


def digest(payload: bytes) -> str:
    return hashlib.blake2b(payload, digest_size=8).hexdigest()


def tidy_readings(payload: bytes, redelivered: bool) -> Tidy | None:
    """What `decode_readings` gives, if the payload has nothing to mend or refuse. It costs little where it has."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        return None
    try:
        decoded = _decode_tidy(payload)
    except ValueError:
        return None
    readings = []
    strings = 0
    for item in decoded if isinstance(decoded, list) else (decoded,):
        values: Any
        part, seq, value, values, ts, attempt, tags = astuple(item)
        if (values is None) is (value is UNSET) or not is_tidy_id(part):
            return None
        strings += 4
        if values:
            strings += len(values)
            for name, number in values.items():
                values[name] = unwidened(number)
        else:
            values = {SOLE: unwidened(value)}
        readings.append(Reading(part, values, seq, ts, attempt, tags, None, None, redelivered))
        if attempt:
            strings += 1
        if ts is not None:
            strings += 1 + isinstance(ts, str)
        if tags:
            strings += 1 + 2 * len(tags)
    # msgspec lets the last of two equal keys win. The quotes of the first are then not accounted for.
    return (readings, isinstance(decoded, list)) if payload.count(b'"') == 2 * strings else None


def _reading(item: object, redelivered: bool, place: str, mark: str) -> Reading | Refusal:
    part = None
    try:
        if not isinstance(item, dict):
            raise BadPayload('a reading must be an object like {"part": "A17", "seq": 1, "value": 10.031}')
        # A `Seq` or `Quality` that went unseen could count a reading twice, or use a bad one.
        fields = {key.lower(): value for key, value in item.items()}
        part = part_id(fields.get("part"))
        if len(fields) < len(item):
            raise BadPayload("two keys differ only in letter case")
        values, units, doubts = _values(fields)
        seq, ts = _counter(fields, "seq"), _ts(fields.get("ts"))
        known_by = mark if seq is None and ts is None else None
        tags = part_tags(fields.get("tags"))
        attempt = _counter(fields, "attempt")
        rework = declares_rework(fields.get("rework"))
        return Reading(part, values, seq, ts, attempt, tags, units or None, known_by, redelivered, doubts, rework)
    except BadPayload as error:
        return Refusal(error.cause, f"{place}{error}", part)


def _values(fields: dict[str, object]) -> tuple[dict[str, float | str], dict[str, str], tuple[Doubt, ...]]:
    named = fields.get("values")
    if ("value" in fields) == (named is not None):
        raise BadPayload('a reading needs either "value" or "values", and not both')
    if named is None:
        named = {SOLE: fields["value"]}
    elif not isinstance(named, dict) or not named or SOLE in named:
        raise BadPayload('"values" must be an object like {"diameter": 10.031}')
    elif len(named) > MAX_VALUES or max(map(len, named)) > MAX_NAME:
        raise BadPayload(f'"values" is past the limit of {MAX_VALUES} names of {MAX_NAME} characters', "too_large")
    units = {name: _text(unit, '"unit"').strip() for name, unit in _each(fields, "unit", named).items()}
    values, doubts = {}, []
    for name, sent in named.items():
        raw, unit, failure = with_unit(sent, units.get(name))
        values[name] = failure or reading_value(raw)
        if unit:
            units[name] = unit
        if (thousands := thousands_meaning(raw)) is not None:
            doubts.append(Doubt(name, thousands, f"{two_meanings(raw)}; send a JSON number"))
    for name, quality in _each(fields, "quality", values).items():
        if str(quality).strip().lower() not in _GOOD_QUALITY:
            values[name] = f"its quality is {quality!r:.40}"
    return values, units, tuple(doubts)


def _each(fields: dict[str, object], key: str, values: Mapping[str, object]) -> dict[str, object]:
    """A field that is given once for all the values, or as an object by characteristic."""
    raw = fields.get(key)
    if not isinstance(raw, dict):
        return {} if raw is None else dict.fromkeys(values, raw)
    if not raw.keys() <= values.keys():
        raise BadPayload(f'"{key}" names a characteristic that "values" lacks')
    return raw


def _counter(fields: dict[str, object], key: str) -> int | None:
    raw = fields.get(key)
    if raw is None:
        return None
    number = reading_value(raw)
    if isinstance(number, str) or not number.is_integer() or not 1 <= number <= MAX_COUNTER:
        raise BadPayload(f'"{key}" must be a whole number from 1 up, not {raw!r:.40}')
    return int(number)


def _ts(raw: object) -> str | int | float | None:
    if raw is None or raw == "":
        return None
    if isinstance(raw, int | float) and not isinstance(raw, bool) and abs(raw) < 2**63 and math.isfinite(raw):
        return raw
    if isinstance(raw, str) and len(raw) <= MAX_TEXT:
        return raw
    raise BadPayload(f'"ts" must be a time, as a number or text of at most {MAX_TEXT} characters')


def part_tags(raw: object) -> dict[str, str] | None:
    if raw is None:
        return None
    if not isinstance(raw, dict):
        raise BadPayload('"tags" must be an object like {"lot": "L42"}')
    if len(raw) > MAX_TAGS or any(len(name) > MAX_NAME for name in raw):
        raise BadPayload(f'"tags" is past the limit of {MAX_TAGS} names of {MAX_NAME} characters', "too_large")
    return {name: _text(text, f"tag {name!r}") for name, text in raw.items() if text is not None} or None


def _text(raw: object, what: str) -> str:
    if isinstance(raw, dict | list) or raw is None:
        raise BadPayload(f"{what} must be text")
    text = str(raw).lower() if isinstance(raw, bool) else str(raw)
    if len(text) > MAX_TEXT:
        raise BadPayload(f"{what} is longer than the limit of {MAX_TEXT} characters", "too_large")
    return text
