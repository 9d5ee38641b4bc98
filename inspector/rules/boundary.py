"""Find where a yes turns into a no, to the last bit, so that printed limits and decisions agree."""

from collections.abc import Callable

Limits = tuple[float | None, float | None]
"""A closed range of means. None is an open side."""


def last_true(holds: Callable[[float], bool], inside: float, outside: float) -> float:
    """The number nearest to `outside` at which `holds` is still true, given that it is true at `inside`."""
    while True:
        middle = inside / 2 + outside / 2
        if not min(inside, outside) < middle < max(inside, outside):
            return inside
        if holds(middle):
            inside = middle
        else:
            outside = middle


def range_where(holds: Callable[[float], bool], tolerance: Limits, scale: float) -> Limits | None:
    """The range of means in which `holds` is true, for a test that gets harder towards and beyond the limits."""
    lower, upper = tolerance
    if lower is not None and upper is not None:
        # The centre is best, unless the error's law is skewed or has two peaks.
        centre, step = lower / 2 + upper / 2, upper / 64 - lower / 64
        best = next(filter(holds, (centre + step * steps for steps in sorted(range(-48, 49), key=abs))), None)
    elif lower is not None:
        best = _walk(holds, lower, scale)
    elif upper is not None:
        best = _walk(holds, upper, -scale)
    else:
        return tolerance
    if best is None:
        return None

    def edge(limit: float | None, step: float) -> float | None:
        outside = None if limit is None else _walk(lambda mean: not holds(mean), best, step)
        return None if outside is None else last_true(holds, best, outside)

    return edge(lower, -scale), edge(upper, scale)


def _walk(found: Callable[[float], bool], start: float, step: float) -> float | None:
    """The first point, in doubling steps from `start`, at which `found` is true."""
    point = start
    while abs(point) < 1e300:
        if found(point):
            return point
        point = start + step
        step *= 2
    return None


def within(limits: Limits | None, mean: float) -> bool:
    if limits is None:
        return False
    low, high = limits
    # Written so that NaN is outside.
    return (low is None or mean >= low) and (high is None or mean <= high) and mean == mean
