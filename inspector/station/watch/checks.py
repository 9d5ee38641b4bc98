"""Checks of a gauge from outside production: reference parts and the calendar."""

import datetime
import math

from msgspec import Struct

from inspector.station.recipe import Gauge, ReferencePart

COVERAGE = 3.0
"""A check fails beyond this many standard uncertainties."""
READINGS_AVERAGED = 10

_DAY_MS = 86_400_000
_EPOCH = datetime.date(1970, 1, 1)


class Check(Struct, frozen=True):
    """The latest check against one reference part."""

    passed: bool
    error: float
    """Reading less known value; the mean of `readings` of them."""
    limit: float
    readings: int
    at_ms: int


class Checks(Struct):
    """One gauge's checks."""

    latest: dict[str, Check] = {}
    errors: dict[str, list[float]] = {}
    """By reference part: the recent ones since it last failed."""
    since_ms: int | None = None
    """When a check last passed, or else when checks were first called for."""

    def add(self, gauge: Gauge, part: str, value: float, wall_ms: int) -> bool:
        """Judge the reading alone, then the mean of the recent ones, which shows a bias that noise hides in one."""
        reference = gauge.references[part]
        errors = [*self.errors.get(part, ()), value - reference.value][-READINGS_AVERAGED:]
        check = _judge(gauge, reference, errors[-1:], wall_ms)
        if check.passed and not (together := _judge(gauge, reference, errors, wall_ms)).passed:
            check = together
        self.latest[part] = check
        # After a failure the gauge gets adjusted, and older readings no longer speak for it.
        self.errors[part] = errors if check.passed else []
        if check.passed:
            self.since_ms = wall_ms
        return check.passed

    def start_interval(self, gauge: Gauge, wall_ms: int) -> bool:
        """Begin to count where nothing was counted, or where the clock was set far back. True if it began now."""
        if gauge.reference_interval_h is None:
            return False
        if self.since_ms is not None and self.since_ms - wall_ms <= gauge.reference_interval_h * 3_600_000:
            return False
        self.since_ms = wall_ms
        return True

    def failed(self, gauge: Gauge) -> list[str]:
        """The listed reference parts whose latest check failed. Passing on another one does not make up for it."""
        return [part for part, check in self.latest.items() if not check.passed and part in gauge.references]

    def overdue(self, gauge: Gauge, wall_ms: int) -> bool:
        if gauge.reference_interval_h is None or self.since_ms is None:
            return False
        return wall_ms - self.since_ms > gauge.reference_interval_h * 3_600_000


def calibration_passed(gauge: Gauge, wall_ms: int) -> bool:
    """The due date itself, by UTC, is still good."""
    return gauge.calibration_due is not None and wall_ms // _DAY_MS > (gauge.calibration_due - _EPOCH).days


def _judge(gauge: Gauge, reference: ReferencePart, errors: list[float], wall_ms: int) -> Check:
    count = len(errors)
    noise = gauge.repeatability / math.sqrt(count)
    limit = COVERAGE * math.hypot(noise, gauge.systematic, gauge.resolution / math.sqrt(12), reference.u)
    error = sum(errors) / count
    return Check(abs(error) <= limit, error, limit, count, wall_ms)
