"""The record of one attempt at one part: everything that arrived, and what became of it."""

from typing import Literal

from msgspec import Struct

from inspector.rules.evidence.learned import Prior
from inspector.rules.terms import RuleName
from inspector.station.messages import Verdict
from inspector.station.recipe import Gauge
from inspector.station.units import convert

MAX_TAGS = 32
LARGEST_VALUE = 1e100
"""Beyond this a square would overflow."""

Use = Literal["used", "failed", "early", "repeated", "surplus", "late", "copy", "taken_back"]
"""Only `used` is in the mean. `early` waits for its seq to be asked, `repeated` came for a seq that was filled,
`surplus` came after `max_readings`, and `late` after the verdict. A `copy` equals an earlier reading, and came while
the gauge was seen to be copying. `taken_back` is a slip on the page."""


class Entry(Struct, array_like=True, omit_defaults=True, gc=False):
    """One characteristic's share of a reading, as it was sent. The order of the fields is the stored format."""

    characteristic: str
    seq: int | None
    value: float | str
    use: Use
    step: int
    """Used entries of one step were put to the rule together. 0 for the others."""
    at_ms: int
    ts: str | int | float | None = None
    unit: str | None = None
    digest: str | None = None
    prior: Prior | None = None
    """With the first used reading of a learned characteristic, so that the part's record alone gives its verdict."""


class Inspection(Struct, omit_defaults=True, gc=False):
    part: str
    attempt: int
    recipe_version: str
    rule: RuleName
    entries: list[Entry]
    tags: dict[str, str] | None = None
    asked_first: bool = False
    """We asked for seq 1, so a seq 1 that quotes this attempt may be a second answer and not a new part."""
    verdict: Verdict | None = None
    decided_s: float = 0.0
    """On the line's clock."""
    number: int = 0
    """Its place in the journal, once it has one."""
    asked_again: tuple[str, ...] = ()
    """While it is open, the characteristics for which another seq 1 may be an answer of ours."""
    read_s: float | None = None
    """While it is open, the line's clock at its last reading."""
    rework: bool = False
    scrapped: bool = False
    """By a person, after a hold."""
    clearings: int = 0
    """While it is open, the watch's count of them when its first reading came."""

    def add_tags(self, tags: dict[str, str]) -> None:
        """The first word on a tag stands, as with readings."""
        kept = self.tags or {}
        self.tags = dict([*kept.items(), *((name, text) for name, text in tags.items() if name not in kept)][:MAX_TAGS])


def measured(gauge: Gauge, value: float | str, unit: str | None) -> float | str:
    """The number to decide on, in the gauge's unit, or why the reading failed."""
    if type(value) is not float and isinstance(value, str):
        return value
    if not abs(value) <= LARGEST_VALUE:
        return "not a finite number"
    if unit is not None and gauge.unit is not None:
        converted = convert(value, unit, gauge.unit)
        if converted is None:
            return f"its unit {unit!r} cannot be converted to the gauge's {gauge.unit!r}"
        value = converted
    if gauge.range is not None and not gauge.range[0] <= value <= gauge.range[1]:
        return f"{value!r} is outside the gauge's range of {gauge.range[0]:g} to {gauge.range[1]:g}"
    return value
