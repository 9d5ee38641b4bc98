"""Choose the guard width that meets a target risk or costs least."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from inspector.errors import InputError
from inspector.metrology.acceptance import boundary
from inspector.metrology.risk.integral import Inspection, Shares


def _widths(inspection: Inspection) -> list[float]:
    """Rising widths, from accepting all to accepting next to nothing, and closest together round 0."""
    process, limits = inspection.process, (inspection.lower, inspection.upper)
    extremes = process.origin + process.value(np.array([-9.0, 9.0]))
    reach = max(abs(x - limit) for x in extremes for limit in limits if math.isfinite(limit)) + 40 * inspection.gauge.u
    half = (inspection.upper - inspection.lower) / 2
    scale = inspection.gauge.u or process.sd
    outward = scale * np.sinh(np.linspace(0, math.asinh(reach / scale), 40))
    inward = scale * np.sinh(np.linspace(0, math.asinh(min(reach, half * (1 - 1e-6)) / scale), 40))
    return [*(-outward[:0:-1]).tolist(), *inward.tolist()]


def width_for_target(inspection: Inspection, name: str, target: float) -> float:
    """The width at which the named risk equals `target`."""
    measures: dict[str, Callable[[Shares], float | None]] = {
        "false accept": lambda shares: shares.false_accept,
        "false reject": lambda shares: shares.false_reject,
        "conditional false accept": lambda shares: shares.bad_among_accepted,
    }
    if not 0 < target < 1:
        raise InputError(f"a target {name} of {target:g} cannot be met: it must be a fraction above 0 and below 1")

    def risk(width: float) -> float:
        found = measures[name](inspection.shares(width))
        return 1.0 if found is None else found

    widths = _widths(inspection)[:: -1 if name == "false reject" else 1]
    risks = [risk(widths[0])]
    if risks[0] <= target:
        raise InputError(
            f"a target {name} of {target:g} cannot be met exactly, and needs no guard band: "
            f"{'rejecting' if name == 'false reject' else 'accepting'} every part gives only {risks[0]:.4g}"
        )
    for step in range(1, len(widths)):
        risks.append(risk(widths[step]))
        if risks[-1] <= target:
            return boundary(lambda width: risk(width) <= target, widths[step], widths[step - 1])
    reason = "" if name == "false reject" else " before the guard bands cross or no part is accepted"
    raise InputError(f"a target {name} of {target:g} cannot be met: the least{reason} is {min(risks):.4g}")


def cheapest_width(inspection: Inspection, false_accept: float, false_reject: float) -> float:
    """The width with the least expected cost of wrong verdicts."""

    def cost(width: float) -> float:
        shares = inspection.shares(width)
        return false_accept * shares.false_accept + false_reject * shares.false_reject

    widths = _widths(inspection)
    costs = [cost(width) for width in widths]
    # Where the cost is level, as it is once every part is accepted, take the width nearest to none.
    level = min(costs) * (1 + 1e-12)
    best = min((step for step, found in enumerate(costs) if found <= level), key=lambda step: abs(widths[step]))
    low, high = widths[max(best - 1, 0)], widths[min(best + 1, len(widths) - 1)]
    fine = minimize_scalar(
        lambda share: cost(low + share * (high - low)), bounds=(0, 1), method="bounded", options={"xatol": 1e-9}
    )
    return low + float(fine.x) * (high - low) if fine.fun < costs[best] * (1 - 1e-12) else widths[best]
