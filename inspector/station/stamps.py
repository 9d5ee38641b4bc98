"""A source's own time, in whichever unit it was sent."""

import contextlib
import datetime
import math

from inspector.station.messages import Answer, Refusal

Stamp = str | int | float
REMEMBERED = 256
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


def instant_s(stamp: Stamp | None) -> float | None:
    """Seconds on the stamp's own clock. A number that is no date, such as a PLC's uptime, is taken as milliseconds."""
    if (ms := unix_ms(stamp)) is None and stamp is not None:
        with contextlib.suppress(ValueError):
            ms = float(str(stamp).partition(COUNT_MARK)[0])
    return ms / 1000 if ms is not None and math.isfinite(ms) else None


def too_coarse(stamp: Stamp | None, part: str | None) -> list[Answer]:
    """What to say of a reading that was dropped as a duplicate, if its time may be all that made it one."""
    ms = unix_ms(stamp)
    if ms is None or ms % 1000 or COUNT_MARK in str(stamp):
        return []
    problem = (
        "a reading with the same value in the same second was dropped as a duplicate: the time is too coarse to tell"
        " it from a new measurement. Have the device send milliseconds"
    )
    return [Refusal("coarse_time", problem, part)]


class Stamps:
    """The latest timed values. A gateway that repeats a tag's last value must not measure the next part with it."""

    def __init__(self, newest: dict[str, tuple[Stamp, float | str]]) -> None:
        self.newest = newest
        """By name. These outlive a restart."""
        self._seen = dict.fromkeys((name, *stamp) for name, stamp in newest.items())
        self._repeated: Stamp | None = None

    def seen(self, name: str, stamp: Stamp | None, value: float | str) -> bool:
        if stamp is None:
            return False
        key = (name, stamp, value)
        # Moved to the end, so that a value that is repeated for ever is never forgotten.
        seen = self._seen.pop(key, True) is None
        self._seen[key] = None
        if len(self._seen) > max(REMEMBERED, 4 * len(self.newest)):
            del self._seen[next(iter(self._seen))]
        self.newest[name] = (stamp, value)
        return seen

    def first_repeat(self, stamp: Stamp | None) -> bool:
        first, self._repeated = stamp != self._repeated, stamp
        return first
