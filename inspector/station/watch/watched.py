"""One characteristic under watch: what each of its readings does to the records of its gauge and its process."""

import math
from collections.abc import Sequence

from msgspec import Struct

from inspector.station.recipe import Characteristic
from inspector.station.watch.copies import CHANGES_A_BLOCK, THRESHOLD, evidence_of_copying
from inspector.station.watch.frozen import LEAST_EQUAL_READINGS, Habit
from inspector.station.watch.memory import Channel, GaugeRecord
from inspector.station.watch.noise import NoiseTest
from inspector.station.watch.process import LEAST_PARTS, ModelTest, ProcessRecord

_LOWEST, _HIGHEST = -1e100, 1e100


class Watched(Struct):
    """It holds its records and constants, so that a reading needs no look-up by name.

    Each method gives True if a state in the watch's report may have changed.
    """

    characteristic: Characteristic
    process: ProcessRecord
    model: ModelTest | None
    noise: NoiseTest
    gauge: GaugeRecord
    channel: Channel
    stuck_after: int | None
    habit: Habit | None
    gauge_variance: float
    copying_threshold: float

    def first(self, value: float) -> bool:
        if self.habit is not None:
            self.habit.add(value)
        changed = self._follow_runs(value, 1)
        if self.channel.stuck or not (value >= _LOWEST and value <= _HIGHEST):
            return changed
        process = self.process
        if self.model is not None and self.model.weigh(process, value):
            # The process is now another, so the estimates let go of the old one.
            process.estimate.parts = min(process.estimate.parts, LEAST_PARTS)
            changed = True
        process.estimate.add(value, self.gauge_variance)
        return changed

    def repeat(self, values: Sequence[float]) -> bool:
        """Of the last of one part's readings."""
        changed = self._follow_runs(values[-1], 0) | self._weigh_copying(values)
        if self.channel.stuck or self.is_copy(values) or not _LOWEST <= values[-1] <= _HIGHEST:
            return changed
        return self.noise.weigh(self.gauge.noise, values, self.process) or changed

    def is_copy(self, values: Sequence[float]) -> bool:
        """A first reading is one if it equals the reading before it, which was of another part."""
        equal = values[-1] in values[:-1] if len(values) > 1 else self.channel.parts > 1
        return equal and (self.gauge.copying.raised or self.channel.copying.raised)

    def _follow_runs(self, value: float, new_parts: int) -> bool:
        gauge, channel = self.gauge, self.channel
        run, before = gauge.run, channel.value
        alike = changed = False
        if value != run.value:
            run.value = value
            run.readings = run.parts = 1
        else:
            run.readings += 1
            run.parts += new_parts
            alike = True
        if value != before:
            channel.value = value
            channel.readings = channel.parts = 1
            if before is not None:
                step, change = gauge.step, value - before if value > before else before - value
                step.earlier = before
                if change < step.least:
                    step.least = change
                step.changes += 1
                if not step.changes % CHANGES_A_BLOCK:
                    step.turn()
            if channel.stuck:
                channel.stuck, changed = False, True
        else:
            channel.readings += 1
            channel.parts += new_parts
            alike = True
        if run.stuck and run.readings == 1 and not gauge.several:
            # The gauge's only channel has moved, whatever it was called when it stuck.
            for other in gauge.channels.values():
                other.stuck = False
            run.stuck, changed = False, True
        if alike and not channel.stuck and self._is_stuck():
            channel.stuck = run.stuck = changed = True
        return changed

    def _is_stuck(self) -> bool:
        channel, habit, limit = self.channel, self.habit, self.stuck_after
        if max(channel.readings, self.gauge.run.readings) < LEAST_EQUAL_READINGS:
            return False
        if limit is not None and any(run.readings >= limit and run.parts > 1 for run in (channel, self.gauge.run)):
            return True
        # A repeat that differed shows the gauge to be alive, so the channel's run must be as long as the recipe's.
        return habit is not None and min(habit.length, channel.parts) >= (habit.limit() or math.inf)

    def _weigh_copying(self, values: Sequence[float]) -> bool:
        pooled, own = self.gauge.copying, self.channel.copying
        equal = values[-1] == values[-2]
        if not (equal or pooled.level or own.level):
            return False
        evidence = evidence_of_copying(self.characteristic.gauge, self.gauge.step, values[-1], equal)
        if not evidence:
            return False
        return pooled.weigh(evidence, THRESHOLD) | own.weigh(evidence, self.copying_threshold)
