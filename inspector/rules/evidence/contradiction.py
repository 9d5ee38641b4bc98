"""How far the readings of one part may scatter before they contradict each other."""

import math
from functools import cache

from inspector.rules.boundary import last_true

TAIL = 1e-6
"""The chance that a sound gauge's readings are called inconsistent at one stage."""


def chi_square_tail(x: float, dof: int) -> float:
    """P(chi-square > x), by the finite series that whole degrees of freedom allow. It spares the daemon scipy."""
    half = x / 2
    if half <= 0:
        return 1.0
    odd = dof % 2
    powers = (step + odd / 2 for step in range(dof // 2))
    series = math.fsum(math.exp(power * math.log(half) - half - math.lgamma(power + 1)) for power in powers)
    return series + (math.erfc(math.sqrt(half)) if odd else 0.0)


@cache
def scatter_limit(readings: int) -> float:
    """The largest root of the summed squared deviations, in units of one reading's noise, that is believed."""
    if readings < 2:
        return math.inf
    dof = readings - 1
    return math.sqrt(last_true(lambda x: chi_square_tail(x, dof) >= TAIL, float(dof), 3.0 * dof + 40))
