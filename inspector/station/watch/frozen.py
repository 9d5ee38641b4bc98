"""Whether a gauge keeps giving one value, for longer than its noise or its parts explain."""

import math

from msgspec import Struct

from inspector.station.recipe import Gauge

LEAST_EQUAL_READINGS = 50
LEAST_RUNS = 30
TIMES_THE_LONGEST = 3

_RUN_CHANCE = 1e-7
_TIGHT_RUN = 1.7
"""A mean run of this many parts or more shows lots that are tighter than the display's step."""


class Run(Struct, gc=False):
    """The latest readings that were all equal."""

    value: float | None = None
    readings: int = 0
    parts: int = 0
    stuck: bool = False


class Habit(Struct, gc=False):
    """How long one recipe's parts have been seen to read alike, by their first readings."""

    value: float | None = None
    length: int = 0
    ended: int = 0
    """Runs that ended by themselves. `parts` and `longest` are of those."""
    parts: int = 0
    longest: int = 0
    cut: bool = False
    """Since the last part another recipe has run, or a person has seen to the gauge."""

    def add(self, value: float) -> None:
        if value == self.value:
            self.length += 1
        else:
            length = self.length
            if length and not self.cut and (length < LEAST_EQUAL_READINGS or self._may_be_a_lot()):
                self.ended += 1
                self.parts += length
                if length > self.longest:
                    self.longest = length
            self.value, self.length = value, 1
        self.cut = False

    def _may_be_a_lot(self) -> bool:
        """Where neighbours seldom read alike, a run that counted as stuck was none, and must not excuse the next."""
        return self.length < (self.limit() or math.inf) or self.parts >= _TIGHT_RUN * self.ended

    def limit(self) -> int | None:
        """The number of parts that read alike at which the gauge is stuck. None while too little has been seen."""
        return max(LEAST_EQUAL_READINGS, TIMES_THE_LONGEST * self.longest) if self.ended >= LEAST_RUNS else None


def stuck_after(gauge: Gauge) -> int | None:
    """How many equal readings the gauge's noise and step cannot explain. None if they can explain any number.

    The kindest explanation is assumed: identical parts, in the middle of a display step.
    """
    if gauge.repeatability == 0:
        return None
    half_step = gauge.resolution / 2 / gauge.repeatability
    moves = 1 - half_step / math.sqrt(3) if gauge.law == "uniform" else math.erfc(half_step / math.sqrt(2))
    if moves < _RUN_CHANCE:
        return None
    if moves >= 1:
        return LEAST_EQUAL_READINGS
    return max(LEAST_EQUAL_READINGS, 1 + math.ceil(math.log(_RUN_CHANCE) / math.log1p(-moves)))
