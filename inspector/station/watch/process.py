"""What first readings say of a process: its mean and spread, and whether it still follows its model.

Only first readings count. Repeats are asked of parts near a limit, so they are no fair sample.
"""

import math
from typing import Literal

from msgspec import Struct, field

from inspector.rules.terms import Process
from inspector.station.recipe import Characteristic, Gauge
from inspector.station.watch.alarm import LARGEST_STEP, THRESHOLD, Alarm
from inspector.station.watch.frozen import Habit

MEMORY_PARTS = 500
"""The estimates are plain averages up to this count, and then forget older parts at this scale."""
LEAST_PARTS = 10
"""With fewer parts no estimate is reported."""

_SHIFT_SDS = 1.5
_WIDER = 1.6
_NARROWER = 0.4
_LOG_WIDER, _LOG_NOT_NARROWER = math.log(_WIDER), -math.log(_NARROWER)
_LEAST_GAP = 0.85
"""Between a healthy and a shifted centre, in sds of a reading. At this gap an alarm takes about 38 parts."""
_CLIP_VARIANCES = 6.0**2
_SETTLED_PARTS = 50
_MEDIAN_STEP = 1.01
_MEDIAN_TO_VARIANCE = 1 / 0.6745**2
_MOST_STEPS_KEPT = 256
_WEIGHTS = [1 / max(parts, 1) for parts in range(MEMORY_PARTS + 1)]

Departure = Literal["high", "low", "wide", "narrow"]
_Evidence = tuple[float, float, float, float]


def reading_variance(gauge: Gauge) -> float:
    """The scatter that the gauge adds to first readings."""
    return gauge.repeatability**2 + gauge.resolution**2 / 12


class Estimate(Struct, gc=False):
    """The recent mean and variance of first readings."""

    parts: int = 0
    mean: float = 0.0
    variance: float = 0.0
    median_distance: float = 0.0
    """From the mean. Unlike the variance, it is not inflated by a few stray parts."""

    def add(self, value: float, gauge_variance: float) -> None:
        parts, mean, variance, median = self.parts, self.mean, self.variance, self.median_distance
        if parts < MEMORY_PARTS:
            self.parts = parts = parts + 1
        distance = value - mean
        square = distance * distance
        # A reading of an empty fixture would otherwise spoil the figures for thousands of parts.
        most = _CLIP_VARIANCES * (variance + gauge_variance)
        if square > most and most > 0.0 and parts > LEAST_PARTS:
            square, distance = most, math.copysign(math.sqrt(most), distance)
        weight = _WEIGHTS[parts]
        self.mean = mean + weight * distance
        self.variance = (1.0 - weight) * (variance + weight * square)
        if parts <= _SETTLED_PARTS:
            self.median_distance = math.sqrt(self.variance / _MEDIAN_TO_VARIANCE)
        elif square > median * median:
            self.median_distance = median * _MEDIAN_STEP or math.sqrt(square)
        elif median * median * _MEDIAN_TO_VARIANCE > gauge_variance:
            self.median_distance = median / _MEDIAN_STEP

    def core_variance(self) -> float:
        """The variance of the bulk of first readings."""
        return min(self.variance, self.median_distance * self.median_distance * _MEDIAN_TO_VARIANCE)

    def process_sd(self, gauge: Gauge) -> float:
        """The spread of true values: that of the readings, less the gauge's stated share."""
        return math.sqrt(max(self.variance * self.parts / (self.parts - 1) - reading_variance(gauge), 0.0))


class ProcessRecord(Struct, gc=False):
    """All that is remembered of one characteristic of one recipe."""

    estimate: Estimate = field(default_factory=Estimate)
    high: Alarm = field(default_factory=Alarm)
    low: Alarm = field(default_factory=Alarm)
    wide: Alarm = field(default_factory=Alarm)
    narrow: Alarm = field(default_factory=Alarm)
    habit: Habit | None = None
    """Kept only for a gauge whose step hides its noise."""
    calm: bool = False
    """No alarm is raised, or above one step. While that lasts, no evidence is large enough to be cut."""

    def departure(self) -> Departure | None:
        # A moved centre also lengthens the distances from the model's mean, so it is named before the spread.
        if self.high.raised or self.low.raised:
            return "high" if self.high.raised else "low"
        if self.wide.raised or self.narrow.raised:
            return "wide" if self.wide.raised else "narrow"
        return None


class ModelTest:
    """Weighs each first reading for four departures from a stated process."""

    def __init__(self, characteristic: Characteristic, process: Process, watched: int) -> None:
        gauge = characteristic.gauge
        # False alarms are counted by the line, so its `watched` characteristics share one allowance.
        self._threshold = THRESHOLD + math.log(watched)
        self._mean = process.mean
        self._step = gauge.resolution
        self._known: dict[float, _Evidence] = {}
        # A systematic error may change from part to part, which widens the readings, or be constant, which moves
        # them. Both are healthy. The allowance for a constant one stops where it would hide a real shift.
        least_sd = math.hypot(process.sd, gauge.repeatability)
        self._coarse = self._step > least_sd / 2
        sd = math.hypot(least_sd, gauge.systematic)
        shift = max(_SHIFT_SDS * process.sd, sd / 2)
        bias = min(max(shift - _LEAST_GAP * sd, 0.0), 2 * gauge.systematic)
        shift = min(shift, bias + sd)
        most_sd = math.hypot(sd, bias)
        self._laws = (
            ((bias, sd), (shift, sd)),
            ((-bias, sd), (-shift, sd)),
            ((0.0, most_sd), (0.0, most_sd * _WIDER)),
            ((0.0, least_sd), (0.0, least_sd * _NARROWER)),
        )
        self._slope = (shift - bias) / sd / sd
        self._midway = (shift + bias) / 2
        self._wide = (1 - _WIDER**-2) / 2 / most_sd / most_sd
        self._narrow = (_NARROWER**-2 - 1) / 2 / least_sd / least_sd

    def weigh(self, record: ProcessRecord, value: float) -> bool:
        """True if an alarm was raised or lowered."""
        distance = value - self._mean
        if self._coarse:
            high, low, wide, narrow = self._known.get(distance) or self._evidence_of_step(distance)
        else:
            square, slope, midway = distance * distance, self._slope, self._midway
            high = slope * (distance - midway)
            low = slope * (0.0 - distance - midway)
            wide = self._wide * square - _LOG_WIDER
            narrow = _LOG_NOT_NARROWER - self._narrow * square
        # Far from its threshold an alarm only sums, and calling it for that would take a tenth of a reading's time.
        high_alarm, low_alarm, wide_alarm, narrow_alarm = record.high, record.low, record.wide, record.narrow
        up, down = high_alarm.level + high, low_alarm.level + low
        wider, narrower = wide_alarm.level + wide, narrow_alarm.level + narrow
        if (
            record.calm
            and up < LARGEST_STEP
            and down < LARGEST_STEP
            and wider < LARGEST_STEP
            and narrower < LARGEST_STEP
        ):
            high_alarm.level = up if up > 0.0 else 0.0
            low_alarm.level = down if down > 0.0 else 0.0
            wide_alarm.level = wider if wider > 0.0 else 0.0
            narrow_alarm.level = narrower if narrower > 0.0 else 0.0
            return False
        threshold = self._threshold
        changed = high_alarm.weigh(high, threshold) | low_alarm.weigh(low, threshold)
        changed |= wide_alarm.weigh(wide, threshold) | narrow_alarm.weigh(narrow, threshold)
        highest = max(high_alarm.level, low_alarm.level, wide_alarm.level, narrow_alarm.level)
        record.calm = highest <= LARGEST_STEP and not record.departure()
        return changed

    def _evidence_of_step(self, distance: float) -> _Evidence:
        """A coarse reading stands for a whole step, so compare the chances of that step and not of a point."""
        high, low, wide, narrow = (
            _log_chance(distance - faulty[0], self._step, faulty[1])
            - _log_chance(distance - healthy[0], self._step, healthy[1])
            for healthy, faulty in self._laws
        )
        if len(self._known) >= _MOST_STEPS_KEPT:
            self._known.clear()
        self._known[distance] = high, low, wide, narrow
        return high, low, wide, narrow


def _log_chance(distance: float, step: float, sd: float) -> float:
    """Of a centred normal value lying within half a step of `distance`."""
    near = min((abs(distance) - step / 2) / sd / math.sqrt(2), 1e6)
    if near > 25:  # erfc underflows soon after
        return -near * near - math.log(2 * near * math.sqrt(math.pi))
    return math.log((math.erfc(near) - math.erfc(near + step / sd / math.sqrt(2))) / 2 or 5e-324)


def cpk(characteristic: Characteristic, mean: float, sd: float) -> float | None:
    """The distance from the mean to the nearer limit, in units of three sds. None where the sd is zero."""
    lower, upper = characteristic.lower, characteristic.upper
    room = min(math.inf if lower is None else mean - lower, math.inf if upper is None else upper - mean)
    return room / (3 * sd) if sd > 0 else None
