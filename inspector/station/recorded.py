"""Put a part's recorded readings to a station, each only when it is asked for."""

from collections import deque
from collections.abc import Callable

from msgspec import Struct

from inspector.station.inspection import measured
from inspector.station.messages import Now, Reading, Verdict
from inspector.station.station import Station


class RecordedPart(Struct, gc=False):
    part: str
    readings: list[deque[tuple[int, float | str]]]
    """For each characteristic of the recipe, its readings in order, each with the row that it came from."""


def inspect_recorded(
    station: Station, recorded: RecordedPart, now: Now, on_failed: Callable[[int, str], None]
) -> Verdict | None:
    """The part's verdict; None for a reference part. The readings that were not asked for stay in `recorded`."""
    part, queues, recipe = recorded.part, recorded.readings, station.recipe
    asked = list(range(len(queues)))
    while True:
        values: dict[str, float | str] = {}
        for position in asked:
            if queues[position]:
                characteristic = recipe.characteristics[position]
                row, value = queues[position].popleft()
                values[characteristic.name] = value
                if isinstance(problem := measured(characteristic.gauge, value, None), str):
                    on_failed(row, f"{characteristic.name}: {problem}")
        if values:
            answers = station.receive(Reading(part, values), now)
        elif part in station.open:
            answers = station.abandon(part, "no_more_readings", now)
        else:
            return (
                None if part in recipe.reference_ids else station.end_unmeasured(part, 1, "no_more_readings", now, None)
            )
        if part not in station.open:
            return next((answer for answer in answers if isinstance(answer, Verdict)), None)
        asked = list(station.open[part].awaited)
