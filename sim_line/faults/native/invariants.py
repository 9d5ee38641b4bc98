"""What must hold whatever happens. Nothing here comes from `inspector`: it reads the journal's tables by itself."""

import json
import math
import sqlite3
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from sim_line.faults.broken import Broken
from sim_line.faults.native.facts import Facts, Measurement, Showing
from sim_line.faults.native.products import CONFIDENCE, GUARD, NOMINAL, PRODUCTS, REPEATABILITY, SYSTEMATIC, Product

_ROUNDING = 1e-9
_ENTRIES = """
SELECT entries FROM inspections WHERE part = :part AND line = :line UNION ALL
SELECT json_extract(inspection, '$.entries') FROM open_parts WHERE part = :part AND line = :line"""

Readings = dict[str, list[float]]


class _Entry(NamedTuple):
    characteristic: str
    value: float | str
    use: str
    ts: object

    def is_of(self, measurement: Measurement) -> bool:
        same = self.ts == measurement.ts if measurement.value is None else self.value == measurement.value
        return same and self.characteristic == measurement.characteristic


class Auditor:
    """It has a connection of its own, so it sees only what is committed."""

    def __init__(self, journal: Path, facts: Facts) -> None:
        self._connection = sqlite3.connect(journal)
        self._connection.execute("PRAGMA synchronous = OFF")
        self._facts = facts

    def close(self) -> None:
        self._connection.close()

    def acknowledged(self, measurements: Iterable[Measurement]) -> None:
        for measurement in measurements:
            showing = measurement.showing
            rows = self._connection.execute(_ENTRIES, {"part": showing.part, "line": showing.line}).fetchall()
            if not any(entry.is_of(measurement) for (text,) in rows for entry in _entries(text)):
                raise Broken("an acknowledged reading is on disk", f"{measurement.value} of {showing.part} is not")

    def leaving(self, verdict: dict[str, Any]) -> None:
        rows = self._connection.execute("SELECT verdict FROM inspections WHERE part = ?", (verdict["part"],)).fetchall()
        if verdict not in [json.loads(text) for (text,) in rows]:
            raise Broken("a published verdict is on disk", f"{verdict} is not")

    def open_parts(self) -> list[str]:
        return [part for (part,) in self._connection.execute("SELECT part FROM open_parts")]

    def last_attempt(self, line: str, part: str) -> int | None:
        """None while one is open."""
        if self._connection.execute("SELECT 1 FROM open_parts WHERE line = ? AND part = ?", (line, part)).fetchall():
            return None
        rows = self._connection.execute("SELECT verdict FROM inspections WHERE line = ? AND part = ?", (line, part))
        return max(int(json.loads(text)["attempt"]) for (text,) in rows)

    def finish(self) -> Counter[str]:
        """Check a run that has come to rest. Returns its verdicts by kind."""
        facts, kinds = self._facts, Counter[str]()
        if still_open := self.open_parts():
            raise Broken("every part is decided", f"{still_open} stay open")
        stored: dict[tuple[str, str, int], str] = {}
        latest: dict[tuple[str, str], tuple[dict[str, Any], Showing | None]] = {}
        query = "SELECT verdict, entries FROM inspections ORDER BY number"
        for text, entries in self._connection.execute(query).fetchall():
            verdict = json.loads(text)
            key = verdict["line"], verdict["part"], verdict["attempt"]
            showing = facts.showings.get(key)
            before, shown = latest.get(key[:2], ({}, None))
            if (
                anew := showing is None
                and shown is not None
                and _begins_anew(verdict, _entries(entries), before, shown)
            ):
                showing = shown
            latest[key[:2]] = verdict, showing
            if key in stored or verdict["id"] in stored.values() or (showing is None and verdict["part"] != "junk"):
                raise Broken("a part has one verdict each time it is shown", f"{verdict} is one too many")
            if verdict["reason"] == "no_more_readings" and not facts.clock_jumped:
                raise Broken("an open part is waited for", str(verdict))
            stored[key] = verdict["id"]
            heard = facts.verdicts.get(verdict["id"])
            if not heard or any(each != verdict for each in heard):
                raise Broken("every verdict is published as stored", f"{verdict} was published as {heard}")
            _check_verdict(verdict, _entries(entries), showing, verdict["line"] in facts.unasked, anew)
            kinds[f"{verdict['verdict']} {verdict['reason']}"] += 1
        if strays := facts.verdicts.keys() - stored.values():
            raise Broken("a published verdict is on disk", f"{sorted(strays)} are not")
        for key, showing in facts.showings.items():
            if showing.prompt and key not in stored:
                raise Broken("every part is decided", f"{key} has no verdict")
        if facts.announced != facts.products:
            raise Broken("a changeover holds", f"the lines run {facts.announced}, not {facts.products}")
        return kinds


def _entries(text: str) -> list[_Entry]:
    return [_Entry(row[0], row[2], row[3], row[6] if len(row) > 6 else None) for row in json.loads(text)]


def _begins_anew(verdict: dict[str, Any], entries: list[_Entry], before: dict[str, Any], showing: Showing) -> bool:
    """An untimed first reading that comes again gets the stored accept only under the same recipe."""
    first = next(filter(entries[0].is_of, showing.measurements), None)
    if before["reason"] == "no_more_readings":
        # Its attempt was ended as if left open overnight, and this is the rest of it.
        return first is not None and (first.seq == 1 or first.ts is not None)
    if first is None or first.seq != 1 or first.ts is not None or before["verdict"] != "accept":
        return False
    return bool(verdict["recipe"] != before["recipe"] and verdict["recipe"] in first.products[1:])


def _check_verdict(
    verdict: dict[str, Any], entries: list[_Entry], showing: Showing | None, unasked: bool, anew: bool
) -> None:
    product = PRODUCTS[verdict["recipe"]]
    unused = [each for each in showing.measurements if not each.failed] if showing else []
    readings: Readings = {name: [] for name in product.characteristics}
    for entry in entries:
        if entry.use == "used":
            measurement = next(filter(entry.is_of, unused), None)
            if measurement is None:
                raise Broken("a reading counts once, for its own part", f"{entry.value} is in {verdict}")
            unused.remove(measurement)
            readings[entry.characteristic].append(float(entry.value))
    for name, values in readings.items():
        finding = verdict["characteristics"][name]
        if finding["readings"] != len(values) or (values and abs(finding["mean"] - _mean(values)) > _ROUNDING):
            raise Broken("a verdict states its readings", f"{verdict} rests on {readings}")
    if verdict["verdict"] == "accept" and not _proves_good(product, readings):
        raise Broken("no accept without the readings to prove it", f"{verdict} rests on {readings}")
    if verdict["verdict"] != "accept" and verdict["reason"] != "gauge_fault" and _owed_accept(verdict, readings):
        raise Broken("a proven part is accepted", f"{verdict} rests on {readings}")
    # A gauge answers nothing about a part that has left.
    if showing is None or anew:
        return
    first = next(filter(entries[0].is_of, showing.measurements), None)
    if first is not None and first.products[0] != verdict["recipe"]:
        raise Broken("a changeover holds", f"{verdict} began under {first.products[0]}")
    if showing.prompt and verdict["reason"] == "timeout":
        raise Broken("no timeout while the gauges answer", str(verdict))
    if not unasked and len(readings) == 1:
        ((name, values),) = readings.items()
        if any(_proves_good(product, {name: values[:count]}) for count in range(1, len(values))):
            raise Broken("no more readings than the rule needs", f"{verdict} rests on {readings}")


def _owed_accept(verdict: dict[str, Any], readings: Readings) -> bool:
    # With several gauges, one may have proven the part while another's share of that stage never came.
    unfinished = verdict["reason"] == "inconsistent" or (verdict["reason"] == "timeout" and len(readings) > 1)
    return not unfinished and _proves_good(PRODUCTS[verdict["recipe"]], readings, _ROUNDING)


def _proves_good(product: Product, readings: Readings, margin: float = -_ROUNDING) -> bool:
    p_conform = 1.0
    for values in readings.values():
        if not 0 < len(values) <= product.max_readings:
            return False
        u = math.sqrt(REPEATABILITY**2 / len(values) + SYSTEMATIC**2)
        offset = abs(_mean(values) - NOMINAL)
        near, far = (product.half_width - offset) / u, (product.half_width + offset) / u
        if product.rule != "guard-band":
            p_conform *= (math.erf(near / math.sqrt(2)) + math.erf(far / math.sqrt(2))) / 2
        elif len(values) < product.max_readings or near < GUARD + margin:
            return False
    return p_conform >= CONFIDENCE + margin


def _mean(values: list[float]) -> float:
    return sum(values) / len(values)
