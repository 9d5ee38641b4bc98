"""What the evaluation of a budget gives."""

from msgspec import Struct

from inspector.metrology.conformity import Verdict


class Contribution(Struct, frozen=True, kw_only=True):
    """One input's row of the budget. `dof` is None where it is infinite."""

    value: float
    u: float
    law: str
    dof: float | None
    sensitivity: float
    contribution: float
    """The sensitivity times u, with its sign."""
    share: float
    """The contribution's square over the measurand's variance."""
    averages: bool


class Histogram(Struct, frozen=True):
    """The shares of all draws in equal bins from `start` to `end`."""

    start: float
    end: float
    shares: tuple[float, ...]


class MonteCarlo(Struct, frozen=True, kw_only=True):
    value: float
    u: float
    interval: tuple[float, float]
    """With equal tails, at the measurand's coverage."""
    p_conform: float | None
    agrees: bool
    """Whether first order is good enough."""
    draws: int
    undefined: int
    """Draws at which the model had no value. They count as not conforming."""
    seed: int
    histogram: Histogram


class MeasurandResult(Struct, frozen=True, kw_only=True):
    """`dof` is None where it is infinite; `verdict` and `p_conform` are None without limits."""

    value: float
    u: float
    dof: float | None
    k: float
    coverage: float
    expanded: float
    interval: tuple[float, float]
    lower: float | None
    upper: float | None
    unit: str | None
    verdict: Verdict | None
    p_conform: float | None
    p_nonconform: float | None
    monte_carlo: MonteCarlo
    inputs: dict[str, Contribution]
    correlation_share: float
    """What correlations add to the inputs' shares to make 1. It may be negative."""
    warnings: tuple[str, ...]


class BudgetResult(Struct, frozen=True):
    verdict: Verdict | None
    """The worst of the measurands'. None if none has limits."""
    measurands: dict[str, MeasurandResult]
    warnings: tuple[str, ...]
    """All of them, each measurand's with its name."""
