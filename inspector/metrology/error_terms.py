"""What a gauge's error is made of."""

from msgspec import Struct


class ErrorTerm(Struct, frozen=True, omit_defaults=True):
    """One independent, zero-mean share of the error (reading minus true value)."""

    u: float
    law: str = "normal"
    averages: bool = False
    """Drawn afresh for each reading, so that repeats reduce it."""
    shape: float | None = None
    """The law's own parameter, where it has one."""
