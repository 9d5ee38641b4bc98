"""Tell a duplicate from a late reading from a new part, when a part id has been decided before.

`past` is always that part's decided inspections, newest first.
"""

from collections.abc import Sequence

from inspector.station.inspection import Inspection
from inspector.station.messages import Reading

ATTEMPTS_REMEMBERED = 8
"""How many of a part's latest attempts a duplicate is looked for in."""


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
        names = [name for name in reading.values if name in known] or reading.values
        if all(inspection.holds(reading, name, name) for name in names):
            return inspection
    return None


def begins_anew(reading: Reading, latest: Inspection, since_s: float) -> bool:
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
