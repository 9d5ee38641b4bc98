"""Checks of a gauge against reference parts, channel by channel, and the parts that a failed one puts in doubt."""

import math
from collections.abc import Iterator, Sequence

from msgspec import Struct
from msgspec.structs import replace

from inspector.station.recipe import Gauge

COVERAGE = 3.0
"""A check fails beyond this many standard uncertainties."""
CLEARING_COVERAGE = 2.0
"""A failed one clears only within this many: else a biased gauge is measured again until it is lucky."""
LEAST_TO_CLEAR = 4
READINGS_AVERAGED = 10


class Check(Struct, frozen=True, omit_defaults=True):
    """The latest check against one reference part. A failed one stays the latest until it is cleared."""

    passed: bool
    error: float
    """Reading less known value; the mean of `readings` of them."""
    limit: float
    readings: int
    at_ms: int
    characteristic: str = ""


class Moment(Struct, frozen=True, gc=False):
    verdicts: int | None
    """The journal's number of the last verdict by then, which no clock can disturb. None where it was not kept."""
    at_ms: int


class Suspicion(Struct, frozen=True):
    """The stretch of a line's verdicts from a gauge's last good check until its failed ones were cleared."""

    gauge: str
    reference: str
    failed_ms: int
    start: Moment | None
    """None if no check had passed."""
    end: Moment | None = None

    def starts_before(self, other: "Suspicion") -> bool:
        return _order(self.start) < _order(other.start)


class Series(Struct):
    """One reference part on one channel."""

    latest: Check
    errors: list[float] = []
    """The recent ones since it last failed or was cleared."""
    moments: list[Moment | None] = []
    """When the check before each of `errors` was made, and then the last of them."""
    needed: int = 0
    """While it stands failed: the new readings that clearing takes."""
    unplaced: bool = False
    """Saved before checks had channels."""

    def add(self, gauge: Gauge, channel: str, error: float, u: float, now: Moment) -> Moment | None:
        """Returns the last good check before any failure.

        The reading is judged alone, then the mean of the recent ones, which shows a bias that noise hides in one.
        """
        errors = self.errors = [*self.errors, error][-READINGS_AVERAGED:]
        moments = self.moments = [*(self.moments or [None]), now][-len(errors) - 1 :]

        def judged(last: Sequence[float], coverage: float = COVERAGE) -> Check:
            noise = gauge.repeatability / math.sqrt(len(last))
            limit = coverage * math.hypot(noise, gauge.systematic, gauge.resolution / math.sqrt(12), u)
            mean = sum(last) / len(last)
            return Check(abs(mean) <= limit, mean, limit, len(last), now.at_ms, channel)

        alone = judged(errors[-1:])
        if failed := next((check for check in (alone, judged(errors)) if not check.passed), None):
            # The bias is taken to have begun where the readings since then show it most clearly.
            blamed = max(range(1, failed.readings + 1), key=lambda n: abs(sum(errors[-n:])) / math.sqrt(n))
            # Now the gauge gets adjusted, and older readings no longer speak for it.
            self.latest, self.errors, self.moments = failed, [], [now]
            self.needed = max(self.needed, LEAST_TO_CLEAR, failed.readings)
            return moments[-blamed - 1]
        if not self.needed:
            self.latest = alone
        elif len(errors) >= self.needed and (check := judged(errors, CLEARING_COVERAGE)).passed:
            self.latest, self.errors, self.moments, self.needed = check, [], [now], 0
        return None


class Checks(Struct):
    """One gauge's checks."""

    series: dict[str, dict[str, Series]] = {}
    """By reference part and channel."""
    suspicion: Suspicion | None = None
    """The latest."""

    def find(self, part: str, channel: str, one_channel: bool) -> Series | None:
        """`one_channel`: the gauge has only one, whatever each recipe calls it."""
        known = self.series.get(part, {})
        if channel not in known:
            for name, series in known.items():
                if one_channel or series.unplaced:
                    known[channel], series.unplaced = known.pop(name), False
                    break
        return known.get(channel)

    def add(self, gauge: Gauge, part: str, channel: str, error: float, u: float, now: Moment) -> bool:
        """True if that part now stands passed on that channel."""
        known = self.series.setdefault(part, {})
        series = known.setdefault(channel, Series(Check(True, 0.0, 0.0, 0, now.at_ms)))
        stood = bool(series.needed)
        good = series.add(gauge, channel, error, u, now)
        if series.needed and not stood:
            self._suspect(Suspicion(gauge.name, part, now.at_ms, good))
        elif stood and not any(self.failed(gauge)):
            self._end_suspicion(now)
        return not series.needed

    def failed(self, gauge: Gauge) -> Iterator[tuple[str, Series]]:
        """With the reference part. A pass on another part or channel does not make up for it, nor does unlisting it."""
        for part, known in self.series.items():
            for series in known.values():
                if series.needed and (part in gauge.references or not series.unplaced):
                    yield part, series

    def latest(self, gauge: Gauge) -> dict[str, Check]:
        """By reference part: a failed one if there is any."""
        listed = ((part, known) for part, known in self.series.items() if part in gauge.references and known)
        newest = {part: max((s.latest for s in known.values()), key=lambda c: c.at_ms) for part, known in listed}
        return newest | {part: series.latest for part, series in self.failed(gauge)}

    def confirm(self, gauge: Gauge, now: Moment) -> None:
        for part, series in list(self.failed(gauge)):
            self.series[part] = {name: each for name, each in self.series[part].items() if each is not series}
        self._end_suspicion(now)

    def _suspect(self, new: Suspicion) -> None:
        old = self.suspicion
        if old is None or old.end is not None:
            self.suspicion = new
        elif new.starts_before(old):
            self.suspicion = replace(old, start=new.start)

    def _end_suspicion(self, now: Moment) -> None:
        if self.suspicion is not None and self.suspicion.end is None:
            self.suspicion = replace(self.suspicion, end=now)


def _order(moment: Moment | None) -> tuple[int, int]:
    if moment is None:
        return -2, 0
    return -1 if moment.verdicts is None else moment.verdicts, moment.at_ms
