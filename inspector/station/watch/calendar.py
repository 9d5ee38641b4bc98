"""What falls due by the clock: the next check, and the calibration. A clock that is set back undoes neither."""

import datetime
from collections.abc import Iterable

from msgspec import Struct

from inspector.station.recipe import Gauge

ANY_CHANNEL = ""

_DAY_MS = 86_400_000
_EPOCH = datetime.date(1970, 1, 1)
_JUMP_MS = 60_000


class Wait(Struct, gc=False):
    """The time since a check last passed, or else since checks were first called for."""

    since_ms: int
    seen_ms: int
    waited_ms: int = 0

    def look(self, wall_ms: int) -> None:
        step_ms, self.seen_ms = wall_ms - self.seen_ms, wall_ms
        # A clock that was behind and jumps to where it should be has not made the wait longer.
        put_right = step_ms > _JUMP_MS and wall_ms >= self.since_ms + self.waited_ms - _JUMP_MS
        self.waited_ms = max(self.waited_ms + (0 if put_right else max(step_ms, 0)), wall_ms - self.since_ms)


class Calendar(Struct):
    """One gauge's."""

    waits: dict[str, Wait] = {}
    """For a check on any channel, and for each channel that a reference part has a value of its own for."""
    passed_date: datetime.date | None = None
    """The latest calibration date that was seen to pass."""
    confirmed_date: datetime.date | None = None
    """A date that had passed when a person vouched for the gauge."""
    unread_ms: int | None = None
    """A time that the line has seen and this calendar has not, from a state that was saved without one."""

    def look(self, gauge: Gauge, channels: Iterable[str], wall_ms: int) -> bool:
        """`channels` are those in use that need checks of their own. True if there is something new to save."""
        before = len(self.waits), self.passed_date, self.confirmed_date
        if gauge.reference_interval_h is not None:
            for channel in (ANY_CHANNEL, *channels):
                self.waits.setdefault(channel, Wait(wall_ms, wall_ms)).look(wall_ms)
        due, latest_ms, self.unread_ms = gauge.calibration_due, max(wall_ms, self.unread_ms or wall_ms), None
        if due is not None and calibration_passed(gauge, latest_ms):
            self.passed_date = max(due, self.passed_date or due)
        elif self.confirmed_date is not None and self.confirmed_date == due:
            # The word was given under a clock that ran ahead. The date has yet to pass.
            self.passed_date = self.confirmed_date = None
        return before != (len(self.waits), self.passed_date, self.confirmed_date)

    def check_passed(self, gauge: Gauge, channel: str, wall_ms: int) -> None:
        self.waits[ANY_CHANNEL] = Wait(wall_ms, wall_ms)
        if channel in self.waits or _has_own_value(gauge, channel):
            self.waits[channel] = Wait(wall_ms, wall_ms)

    def overdue_checks(self, gauge: Gauge) -> list[str]:
        """The channels, `ANY_CHANNEL` among them."""
        if gauge.reference_interval_h is None:
            return []
        most_ms = gauge.reference_interval_h * 3_600_000
        late = (channel for channel, wait in self.waits.items() if wait.waited_ms > most_ms)
        return [channel for channel in late if channel == ANY_CHANNEL or _has_own_value(gauge, channel)]

    def calibration_overdue(self, gauge: Gauge, wall_ms: int) -> bool:
        due = gauge.calibration_due
        if due is None or due == self.confirmed_date:
            return False
        return calibration_passed(gauge, wall_ms) or (self.passed_date is not None and due <= self.passed_date)

    def confirm(self, gauge: Gauge, wall_ms: int) -> None:
        for channel in self.overdue_checks(gauge):
            self.waits[channel] = Wait(wall_ms, wall_ms)
        self.passed_date = self.confirmed_date = gauge.calibration_due if calibration_passed(gauge, wall_ms) else None


def calibration_passed(gauge: Gauge, wall_ms: int) -> bool:
    """The due date itself, by UTC, is still good."""
    return gauge.calibration_due is not None and wall_ms // _DAY_MS > (gauge.calibration_due - _EPOCH).days


def channels_with_own_value(gauge: Gauge, names: Iterable[str]) -> list[str]:
    return [name for name in names if _has_own_value(gauge, name)]


def _has_own_value(gauge: Gauge, channel: str) -> bool:
    return any(isinstance(each.value, dict) and channel in each.value for each in gauge.references.values())
