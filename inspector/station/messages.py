"""What goes into a station and what comes out."""

from typing import Literal

from msgspec import Struct

from inspector.rules.terms import Finding, Outcome, Reason, RiskBasis, RuleName

SOLE = ""
"""Stands for the characteristic's name in a reading that gives a bare `value`."""


class Now(Struct, frozen=True, gc=False):
    clock_s: float
    """Runs only while the line can be heard, and never jumps. Deadlines and windows use it."""
    wall_ms: int
    """Unix time, for the record and for calendar dates."""


class Doubt(Struct, frozen=True, gc=False):
    """Why a value may not be what it seems."""

    name: str
    rival: float | str
    """The other number that its text can mean, or the other characteristic that took the same number."""
    failure: str
    """What to say if the doubt stands."""


class Reading(Struct, gc=False):
    part: str
    values: dict[str, float | str]
    """By characteristic: a finite number, or the words that say why the reading failed."""
    seq: int | None = None
    ts: str | int | float | None = None
    """The gauge's own time. It is compared and stored, never interpreted."""
    attempt: int | None = None
    tags: dict[str, str] | None = None
    units: dict[str, str] | None = None
    """By characteristic, where the message stated a unit."""
    digest: str | None = None
    """Of the message's bytes, where the reading has neither `seq` nor `ts` to know it by."""
    redelivered: bool = False
    doubts: tuple[Doubt, ...] = ()
    rework: bool = False
    """The part was reworked since it failed, so this is no mere retest."""


class Changeover(Struct, frozen=True):
    recipe: "str | Refusal"
    """Its name, or why that could not be read."""


class SetTags(Struct, frozen=True):
    """The tags, such as the lot, of the line's parts from now on."""

    tags: dict[str, str]


class TakeBack(Struct, frozen=True):
    """The last entry of the part at the gauge was a slip."""


class ResolutionNotice(Struct, frozen=True):
    """A held part was released or scrapped. The `id` is its verdict's."""

    id: str
    part: str
    resolution: Literal["accept", "reject"]
    by: str


class RecipeInForce(Struct, frozen=True):
    recipe: str
    recipe_version: str


class Request(Struct, frozen=True, gc=False):
    part: str
    attempt: int
    seq: int
    characteristics: tuple[str, ...]


class Verdict(Struct, frozen=True, omit_defaults=True, gc=False):
    id: str
    line: str
    part: str
    attempt: int
    verdict: Outcome
    reason: Reason
    p_conform: float
    risk: float
    risk_basis: RiskBasis
    readings: int
    recipe: str
    recipe_version: str
    rule: RuleName
    decided_at: str
    characteristics: dict[str, Finding]
    tags: dict[str, str] | None = None
    rework: bool = False

    @property
    def unread(self) -> list[str]:
        """The characteristics with no reading. If there are any, `p_conform` and `risk` are not the whole part's."""
        return [name for name, finding in self.characteristics.items() if not finding.readings]


class Refusal(Struct, frozen=True, omit_defaults=True, gc=False):
    """Input that could not be used. `cause` is one of our own words, never text from a payload."""

    cause: str
    message: str
    part: str | None = None


class ReferenceCheck(Struct, frozen=True):
    """A reading of a part of known value."""

    gauge: str
    part: str
    value: float
    expected: float
    passed: bool
    """False also for a good reading, while a failed check has yet to be cleared."""
    characteristic: str = ""


Answer = Request | Verdict | Refusal
