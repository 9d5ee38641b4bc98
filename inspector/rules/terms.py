"""What a rule is given and what it answers."""

from typing import Literal

from msgspec import Struct

from inspector.metrology.laws.error_terms import ErrorTerm

RuleName = Literal["sequential", "accept-early", "fixed", "guard-band", "optimal"]
OnInconclusive = Literal["reject", "hold", "likelier"]
Outcome = Literal["accept", "reject", "hold"]
Reason = Literal[
    "proven",
    "inconclusive",
    "inconsistent",
    "timeout",
    "no_more_readings",
    "gauge_fault",
    "rule",
    "retest",
    "no_recipe",
]
RiskBasis = Literal["process", "learned", "gauge"]


class Process(Struct, frozen=True):
    """The normal law of a characteristic's true values."""

    mean: float
    sd: float


class Costs(Struct, frozen=True):
    false_accept: float
    false_reject: float
    reading: float


class Policy(Struct, frozen=True):
    """A rule and its settings."""

    rule: RuleName = "sequential"
    confidence: float = 0.95
    max_readings: int = 6
    on_inconclusive: OnInconclusive = "reject"
    guard: float = 2.0
    costs: Costs | None = None


class Criterion(Struct, frozen=True):
    """One characteristic as a rule sees it. An absent limit is None."""

    lower: float | None
    upper: float | None
    errors: tuple[ErrorTerm, ...]
    """The whole error of one reading, the display step included."""
    resolution: float = 0.0
    process: Process | None = None
    learns: bool = False
    """The line learns its process, so each part brings a prior of its own."""


class Finding(Struct, frozen=True, gc=False):
    """What the readings say of one characteristic. With no reading, all but `readings` is None."""

    mean: float | None
    u: float | None
    readings: int
    p_conform: float | None


class Decision(Struct, frozen=True, gc=False):
    """A rule's last word on a part, with one finding for each criterion."""

    verdict: Outcome
    reason: Reason
    p_conform: float
    risk: float
    risk_basis: RiskBasis
    findings: tuple[Finding, ...]
