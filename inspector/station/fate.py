"""What becomes of a reading, as two tables: which attempt it is of, and what each of its values counts as there.

In each the first row that fits decides. `past` is always the part's decided inspections, newest first.
"""

from collections.abc import Sequence
from typing import Literal

from inspector.station.inspection import Entry, Inspection, Use
from inspector.station.messages import SOLE, Reading
from inspector.station.progress import Progress

ATTEMPTS_REMEMBERED = 8
"""How many of a part's latest attempts a duplicate is looked for in."""

Place = Literal["duplicate", "late", "new_attempt", "open_attempt", "wrong_attempt"]


def place_of(reading: Reading, progress: Progress | None, past: Sequence[Inspection], since_s: float) -> Place:
    """`progress` is the part's open attempt. Verdicts after `since_s` are in their duplicate window."""
    if past and original_of(reading, past, since_s):
        return "duplicate"
    if progress is None:
        return "late" if past and not _begins_anew(reading, past[0], since_s) else "new_attempt"
    if reading.attempt is None or reading.attempt == progress.inspection.attempt:
        return "open_attempt"
    if past and reading.attempt < progress.inspection.attempt:
        return "late"
    return "wrong_attempt"


def use_of(entry: Entry, value: float | str, reading: Reading, progress: Progress, position: int) -> Use | None:
    """None for a duplicate. `value` is the entry's number in the gauge's unit, or why it failed."""
    failed = isinstance(value, str)
    if earlier := progress.entries[position]:
        filled = progress.filled(position, entry.seq)
        # A gauge that fails twice says the same thing twice, and that is no duplicate.
        fails_again = failed and not filled and entry.ts is None and not reading.redelivered
        if not fails_again and came_before(entry, earlier, reading):
            return None
        if filled:
            return "repeated"
    if failed:
        return "failed"
    if entry.seq is not None and entry.seq > progress.seq:
        return "early"
    if len(progress.values[position]) >= progress.recipe.policy.max_readings:
        return "surplus"
    return "used"


def came_before(entry: Entry, earlier: Sequence[Entry], reading: Reading) -> bool:
    """Whether it is among a characteristic's earlier entries. The same number in another unit is not."""
    nameless = entry.seq is None and entry.ts is None
    if nameless and not (reading.redelivered and entry.digest):
        return False
    share = entry.value, entry.seq, entry.ts, entry.unit
    return any((e.value, e.seq, e.ts, e.unit) == share and (not nameless or e.digest == entry.digest) for e in earlier)


def original_of(reading: Reading, past: Sequence[Inspection], since_s: float) -> Inspection | None:
    """The decided inspection that already holds all of `reading`.

    Without a `ts`, equal values may as well be a new part, so only verdicts after `since_s` count.
    """
    for inspection in past:
        if reading.attempt is not None and reading.attempt > inspection.attempt:
            continue
        if reading.ts is None and inspection.decided_s < since_s:
            continue
        # A name that the recipe lacked was refused and not stored, so it cannot be expected there.
        known = inspection.verdict.characteristics if inspection.verdict else {}
        names = [name for name in reading.values if name in known] or list(reading.values)
        if not news_in(reading, names, inspection, 0):
            return inspection
    return None


def news_in(reading: Reading, names: Sequence[str], decided: Inspection, wall_ms: int) -> list[Entry]:
    """Those of these values that a decided inspection does not hold, as late entries."""
    known = list(decided.verdict.characteristics) if decided.verdict else []
    held: dict[str, list[Entry]] = {}
    for entry in decided.entries:
        held.setdefault(entry.characteristic, []).append(entry)
    entries = (entry_of(reading, n, known[0] if n == SOLE and len(known) == 1 else n, wall_ms) for n in names)
    return [entry for entry in entries if not came_before(entry, held.get(entry.characteristic, ()), reading)]


def entry_of(reading: Reading, sent_as: str, name: str, wall_ms: int) -> Entry:
    unit = reading.units.get(sent_as) if reading.units else None
    return Entry(name, reading.seq, reading.values[sent_as], "late", 0, wall_ms, reading.ts, unit, reading.digest)


def _begins_anew(reading: Reading, latest: Inspection, since_s: float) -> bool:
    """Whether a reading that is no duplicate starts the next attempt. If not, it is late."""
    recent = latest.decided_s >= since_s
    if reading.attempt is not None:
        if reading.attempt != latest.attempt:
            return reading.attempt > latest.attempt
        if latest.asked_first and recent:
            return False
    if reading.seq is None:
        # A gauge that keeps sending must not win a rejected part one attempt after another.
        return not recent
    if reading.seq != 1:
        return False
    had_one = {entry.characteristic for entry in latest.entries if entry.seq in (1, None)}
    known = latest.verdict.characteristics if latest.verdict else {}
    # With no name in common, the line has changed over to another product.
    shared = [name for name in reading.values if name in known]
    return not had_one or not shared or not had_one.isdisjoint(shared)
