"""What becomes of a reading, as two tables: which attempt it is of, and what each of its values counts as there.

In each the first row that fits decides. `past` is always the part's decided inspections, newest first.
"""

from collections.abc import Sequence
from typing import Literal

from inspector.station.inspection import Entry, Inspection, Use
from inspector.station.messages import SOLE, Reading, Verdict
from inspector.station.progress import Progress

ATTEMPTS_REMEMBERED = 8
"""How many of a part's latest attempts a duplicate is looked for in."""

MOST_RETESTS = 1000
"""Where retests are held, how many attempts are looked through. A part that has had more counts as failed."""
_NOT_THE_PARTS_FAULT = ("timeout", "gauge_fault", "no_recipe")

Place = Literal["duplicate", "late", "new_attempt", "open_attempt", "another_part", "wrong_attempt"]


def place_of(
    reading: Reading, progress: Progress | None, past: Sequence[Inspection], since_s: float, in_force: str | None
) -> Place:
    """`progress` is the part's open attempt, and verdicts after `since_s` are in their duplicate window.

    `in_force` is the version of the line's recipe, or None while a stop stands.
    """
    if past and (original := original_of(reading, past, since_s)):
        may_be_new = progress is None and reading.seq == 1 and reading.ts is None and not reading.redelivered
        stale = _accepted(original) and standing_verdict(original, past[0], in_force) is None
        released = progress is None and original is past[0] and _declares_held_part_reworked(reading, original)
        return "new_attempt" if (may_be_new and stale) or released else "duplicate"
    if progress is None:
        return "late" if past and not _begins_anew(reading, past[0], since_s) else "new_attempt"
    if reading.attempt is None or reading.attempt == progress.inspection.attempt:
        return "another_part" if reading.seq == 1 and _unasked_and_other(reading, progress) else "open_attempt"
    if past and reading.attempt < progress.inspection.attempt:
        return "late"
    return "wrong_attempt"


def standing_verdict(original: Inspection | None, latest: Inspection, in_force: str | None) -> Verdict | None:
    """What a duplicate is answered with. An accept holds only for its own attempt, and only while nothing changed."""
    # A late reading with no seq may be of the next part with this id, which must not hear this one's accept.
    followed = any(entry.use == "late" and entry.seq is None for entry in latest.entries)
    lapsed = _accepted(latest) and (original is not latest or latest.recipe_version != in_force or followed)
    return None if lapsed else latest.verdict


def failed_before(past: Sequence[Inspection]) -> bool:
    """Whether the part has failed or was scrapped, and was not reworked since."""
    for inspection in past:
        verdict = inspection.verdict
        assert verdict is not None
        judged = verdict.readings and verdict.reason not in _NOT_THE_PARTS_FAULT
        if inspection.scrapped or (judged and verdict.verdict != "accept"):
            return True
        if verdict.rework:
            return False
    return len(past) >= MOST_RETESTS


def use_of(entry: Entry, value: float | str, reading: Reading, progress: Progress, position: int) -> Use | None:
    """None for a duplicate. `value` is the entry's number in the gauge's unit, or why it failed."""
    failed = type(value) is str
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
    if earlier and len(progress.values[position]) >= progress.recipe.policy.max_readings:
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
    for inspection in past[:ATTEMPTS_REMEMBERED]:
        if reading.attempt is not None and reading.attempt > inspection.attempt:
            continue
        if reading.ts is None and inspection.decided_s < since_s:
            continue
        # A name that the recipe lacked, or a formula's, was refused and not stored, so it cannot be expected there.
        known = inspection.verdict.characteristics if inspection.verdict else {}
        used = {entry.characteristic for entry in inspection.entries if entry.use == "used"}
        names = [name for name in reading.values if name in used or (name in known and not known[name].readings)]
        names = names or list(reading.values)
        if not news_in(reading, names, inspection, 0):
            return inspection
    return None


def news_in(reading: Reading, names: Sequence[str], decided: Inspection, wall_ms: int) -> list[Entry]:
    """Those of these values that a decided inspection does not hold, as late entries."""
    known = list(decided.verdict.characteristics) if decided.verdict else []
    held: dict[str, list[Entry]] = {}
    for entry in decided.entries:
        held.setdefault(entry.characteristic, []).append(entry)
    # Formulas follow the measured characteristics, and have no entries.
    sole = known[0] if known and held.keys() <= {known[0], SOLE} else SOLE
    entries = (entry_of(reading, n, sole if n == SOLE else n, wall_ms) for n in names)
    return [entry for entry in entries if not came_before(entry, held.get(entry.characteristic, ()), reading)]


def entry_of(reading: Reading, sent_as: str, name: str, wall_ms: int) -> Entry:
    unit = reading.units.get(sent_as) if reading.units else None
    return Entry(name, reading.seq, reading.values[sent_as], "late", 0, wall_ms, reading.ts, unit, reading.digest)


def _accepted(inspection: Inspection) -> bool:
    return inspection.verdict is not None and inspection.verdict.verdict == "accept"


def _declares_held_part_reworked(reading: Reading, decided: Inspection) -> bool:
    """That is news, even if the gauge reads the same as it did."""
    held = decided.verdict is not None and decided.verdict.reason == "retest"
    return held and reading.rework and reading.seq in (1, None) and not decided.scrapped


def _unasked_and_other(reading: Reading, progress: Progress) -> bool:
    """Whether a seq 1 gives a value that nobody asked for to a characteristic that has another."""
    for sent_as in reading.values:
        position = progress.recipe.positions.get(sent_as)
        first = None if position is None else progress.filled(position, 1)
        if first is not None and first.characteristic not in progress.inspection.asked_again:
            unit = reading.units.get(sent_as) if reading.units else None
            if (reading.values[sent_as], unit) != (first.value, first.unit):
                return True
    return False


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
        return not recent or (reading.rework and not (latest.verdict and latest.verdict.rework))
    if reading.seq != 1:
        return False
    had_one = {entry.characteristic for entry in latest.entries if entry.seq in (1, None)}
    known = latest.verdict.characteristics if latest.verdict else {}
    # With no name in common, the line has changed over to another product.
    shared = [name for name in reading.values if name in known]
    return not had_one or not shared or not had_one.isdisjoint(shared)
