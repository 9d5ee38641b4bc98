"""Write verdicts in the Q-DAS ASCII transfer format (AQDEF, `.dfq`).

An inspection gives one value of each characteristic: the mean that was decided on. Only doubtful parts are read
again, so writing each reading as a value would crowd the limits and understate the process's capability.
"""

import codecs
import math
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import BinaryIO

from inspector.station.messages import Verdict
from inspector.station.recipe import Characteristic, Recipe

Inspected = tuple[Verdict, Mapping[str, Sequence[float]]]
"""A verdict, and the readings that it used, by characteristic."""

MAX_TEXT = 255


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
    yield f"K0100 {sum(len(recipe.names) for recipe, _ in groups)}"
    # Characteristics are numbered through the whole file, not within their part type.
    before = 0
    for number, (recipe, inspections) in enumerate(groups, 1):
        yield f"K1001/{number} {_text(recipe.name)}"
        yield f"K1002/{number} {_text(recipe.name)}"
        yield f"K1004/{number} {recipe.version}"
        for position, characteristic in enumerate(recipe.characteristics, 1):
            for key, value in _description(characteristic, position):
                yield f"{key}/{before + position} {value}"
        for verdict, readings in inspections:
            yield from _values(recipe, before, verdict, readings)
        before += len(recipe.names)


def _description(characteristic: Characteristic, position: int) -> Iterator[tuple[str, object]]:
    gauge = characteristic.gauge
    yield "K2001", position
    yield "K2002", _text(characteristic.name)
    yield "K2004", 0  # A variable, as opposed to an attribute.
    u = math.hypot(*(term.u for term in gauge.errors()))
    yield "K2022", min(10, max(0, 1 - math.floor(math.log10(u)))) if u else 6  # Decimal places to show.
    if characteristic.lower is not None:
        yield "K2110", _number(characteristic.lower)
    if characteristic.upper is not None:
        yield "K2111", _number(characteristic.upper)
    yield "K2120", int(characteristic.lower is not None)
    yield "K2121", int(characteristic.upper is not None)
    if gauge.unit:
        yield "K2142", _text(gauge.unit)
    yield "K2402", _text(gauge.name)
    if gauge.resolution:
        yield "K2404", _number(gauge.resolution)


def _values(recipe: Recipe, before: int, verdict: Verdict, readings: Mapping[str, Sequence[float]]) -> Iterator[str]:
    # Year first: readers disagree on whether 02.03. is in February or March.
    time = verdict.decided_at[:19].replace("T", "/")
    lot = (verdict.tags or {}).get("lot")
    # A key for every field: the format's short value lines hold control characters, which readers take for binary.
    for number, name in enumerate(recipe.names, before + 1):
        mean = verdict.characteristics[name].mean
        if mean is None:
            continue
        yield f"K0001/{number} {_number(mean)}"
        yield f"K0002/{number} 0"  # Valid.
        yield f"K0004/{number} {time}"
        if lot:
            yield f"K0006/{number} {_text(lot)}"
        listed = " ".join(map(_number, readings.get(name, ())))
        remark = f"{verdict.verdict} ({verdict.reason}), attempt {verdict.attempt}, readings: {listed}"
        if len(remark) > MAX_TEXT:
            remark = remark[: MAX_TEXT - 3].rpartition(" ")[0] + " ..."
        yield f"K0009/{number} {remark}"
        yield f"K0014/{number} {_text(verdict.part)}"


def _number(value: float) -> str:
    """Every digit, and no exponent."""
    return format(Decimal(repr(value)), "f")


def _text(text: str) -> str:
    """With control characters spelled out, since a line break in a part id would begin a field of its own."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
