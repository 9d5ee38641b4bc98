"""The laws of an error, centred on zero, with each tail computed from that tail. Pure Python but for Student's t."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from inspector.errors import InputError
from inspector.metrology.laws.error_terms import ErrorTerm

if TYPE_CHECKING:
    from inspector.metrology.array import Array

LAWS = ("normal", "uniform", "triangular", "trapezoidal", "arcsine", "t", "lognormal")
MAX_LOG_SD = 2.5
"""Of a lognormal law: u is then 23 times the mean."""


class ErrorLaw(ABC):
    """The law of an error with zero mean and standard uncertainty `u`."""

    u: float
    normal_scale = 0.0
    """u times the root of 2 for a normal law, so that its tails can be taken from erfc with no call. Else 0."""

    @abstractmethod
    def below(self, x: float) -> float:
        """P(error <= x)."""

    def above(self, x: float) -> float:
        """P(error > x)."""
        return self.below(-x)

    def between(self, low: float, high: float) -> float:
        """P(low <= error <= high), which keeps its digits far out in either tail."""
        if low > 0:
            return max(0.0, self.above(low) - self.above(high))
        return max(0.0, self.below(high) - self.below(low))

    def outside(self, low: float, high: float) -> float:
        """1 - between(low, high), which keeps its digits when small."""
        return min(1.0, self.below(low) + self.above(high))

    def below_many(self, x: Array) -> Array:
        """`below` for each of an array's values."""
        import numpy as np

        return np.asarray(np.frompyfunc(self.below, 1, 1)(x), dtype=float)

    def above_many(self, x: Array) -> Array:
        """`above` for each of an array's values."""
        import numpy as np

        return np.asarray(np.frompyfunc(self.above, 1, 1)(x), dtype=float)


class Exact(ErrorLaw):
    """No error at all. A value on a limit is inside it."""

    u = 0.0

    def below(self, x: float) -> float:
        return float(x >= 0)

    def above(self, x: float) -> float:
        return float(x < 0)

    def between(self, low: float, high: float) -> float:
        return float(low <= 0 <= high)

    def outside(self, low: float, high: float) -> float:
        return 1 - self.between(low, high)


class Normal(ErrorLaw):
    def __init__(self, u: float) -> None:
        self.u = u
        self.normal_scale = u * math.sqrt(2)

    def below(self, x: float) -> float:
        return 0.5 * math.erfc(-x / self.normal_scale)

    def above(self, x: float) -> float:
        return 0.5 * math.erfc(x / self.normal_scale)

    def below_many(self, x: Array) -> Array:
        from scipy.special import ndtr

        return ndtr(x / self.u)

    def above_many(self, x: Array) -> Array:
        return self.below_many(-x)


class Trapezoidal(ErrorLaw):
    """The sum of two uniform errors whose sds have this ratio: 0 is uniform, 1 triangular."""

    def __init__(self, u: float, ratio: float) -> None:
        self.u = u
        self.wide = u * math.sqrt(3 / (1 + ratio * ratio))
        self.narrow = self.wide * ratio

    def below(self, x: float) -> float:
        if x > 0:
            return 1 - self.below(-x)
        depth = x + self.wide + self.narrow
        if depth <= 0:
            return 0.0
        if depth < 2 * self.narrow:
            return (depth / self.wide) * (depth / self.narrow) / 8
        return (x + self.wide) / (2 * self.wide)


class Arcsine(ErrorLaw):
    def __init__(self, u: float) -> None:
        self.u = u
        self._half_width = u * math.sqrt(2)

    def below(self, x: float) -> float:
        return math.acos(max(-1.0, min(1.0, -x / self._half_width))) / math.pi


class StudentT(ErrorLaw):
    """Scaled by u, as the GUM's coverage factors and JCGM 101 have it. Its sd is larger than u."""

    def __init__(self, u: float, dof: float) -> None:
        from scipy.special import stdtr

        self.u = u
        self._dof = dof
        self._cdf = stdtr

    def below(self, x: float) -> float:
        return float(self._cdf(self._dof, x / self.u))


class Lognormal(ErrorLaw):
    """A lognormal quantity less its mean. A negative `log_sd` puts the long tail on the left."""

    def __init__(self, u: float, log_sd: float) -> None:
        self.u = u
        self._log_sd = log_sd
        self._mean = math.copysign(u / math.sqrt(math.expm1(log_sd * log_sd)), log_sd)

    def _score(self, x: float) -> float:
        share = x / self._mean
        return (math.log1p(share) if share > -1 else -math.inf) / self._log_sd + self._log_sd / 2

    def below(self, x: float) -> float:
        return 0.5 * math.erfc(-self._score(x) / math.sqrt(2))

    def above(self, x: float) -> float:
        return 0.5 * math.erfc(self._score(x) / math.sqrt(2))


def trapezoid_ratio(term: ErrorTerm) -> float | None:
    """The ratio of a term that is a sum of two uniform errors, else None."""
    return {"uniform": 0.0, "triangular": 1.0, "trapezoidal": term.shape}.get(term.law)


def check_term(term: ErrorTerm) -> None:
    """Refuse a term that names no law, or whose shape does not suit its law."""
    if term.law not in LAWS:
        raise InputError(f"law must be one of {', '.join(LAWS)}, not {term.law!r}")
    if not 0 <= term.u < math.inf:
        raise InputError(f"u must be a finite number, 0 or more, not {term.u:g}")
    shape = math.nan if term.shape is None else term.shape
    if term.law == "trapezoidal":
        if not 0 <= shape <= 1:
            raise InputError("the trapezoidal distribution needs a ratio from 0 to 1")
    elif term.law == "t":
        if not 1 <= shape < math.inf:
            raise InputError("the t distribution needs a finite dof of at least 1")
    elif term.law == "lognormal":
        if not abs(shape) <= MAX_LOG_SD:
            raise InputError("the lognormal distribution needs a value above 0 and a u of at most 22 times that value")
    elif term.shape is not None:
        raise InputError(f"the {term.law} distribution takes no further parameter")


def is_normal(term: ErrorTerm) -> bool:
    """Whether the term is normal to the last digit, as a lognormal one with next to no skew is."""
    return term.law == "normal" or (term.law == "lognormal" and abs(term.shape or 0) < 1e-17)


def law_of(term: ErrorTerm) -> ErrorLaw:
    """One term's law, in closed form."""
    check_term(term)
    if term.u == 0:
        return Exact()
    if is_normal(term):
        return Normal(term.u)
    if (ratio := trapezoid_ratio(term)) is not None:
        return Trapezoidal(term.u, ratio)
    if term.shape is None:
        return Arcsine(term.u)
    return StudentT(term.u, term.shape) if term.law == "t" else Lognormal(term.u, term.shape)
