"""What is known of a formula's inputs, and what follows for its result."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from inspector.metrology.laws.error_terms import ErrorTerm


class Input(NamedTuple):
    gauge: str
    errors: tuple[ErrorTerm, ...]
    """Those that do not average may be shared with the other inputs on this gauge, or not."""
    step_u: float
    """Of the display's rounding, which neither averages nor is shared."""


class Estimate(NamedTuple):
    """`bad` and `good` are each an upper bound, so they may add up to more than 1."""

    value: float | None
    """None where the formula has no finite result, as for the root of a negative number."""
    u: float | None
    bad: float
    good: float
    margin: float
    """How far the result is inside its limits, in standard uncertainties."""


NO_RESULT = Estimate(None, None, 1.0, 1.0, float("-inf"))


class Propagation(ABC):
    method: ClassVar[str]

    @abstractmethod
    def estimate(self, means: Sequence[float], readings: Sequence[int]) -> Estimate:
        """From each input's mean and its number of readings."""
