"""What one message turns out to say."""

from msgspec import Struct

from inspector.station.messages import Reading, Refusal
from inspector.station.presence import NO_ID, Signal
from inspector.station.stamps import unix_ms

SAME_INSTANT_MS = 100
"""Tags that a PLC set in one cycle reach a gateway up to this far apart, in either order."""


class Note(Struct, frozen=True):
    """Why a message that is not at fault holds nothing for us. Only `inspector listen` shows it."""

    text: str


Event = Reading | Signal | Refusal | Note


def in_order(events: list[Event]) -> list[Event]:
    """One message's events with its signals first, less the readings that may be of a part before those."""
    signals = [event for event in events if isinstance(event, Signal)]
    if not signals:
        return events
    times = [unix_ms(signal.ts) for signal in signals]
    known = [time for time in times if time is not None]
    earliest_ms = None
    if len(known) == len(times):
        signals.sort(key=lambda signal: unix_ms(signal.ts) or 0)
        earliest_ms = max(known) - (SAME_INSTANT_MS if len(signals) == 1 else 0)
    ordered: list[Event] = [*signals]
    for event in events:
        if isinstance(event, Reading) and event.part == NO_ID:
            read_ms = unix_ms(event.ts)
            if len(signals) > 1 if earliest_ms is None or read_ms is None else read_ms < earliest_ms:
                event = Refusal("no_part", "the reading may be older than the scan or signal in the same message")
        if not isinstance(event, Signal):
            ordered.append(event)
    return ordered
