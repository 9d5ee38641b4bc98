"""A reading's values into their part's record, each with the use that `fate.py` gives it."""

import math

from msgspec import Struct

from inspector.station.fate import use_of
from inspector.station.inspection import Entry, measured
from inspector.station.messages import Answer, Reading, Refusal
from inspector.station.progress import Progress
from inspector.station.watch.watchdogs import Share


class Entered(Struct, gc=False):
    refusals: list[Answer]
    used: list[Share]
    """What may be put to the rule, unless the watch takes it for a copy."""
    used_entries: list[Entry]
    failed: tuple[int, ...] = ()
    """The positions whose answer to the standing request failed."""
    duplicate: bool = False
    contradicted: bool = False


def enter(reading: Reading, progress: Progress, wall_ms: int) -> Entered:
    used: list[Share] = []
    used_entries: list[Entry] = []
    entered = Entered([], used, used_entries)
    positions, characteristics = progress.recipe.positions, progress.recipe.characteristics
    seq, ts, units, digest, step = reading.seq, reading.ts, reading.units, reading.digest, progress.step
    entries, by_position, values = progress.inspection.entries, progress.entries, progress.values
    unknown = []
    for sent_as, sent in reading.values.items():
        position = positions.get(sent_as)
        if position is None:
            unknown.append(sent_as)
            continue
        characteristic, unit = characteristics[position], units.get(sent_as) if units else None
        entry = Entry(characteristic.name, seq, sent, "used", step, wall_ms, ts, unit, digest)
        value = measured(characteristic.gauge, sent, unit)
        use = use_of(entry, value, reading, progress, position)
        if use == "used":
            used.append((position, values[position] + (value,)))  # type: ignore[operator]
            used_entries.append(entry)
        elif use is None:
            entered.duplicate = True
            continue
        else:
            entry.use, entry.step = use, 0
            _set_aside(entry, value, position, progress, entered)
        by_position[position] += (entry,)
        entries.append(entry)
    if unknown:
        entered.refusals.insert(0, progress.recipe.unknown(unknown, reading.part))
    return entered


def enter_early(progress: Progress) -> Entered:
    """The readings that came before their seq was asked for, now that it is."""
    entered, recipe = Entered([], [], []), progress.recipe
    for entry in progress.inspection.entries:
        if entry.use == "early" and entry.seq == progress.seq:
            position = recipe.positions[entry.characteristic]
            value = measured(recipe.characteristics[position].gauge, entry.value, entry.unit)
            assert not isinstance(value, str)
            if len(progress.values[position]) >= recipe.policy.max_readings:
                entry.use = "surplus"
                continue
            entry.use, entry.step = "used", progress.step
            entered.used.append((position, (*progress.values[position], value)))
            entered.used_entries.append(entry)
    return entered


def storable(entry: Entry) -> Entry:
    if not isinstance(entry.value, str) and not math.isfinite(entry.value):
        entry.value = "not a finite number"
    return entry


def _set_aside(entry: Entry, value: float | str, position: int, progress: Progress, entered: Entered) -> None:
    part = progress.inspection.part
    if entry.use == "failed":
        entered.refusals.append(Refusal("failed_reading", f"{entry.characteristic}: {value}", part))
        if entry.seq in (None, progress.seq):
            entered.failed += (position,)
    elif entry.use == "repeated" and (conflict := _conflict(entry, progress.filled(position, entry.seq))):
        entered.refusals.append(Refusal("conflict", conflict, part))
        entered.contradicted |= progress.answers_contradict(entry)
    elif entry.use == "repeated":
        entered.duplicate = True
    storable(entry)


def _conflict(entry: Entry, first: Entry | None) -> str | None:
    if first is None or (first.value, first.unit) == (entry.value, entry.unit):
        return None
    new, old = (f"{each.value!r} {each.unit}" if each.unit else repr(each.value) for each in (entry, first))
    return f"{entry.characteristic}, seq {entry.seq}: {new} came after {old}; the first stands"
