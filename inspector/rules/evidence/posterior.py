"""The chance that a characteristic conforms, given its readings and the process it came from."""

import math
from collections.abc import Sequence
from math import erfc

from inspector.rules.terms import Criterion, Process

Chances = tuple[float, float]
"""The chances of conforming and of not conforming."""

ROOT_HALF = math.sqrt(0.5)


def normal_chances(centre: float, sd: float, lower: float, upper: float) -> Chances:
    """For a true value that is normal, with a small tail taken from the tail itself. An open limit is infinite."""
    if sd == 0.0:
        return (1.0, 0.0) if lower <= centre <= upper else (0.0, 1.0)
    over_lower = (centre - lower) / sd * ROOT_HALF
    under_upper = (upper - centre) / sd * ROOT_HALF
    if over_lower >= 0.0 and under_upper >= 0.0:
        bad = 0.5 * (erfc(over_lower) + erfc(under_upper))
        return 1.0 - bad, bad
    if over_lower < 0:
        good = (erfc(-over_lower) - erfc(under_upper)) / 2
    elif under_upper < 0:
        good = (erfc(-under_upper) - erfc(over_lower)) / 2
    else:
        good = 0.0
    return good, 1 - good


class Posterior:
    """For a normal process read by a normal gauge. The mean then says all that the readings do."""

    def __init__(self, criterion: Criterion, process: Process) -> None:
        self.process = process
        self.lower = -math.inf if criterion.lower is None else criterion.lower
        self.upper = math.inf if criterion.upper is None else criterion.upper
        self.prior = normal_chances(process.mean, process.sd, self.lower, self.upper)
        self._shrunk = math.nan, 0.0, 0.0
        """For the latest u: the process's weight, and the posterior's sd. Most parts have one reading."""

    def chances(self, values: Sequence[float], mean: float, u: float) -> Chances:
        known_u, weight, sd = self._shrunk
        if u != known_u:
            spread = math.hypot(self.process.sd, u)
            _, weight, sd = self._shrunk = u, (u / spread) * (u / spread), u * (self.process.sd / spread)
        # From the mean towards the process, so that an exact gauge leaves the mean exactly as it is.
        return normal_chances(mean + weight * (self.process.mean - mean), sd, self.lower, self.upper)
