"""The measured values at which a result conforms with a given probability."""

import math
from collections.abc import Callable

Chance = Callable[[float], float]
_SCAN = 200


def boundary(holds: Callable[[float], bool], inside: float, outside: float) -> float:
    """The last value from `inside` towards `outside` at which `holds` is true."""
    for _ in range(120):
        middle = (inside + outside) / 2
        if middle in (inside, outside):
            break
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return inside


def acceptance_zones(
    too_low: Chance, too_high: Chance, limits: tuple[float, float], u: float, risk: float
) -> list[tuple[float, float]]:
    """Where too_low(y) + too_high(y) <= risk, each being the chance that the true value is beyond that limit.

    One interval as a rule, or none. A U-shaped law can leave two, with a gap in the middle of the tolerance.
    """
    low, high = _one_sided(too_low, limits[0], u, risk), _one_sided(too_high, limits[1], -u, risk)
    if low > high:
        return []
    if math.isinf(low) or math.isinf(high):
        return [(low, high)]

    def chance(y: float) -> float:
        return too_low(y) + too_high(y)

    def holds(y: float) -> bool:
        return chance(y) <= risk

    scan = [low + (high - low) * step / _SCAN for step in range(_SCAN)] + [high]
    best = min(range(len(scan)), key=lambda step: chance(scan[step]))
    scan = sorted([*scan, _least(chance, scan[max(best - 1, 0)], scan[min(best + 1, _SCAN)])])
    ends = [low] if holds(low) else []
    for step in range(1, len(scan)):
        before, after = scan[step - 1], scan[step]
        if holds(before) != holds(after):
            ends.append(boundary(holds, before, after) if holds(before) else boundary(holds, after, before))
    if holds(high):
        ends.append(high)
    return list(zip(ends[::2], ends[1::2], strict=True))


def _one_sided(beyond: Chance, limit: float, inward: float, risk: float) -> float:
    """The acceptance limit if the far tail is forgotten. The true one lies at it or further in."""
    if math.isinf(limit):
        return limit
    for _ in range(1000):
        if beyond(limit + inward) <= risk < beyond(limit - inward):
            break
        inward *= 2
    return boundary(lambda y: beyond(y) <= risk, limit + inward, limit - inward)


def _least(chance: Chance, low: float, high: float) -> float:
    for _ in range(60):
        left, right = low + (high - low) / 3, high - (high - low) / 3
        low, high = (low, right) if chance(left) < chance(right) else (left, high)
    return low
