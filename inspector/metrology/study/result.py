"""What a gauge study gives."""

from typing import Literal

from msgspec import Struct

from inspector.metrology.study.anova import AnovaRow
from inspector.metrology.study.linearity import Linearity

Rating = Literal["acceptable", "marginal", "unacceptable"]


class GaugeFigures(Struct, frozen=True):
    """The numbers of a `[gauges.NAME]` table."""

    repeatability: float
    systematic: float
    resolution: float
    systematic_parts: dict[str, float]
    """The standard uncertainties that make up `systematic`, by cause."""


class Study(Struct, frozen=True, kw_only=True):
    """Spreads are standard deviations. A figure that the data cannot show is None."""

    repeatability: float
    reproducibility: float | None
    part_variation: float | None
    percent_grr: float | None
    """The gauge's sd as a percentage of the total sd."""
    ndc: int | None
    warnings: tuple[str, ...]
    gauge: GaugeFigures | None
    """None where all readings are equal and no resolution was given."""
    grr: float
    operator: float | None
    interaction: float | None
    interaction_p: float | None
    repeatability_dof: int
    repeatability_interval: tuple[float, float]
    """At 95% confidence."""
    percent_tolerance: float | None
    """Six of the gauge's sds as a percentage of the tolerance. With one limit: three, of the mean's distance to it."""
    mean: float
    reference: float | None
    bias: float | None
    cg: float | None
    cgk: float | None
    resolution: float | None
    autocorrelation: float | None
    drift: float | None
    """From one repeat to the next."""
    readings: int
    parts: int
    operators: int
    anova: tuple[AnovaRow, ...]
    linearity: Linearity | None = None
    """How the bias changes over the range, where several parts have known values."""
    rating: Rating | None = None
    """By the worst figure."""
    conclusion: str = ""
