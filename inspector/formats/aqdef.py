"""Write verdicts in the Q-DAS ASCII transfer format (AQDEF, `.dfq`).

An inspection gives one value of each characteristic: the mean that was decided on. Only doubtful parts are read
again, so writing each reading as a value would crowd the limits and understate the process's capability.
"""

import codecs
import hashlib
import json
import math
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import BinaryIO

from inspector.station.messages import Verdict
from inspector.station.recipe import Characteristic, Formula, Gauge, Recipe

Inspected = tuple[Verdict, Mapping[str, Sequence[float]]]
"""A verdict, and the readings that it used, by characteristic."""

MAX_TEXT = 255
LENGTHS = {6: 14, 14: 40, 1001: 30, 1002: 80, 2002: 80, 2142: 20, 2402: 40}
"""The format's limits, in characters, by key."""
EMPTY = 255
"""The attribute of a value that only holds a place."""

_REMARK = re.compile(r"(?:\{.*\} )?(accept|reject|hold) \((\w+)\), attempt (\d+), readings:(.*)")
_DIGITS = 6


def write_dfq(out: BinaryIO, groups: Sequence[tuple[Recipe, Iterable[Inspected]]]) -> None:
    """One part type for each recipe version. Each group's inspections are consumed once, in order."""
    # Plain ASCII suits every reader. Anything else needs a byte-order mark, and that is known only at the end.
    plain = True
    with tempfile.TemporaryFile() as body:
        for line in _lines(groups):
            plain = plain and line.isascii()
            body.write(f"{line}\r\n".encode())
        body.seek(0)
        out.write(b"" if plain else codecs.BOM_UTF8)
        shutil.copyfileobj(body, out)


def _lines(groups: Sequence[tuple[Recipe, Iterable[Inspected]]]) -> Iterator[str]:
    yield f"K0100 {sum(len(recipe.judged) for recipe, _ in groups)}"
    # Characteristics are numbered through the whole file, not within their part type.
    before = 0
    for number, (recipe, inspections) in enumerate(groups, 1):
        names, whole = _fitted({1001: recipe.name, 1002: recipe.name})
        yield from (f"K{key}/{number} {text}" for key, text in names.items())
        yield f"K1004/{number} {recipe.version}"
        if whole:
            yield f"K1900/{number} {whole}"
        for position, characteristic in enumerate(recipe.judged, 1):
            for key, value in _description(characteristic, position):
                yield f"{key}/{before + position} {value}"
        for verdict, readings in inspections:
            yield from _values(recipe, before, verdict, readings)
        before += len(recipe.judged)


def _description(characteristic: Characteristic | Formula, position: int) -> Iterator[tuple[str, object]]:
    gauge = (
        Gauge("formula", 0, unit=characteristic.unit) if isinstance(characteristic, Formula) else characteristic.gauge
    )
    texts, whole = _fitted({2002: characteristic.name, 2142: gauge.unit or "", 2402: gauge.name})
    yield "K2001", position
    yield "K2002", texts[2002]
    yield "K2004", 0  # A variable, as opposed to an attribute.
    u = math.hypot(*(term.u for term in gauge.errors()))
    yield "K2022", min(10, max(0, 1 - math.floor(math.log10(u)))) if u else 6  # Decimal places to show.
    if characteristic.nominal is not None:
        yield "K2101", _number(characteristic.nominal)
    if characteristic.lower is not None:
        yield "K2110", _number(characteristic.lower)
    if characteristic.upper is not None:
        yield "K2111", _number(characteristic.upper)
    yield "K2120", int(characteristic.lower is not None)
    yield "K2121", int(characteristic.upper is not None)
    if gauge.unit:
        yield "K2142", texts[2142]
    yield "K2402", texts[2402]
    if gauge.resolution:
        yield "K2404", _number(gauge.resolution)
    if whole:
        yield "K2900", whole


def _values(recipe: Recipe, before: int, verdict: Verdict, readings: Mapping[str, Sequence[float]]) -> Iterator[str]:
    # Year first: readers disagree on whether 02.03. is in February or March.
    time = verdict.decided_at[:19].replace("T", "/")
    texts, whole = _fitted({14: verdict.part, 6: (verdict.tags or {}).get("lot", "")})
    # A key for every field: the format's short value lines hold control characters, which readers take for binary.
    for number, name in enumerate(recipe.judged_names, before + 1):
        mean = verdict.characteristics[name].mean
        # Readers pair the characteristics' values by their order, so one that was not read must still have a place.
        yield f"K0001/{number} {0 if mean is None else _number(mean)}"
        yield f"K0002/{number} {EMPTY if mean is None else 0}"
        yield f"K0004/{number} {time}"
        if texts[6]:
            yield f"K0006/{number} {texts[6]}"
        listed = " ".join(map(_number, readings.get(name, ())))
        remark = f"{whole} {verdict.verdict} ({verdict.reason}), attempt {verdict.attempt}, readings: {listed}".strip()
        if len(remark) > MAX_TEXT:
            remark = remark[: MAX_TEXT - 3].rpartition(" ")[0] + " ..."
        yield f"K0009/{number} {remark}"
        yield f"K0014/{number} {texts[14]}"


def parse_remark(remark: str) -> tuple[str, list[str]] | None:
    """From one of our own K0009: the verdict, reason and attempt, and the readings unless they were cut short."""
    found = _REMARK.fullmatch(remark) if len(remark) <= MAX_TEXT else None
    return found and (" ".join(found.group(1, 2, 3)), [] if found[4].endswith("...") else found[4].split())


def full_texts(remark: str, fields: Mapping[int, str]) -> dict[int, str]:
    """The whole texts, by key, of those `fields` that we shortened."""
    if not remark.startswith('{"K') or len(remark) > MAX_TEXT:
        return {}
    try:
        whole = json.JSONDecoder().raw_decode(remark)[0]
    except ValueError:
        return {}
    texts = {key: text for key in LENGTHS if isinstance(text := whole.get(f"K{key:04}"), str) and text.isprintable()}
    return {key: text for key, text in texts.items() if _shortened(text, LENGTHS[key]) == fields.get(key)}


def _fitted(texts: dict[int, str]) -> tuple[dict[int, str], str]:
    """Each text within its key's length, and for a remark, as much as it can hold of those that were longer."""
    texts = {key: _text(text) for key, text in texts.items()}
    fitted = {key: _shortened(text, LENGTHS[key]) for key, text in texts.items()}
    # A value's remark must keep room for the verdict.
    room, remark = MAX_TEXT - (60 if 14 in texts else 0), ""
    whole: dict[str, str] = {}
    for key, text in texts.items():
        if text != fitted[key] and len(more := json.dumps(whole | {f"K{key:04}": text}, ensure_ascii=False)) <= room:
            whole[f"K{key:04}"], remark = text, more
    return fitted, remark


def _shortened(text: str, length: int) -> str:
    """Ending in a hash of the whole, so that two lots that begin alike stay two."""
    if len(text) <= length:
        return text
    return f"{text[: length - _DIGITS - 1]}~{hashlib.sha256(text.encode()).hexdigest()[:_DIGITS]}"


def _number(value: float) -> str:
    """Every digit, and no exponent unless the format's 22 characters need one."""
    text = format(Decimal(repr(value)), "f")
    return text if len(text) <= 22 else f"{value:.14E}"


def _text(text: str) -> str:
    """With control characters spelled out, since a line break in a part id would begin a field of its own."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
