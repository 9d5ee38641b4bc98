"""A source's own time, in whichever unit it was sent."""

import datetime

COUNT_MARK = "#"
"""Stands between a time and a counter that tells apart the readings of one millisecond."""

# Unix times from 1973 to 5138. The ranges for s, ms, us and ns do not meet, so the size tells the unit.
_EARLIEST_MS = 1e11
_LATEST_MS = 1e14


def unix_ms(stamp: object) -> float | None:
    """None for a stamp that is no date, such as a counter. A date with no zone is in this machine's zone."""
    if isinstance(text := stamp, str):
        try:
            stamp = float(text.partition(COUNT_MARK)[0])
        except ValueError:
            return _iso_ms(text)
    if isinstance(stamp, int | float) and abs(stamp) < 1e30:
        for ms in (stamp * 1e3, stamp * 1.0, stamp / 1e3, stamp / 1e6):
            if _EARLIEST_MS <= ms < _LATEST_MS:
                return ms
    return None


def _iso_ms(text: str) -> float | None:
    try:
        ms = datetime.datetime.fromisoformat(text.strip()).timestamp() * 1e3
    except (ValueError, OverflowError, OSError):
        return None
    return ms if _EARLIEST_MS <= ms < _LATEST_MS else None
