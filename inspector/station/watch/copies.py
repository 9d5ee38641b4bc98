"""Whether equal repeats are copies: one measurement sent again under a new time, as by a poller."""

import math
from decimal import Decimal

from msgspec import Struct

from inspector.station.recipe import Gauge

THRESHOLD = 11.0
"""Lower than the other alarms', for the evidence is weighed against a gauge twice as good as stated."""
CHANGES_A_BLOCK = 200

_DIFFERENT = -math.log(2)
_COARSE = 0.5
"""Where a sound gauge may repeat itself this often, an equal repeat says nothing."""
_SETTLED_CHANGES = 20
_DISPLAY_DIGITS = 8


class Step(Struct, gc=False):
    """The display's step, as far as the readings show it: no change of value is smaller.

    Old changes are forgotten in blocks, since a new zero can make one that is no whole step.
    """

    least: float = 1e300
    least_before: float = 1e300
    changes: int = 0
    earlier: float | None = None
    """The value before the latest change."""

    def turn(self) -> None:
        self.least_before, self.least = self.least, 1e300

    def around(self, value: float) -> float:
        gap = min(self.least, self.least_before)
        return gap if self.changes >= _SETTLED_CHANGES else min(gap, _step_by_digits(value, self.earlier))


def evidence_of_copying(gauge: Gauge, step: Step, value: float, equal: bool) -> float:
    """The log of how much likelier this repeat is if every other one is a copy, than if none is."""
    if not equal:
        return _DIFFERENT
    if not gauge.repeatability:
        return 0.0
    # The chance that two readings fall in one step, at half the stated noise: gauges are often better than stated.
    alike = math.erf(max(gauge.resolution, step.around(value)) / 2 / gauge.repeatability)
    return 0.0 if alike >= _COARSE else math.log((1 + alike) / 2 / max(alike, 1e-9))


def _step_by_digits(value: float, other: float | None) -> float:
    """For a new gauge: the largest step that divides both values, or the largest round one that divides the one."""
    numbers = [Decimal(f"{each:.12g}").normalize() for each in {value, other} if each]
    if not numbers or any(len(number.as_tuple().digits) > _DISPLAY_DIGITS for number in numbers):
        return math.inf  # Scaled from counts, so the digits are not the display's.
    exponent = min(int(number.as_tuple().exponent) for number in numbers)
    wholes = [int(number.scaleb(-exponent)) for number in numbers]
    return math.gcd(*wholes, 0 if len(wholes) > 1 else 100) * 10.0**exponent
