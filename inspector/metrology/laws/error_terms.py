"""What a gauge's error is made of."""

from msgspec import Struct


class ErrorTerm(Struct, frozen=True, omit_defaults=True):
    """One independent, zero-mean share of the error (reading minus true value)."""

    u: float
    """The standard deviation; for Student's t the scale, as in JCGM 101."""
    law: str = "normal"
    averages: bool = False
    """Drawn afresh for each reading, so that repeats reduce it."""
    shape: float | None = None
    """Trapezoidal: the ratio. t: the degrees of freedom. Lognormal: the logarithm's sd, negative for a mirror image."""
