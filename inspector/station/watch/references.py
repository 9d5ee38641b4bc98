"""Readings of parts of known value. They check the gauge, and get no verdict."""

from collections.abc import Iterator

from inspector.station.inspection import measured
from inspector.station.messages import SOLE, Now, Reading, ReferenceCheck, Refusal
from inspector.station.recipe import Recipe
from inspector.station.watch.watchdogs import Watch


def check_references(
    reading: Reading, recipe: Recipe, watch: Watch, now: Now, window_s: float
) -> Iterator[ReferenceCheck | Refusal]:
    part = reading.part
    gauges = {each.gauge.name: each.gauge for each in recipe.characteristics if part in each.gauge.references}
    for name, sent in reading.values.items():
        if name in recipe.positions:
            gauge = recipe.characteristics[recipe.positions[name]].gauge
        elif name == SOLE and len(gauges) == 1:
            (gauge,) = gauges.values()
        else:
            yield recipe.unknown(name, part)
            continue
        if gauge.name not in gauges:
            continue
        value = measured(gauge, sent, reading.units.get(name) if reading.units else None)
        if isinstance(value, str):
            yield Refusal("failed_reading", f"reference part on {gauge.name}: {value}", part)
            continue
        # Judged a second time, an old reading could clear a failed check or put off an overdue one.
        mark = repr((gauge.name, part, name, value, reading.seq, reading.ts))
        seen_s = watch.last_seen(mark, now.clock_s)
        if seen_s is not None:
            recent = reading.seq is not None and now.clock_s - seen_s <= window_s
            if reading.ts is not None or reading.redelivered or recent:
                continue
            watch.last_seen(mark, now.clock_s, force=True)
        passed = watch.check_reference(gauge, part, value, now.wall_ms)
        yield ReferenceCheck(gauge.name, part, value, gauge.references[part].value, passed)
