"""Readings of parts of known value. They check the gauge, and get no verdict."""

import hashlib
from collections.abc import Iterator

from inspector.station.inspection import measured
from inspector.station.messages import SOLE, Now, Reading, ReferenceCheck, Refusal
from inspector.station.recipe import Gauge, Recipe
from inspector.station.watch.watchdogs import Watch


def check_references(
    reading: Reading, recipe: Recipe, watch: Watch, now: Now, window_s: float
) -> Iterator[ReferenceCheck | Refusal]:
    part = reading.part
    watch.take_up(recipe)
    gauges = list(
        {each.gauge.name: each.gauge for each in recipe.characteristics if part in each.gauge.references}.values()
    )
    shares, unvalued, unknown = [], [], []
    for name, sent in reading.values.items():
        if (placed := _place(name, part, recipe, gauges, watch)) is None:
            unknown.append(name)
            continue
        gauge, channel = placed
        if part not in gauge.references:
            continue
        value = measured(gauge, sent, reading.units.get(name) if reading.units else None)
        if (known := gauge.references[part].on(channel)) is None:
            unvalued.append(channel or 'a bare "value"')
        elif isinstance(value, str):
            yield Refusal("failed_reading", f"reference part on {gauge.name}: {value}", part)
        else:
            shares.append((gauge, channel, value, known[0]))
    if unknown:
        yield recipe.unknown(unknown, part)
    if not shares and unvalued:
        yield Refusal("unknown_characteristic", f"the reference part has no known value for {unvalued[0]}", part)
    if shares and _is_new(reading, watch, now, window_s):
        for gauge, channel, value, expected in shares:
            if (passed := watch.check_reference(gauge, part, value, now.wall_ms, channel)) is not None:
                yield ReferenceCheck(gauge.name, part, value, expected, passed, channel)


def _place(name: str, part: str, recipe: Recipe, gauges: list[Gauge], watch: Watch) -> tuple[Gauge, str] | None:
    """The gauge and the channel. A bare value from a gauge with several is a channel of its own."""
    if name in recipe.positions:
        characteristic = recipe.characteristics[recipe.positions[name]]
        return characteristic.gauge, characteristic.name
    if name == SOLE and len(gauges) == 1:
        (gauge,) = gauges
        known = gauge.references[part].value
        names = [each.name for each in recipe.characteristics if each.gauge.name == gauge.name]
        names = [each for each in names if not isinstance(known, dict) or each in known]
        return gauge, names[0] if len(names) == 1 else SOLE
    # A channel of another recipe: its fault stops this one too, so it must be possible to clear it.
    for gauge in gauges:
        known = gauge.references[part].value
        if name in known if isinstance(known, dict) else watch.has_checked(gauge, part, name):
            return gauge, name
    return None


def _is_new(reading: Reading, watch: Watch, now: Now, window_s: float) -> bool:
    """Judged a second time, an old reading could help to clear a failed check, or put off an overdue one."""
    content = reading.part, sorted(reading.values.items()), reading.units, reading.seq, reading.ts
    mark = hashlib.blake2b(ascii(content).encode(), digest_size=8).hexdigest()
    seen_s = watch.last_seen(mark, now.clock_s)
    if seen_s is None:
        return True
    recent = reading.seq is not None and now.clock_s - seen_s <= window_s
    if reading.ts is not None or reading.redelivered or recent:
        return False
    watch.last_seen(mark, now.clock_s, force=True)
    return True
