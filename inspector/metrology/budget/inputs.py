"""A budget's inputs: type A from readings, type B from a law or a certificate."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct, structs
from scipy.special import stdtrit

from inspector.errors import InputError
from inspector.metrology.independence import departures, serial_correlation
from inspector.metrology.laws.error_terms import ErrorTerm
from inspector.metrology.stated import check_numbers, check_sizes, law_name, stated_term

STATISTICS = ("mean", "single", "sd", "largest_departure", "min", "max", "range")
_NEARLY_NORMAL_DOF = 1e6


class Input(Struct, frozen=True, kw_only=True):
    """One input quantity. Build it with `type_a` or `type_b`, or from a value and its standard uncertainty."""

    value: float
    u: float
    law: str = "normal"
    ratio: float | None = None
    dof: float = math.inf
    averages: bool = False
    """Drawn afresh for each reading, where the budget describes a gauge."""
    unit: str | None = None
    description: str | None = None
    readings: tuple[float, ...] = ()
    statistic: str | None = None

    def __post_init__(self) -> None:
        check_numbers(value=self.value)
        if not self.dof >= 1:
            raise InputError(f"dof must be at least 1, not {self.dof:g}")
        self.term()

    def term(self) -> ErrorTerm:
        """The law of (true value) - `value`. A normal law of few degrees of freedom is Student's t (JCGM 101)."""
        law = law_name(self.law)
        stated = stated_term(self.value, self.u, law, self.ratio, self.dof if law == "t" else None)
        if law == "normal" and self.dof < _NEARLY_NORMAL_DOF:
            stated = ErrorTerm(self.u, "t", shape=self.dof)
        return structs.replace(stated, averages=self.averages)

    def inflation(self) -> float:
        """By what factor correlation between successive readings would raise the variance of their mean."""
        if self.statistic != "mean":
            return 1.0
        found = serial_correlation([departures(self.readings)])
        if found is None or not found.significant:
            return 1.0
        return min(len(self.readings), (1 + found.r) / max(1 - found.r, 1e-9))


def coverage_factor(coverage: float, dof: float) -> float:
    if not 0 < coverage < 1:
        raise InputError(f"coverage must be a fraction above 0 and below 1, such as 0.95, not {coverage:g}")
    return -float(stdtrit(dof, (1 - coverage) / 2))


def statistic_of(readings: Sequence[float], statistic: str) -> tuple[float, float | None]:
    """The statistic and its type A standard uncertainty. An extreme has none: it is what was seen."""
    if statistic not in STATISTICS:
        raise InputError(f"statistic must be one of {', '.join(STATISTICS)}, not {statistic!r:.40}")
    count = len(readings)
    if count < 2:
        raise InputError(f"needs at least 2 readings, not {count}")
    offsets = departures(readings)
    mean, sd = math.fsum(readings) / count, float(np.std(offsets, ddof=1))
    return {
        "mean": (mean, sd / math.sqrt(count)),
        "single": (mean, sd),
        "sd": (sd, sd / math.sqrt(2 * (count - 1))),
        "largest_departure": (float(np.abs(offsets - offsets.mean()).max()), None),
        "min": (float(min(readings)), None),
        "max": (float(max(readings)), None),
        "range": (float(np.ptp(offsets)), None),
    }[statistic]


def type_a(readings: Sequence[float], statistic: str = "mean", *, averages: bool = False) -> Input:
    """An input from repeated readings: their "mean", a "single" further reading, or their "sd"."""
    value, u = statistic_of(readings, statistic)
    if u is None:
        raise InputError(f"the {statistic} has no type A uncertainty; state one with type_b")
    kept = tuple(map(float, readings))
    return Input(value=value, u=u, dof=len(kept) - 1, averages=averages, readings=kept, statistic=statistic)


def type_b(
    value: float,
    *,
    u: float | None = None,
    half_width: float | None = None,
    expanded: float | None = None,
    resolution: float | None = None,
    k: float | None = None,
    coverage: float | None = None,
    law: str | None = None,
    ratio: float | None = None,
    dof: float = math.inf,
    averages: bool = False,
) -> Input:
    """An input from one size: `u`, a bounded law's `half_width`, a display's `resolution`, or a certificate's
    `expanded` uncertainty with its `k` or `coverage`.
    """
    sizes = {"u": u, "half_width": half_width, "expanded": expanded, "resolution": resolution}
    given = {name: size for name, size in sizes.items() if size is not None}
    if len(given) != 1:
        found = f", not {' and '.join(given)}" if given else " (u = 0 for a constant)"
        raise InputError(f"needs exactly one of {', '.join(sizes)}{found}")
    ((kind, size),) = given.items()
    check_sizes(zero=True, **given)
    check_sizes(k=k, zero=False)
    if kind != "expanded" and (k is not None or coverage is not None):
        raise InputError("k and coverage are used only with expanded")
    law = law_name(law or ("uniform" if kind in ("half_width", "resolution") else "normal"))
    unit = Input(value=1, u=1, law=law, ratio=ratio, dof=dof)
    if kind == "u":
        divisor = 1.0
    elif kind == "expanded":
        divisor = _certificate_factor(unit, k, coverage)
    elif kind == "half_width":
        divisor = _half_width(unit)
    elif law == "uniform":
        divisor = math.sqrt(12)
    else:
        raise InputError(f"a resolution is uniform, not {law}")
    return Input(value=value, u=size / divisor, law=law, ratio=ratio, dof=dof, averages=averages)


def _certificate_factor(unit: Input, k: float | None, coverage: float | None) -> float:
    if k is not None:
        return k
    if coverage is None:
        raise InputError("expanded needs the certificate's k, or its coverage")
    if unit.law not in ("normal", "t"):
        raise InputError(f"coverage gives k only for the normal and t distributions; for the {unit.law} one give k")
    return coverage_factor(coverage, unit.dof)


def _half_width(unit: Input) -> float:
    """Of the law with u = 1."""
    if unit.law == "arcsine":
        return math.sqrt(2)
    ratio = {"uniform": 0, "triangular": 1}.get(unit.law, unit.ratio)
    if ratio is None:
        raise InputError(
            f"half_width is not used by the {unit.law} distribution, which has no bounds; give u, or expanded"
        )
    return (1 + ratio) * math.sqrt(3 / (1 + ratio * ratio))
