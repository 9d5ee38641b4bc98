"""Check what a user states: numbers, limits, and a law with its parameter."""

import math
from decimal import Decimal

from inspector.errors import InputError
from inspector.metrology.laws.closed_forms import LAWS, check_term
from inspector.metrology.laws.error_terms import ErrorTerm

LARGEST, SMALLEST = 1e100, 1e-100
"""Within these a number can be squared, or divided by another, without overflow."""

_OTHER_NAMES = {
    "gaussian": "normal",
    "rectangular": "uniform",
    "trapezoid": "trapezoidal",
    "u-shaped": "arcsine",
    "student": "t",
    "student-t": "t",
    "log-normal": "lognormal",
}


def check_numbers(**numbers: float | None) -> None:
    for name, value in numbers.items():
        if value is not None and not abs(value) <= LARGEST:
            raise InputError(f"{name} must be a finite number within +-{LARGEST:g}, not {value:g}")


def check_sizes(*, zero: bool = True, **sizes: float | None) -> None:
    """Refuse a negative size, and 0 too unless `zero`."""
    check_numbers(**sizes)
    for name, size in sizes.items():
        if size is not None and (size < 0 or (size == 0 and not zero)):
            raise InputError(f"{name} must be {'0 or more' if zero else 'above 0'}, not {size:g}")
        if size and size < SMALLEST:
            raise InputError(f"{name} must not be below {SMALLEST:g}, as {size:g} is")


def tolerance(lower: float | None, upper: float | None, *, required: bool = True) -> tuple[float, float]:
    """The limits, with infinity for an absent one."""
    check_numbers(lower=lower, upper=upper)
    if required and lower is None and upper is None:
        raise InputError("give a lower limit, an upper limit or both")
    if lower is not None and upper is not None and lower >= upper:
        raise InputError(f"lower ({lower:.15g}) must be below upper ({upper:.15g})")
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def written_sum(a: float, b: float) -> float:
    """a + b as on paper, so that 0.1 + 0.2 lies on a limit of 0.3 and not beyond it."""
    return float(Decimal(repr(float(a))) + Decimal(repr(float(b))))


def law_name(name: str) -> str:
    plain = name.lower().replace("_", "-")
    law = _OTHER_NAMES.get(plain, plain)
    if law not in LAWS:
        raise InputError(f"law must be one of {', '.join(LAWS)}, not {name!r:.40}")
    return law


def log_sd(mean: float, u: float) -> float:
    """The sd of the logarithm of a lognormal quantity."""
    return math.sqrt(math.log1p(min(u / mean, LARGEST) ** 2))


def stated_term(value: float, u: float, law: str, ratio: float | None, dof: float | None) -> ErrorTerm:
    """The law of (true value) - `value`. A parameter that the law does not use is refused."""
    law = law_name(law)
    check_sizes(u=u)
    if ratio is not None and law != "trapezoidal":
        raise InputError(f"ratio is not used by the {law} distribution, only by the trapezoidal one")
    if dof is not None and law != "t":
        raise InputError(f"dof is not used by the {law} distribution, only by the t distribution")
    skew = log_sd(value, u) if value > 0 else None
    term = ErrorTerm(u, law, shape={"trapezoidal": ratio, "t": dof, "lognormal": skew}.get(law))
    check_term(term)
    return term
