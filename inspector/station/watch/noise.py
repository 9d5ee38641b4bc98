"""Whether a gauge is noisier than stated."""

import math
from collections.abc import Sequence

from inspector.rules.terms import Process
from inspector.station.recipe import Gauge
from inspector.station.watch.alarm import THRESHOLD, Alarm
from inspector.station.watch.process import ProcessRecord, reading_variance

_HEALTHY = 1.05
_NOISY = 1.8
"""Noise as a multiple of the stated one. The evidence balances near 1.35."""
_SLOPE = (_HEALTHY**-2 - _NOISY**-2) / 2
_OFFSET = math.log(_NOISY / _HEALTHY)


class NoiseTest:
    """Weighs each repeat for a gauge that is noisier than stated.

    A repeat is asked for because the readings so far were extreme, which is partly their error. So a healthy repeat
    falls back towards the process centre, and its distance from the earlier mean overstates the noise: by 17% on a
    typical line, and severalfold where the process is much finer than the gauge. How far it should fall back depends
    on the process, which is known only roughly. Hence the repeat is measured from the nearest point of a span: from
    the earlier mean to the true value expected under the estimated process, and under the stated one.
    """

    def __init__(self, gauge: Gauge, process: Process | None) -> None:
        self._process = process
        self._variance = reading_variance(gauge)
        # A part on the edge between two steps flickers by a whole step, however quiet the gauge.
        self._allowed = max(self._variance, gauge.resolution * gauge.resolution / 4)

    def weigh(self, alarm: Alarm, values: Sequence[float], record: ProcessRecord) -> bool:
        """Of the last of a part's readings. True if the alarm was raised or lowered."""
        value, earlier = values[-1], len(values) - 1
        if self._variance == 0:
            return alarm.weigh(-_OFFSET if value == values[0] else math.inf, THRESHOLD)
        mean = (sum(values) - value) / earlier
        slope = _SLOPE / (self._allowed + self._allowed / earlier)
        distance = value - mean
        # The span can only shorten the distance, so most repeats cannot stir an alarm that is at rest.
        if not alarm.level and slope * distance * distance <= _OFFSET:
            return False
        low, high = self._span(mean, self._variance / earlier, record)
        distance = low - value if value < low else value - high if value > high else 0.0
        return alarm.weigh(slope * distance * distance - _OFFSET, THRESHOLD)

    def _span(self, mean: float, mean_variance: float, record: ProcessRecord) -> tuple[float, float]:
        spread = max(record.estimate.core_variance() - self._variance, 0.0)
        estimated = mean + (record.estimate.mean - mean) * mean_variance / (mean_variance + spread)
        stated, process = mean, self._process
        if process is not None and not record.departure():
            stated += (process.mean - mean) * mean_variance / (mean_variance + process.sd * process.sd)
        return min(mean, estimated, stated), max(mean, estimated, stated)
