"""From a source's number to a reading's value."""

from fractions import Fraction

from msgspec import Struct

from inspector.formats.sources.paths import spelled
from inspector.formats.values import reading_value

GOOD_QUALITY = frozenset({"true", "good", "ok", "192"})
"""Other numbers are left to the `good` setting: 0 is good in OPC UA and bad in Siemens Industrial Edge."""


class Scaling(Struct, frozen=True):
    scale: float = 1.0
    offset: float = 0.0
    unit: str | None = None
    """Of the result, where the message states none."""

    def apply(self, raw: object, stated: str | None) -> tuple[float | str, str | None]:
        """The value, or why the reading failed, and its unit."""
        value, unit = reading_value(raw), stated or self.unit
        if isinstance(value, str) or (self.scale, self.offset) == (1, 0):
            return value, unit
        if unit != self.unit:
            # An offset in mm is wrong once somebody switches the gauge to inches.
            return f"it came in {unit!r}, and `scale` and `offset` hold only for the source's `unit`", None
        # In decimals, so that 12003 * 0.001 is 12.003 and not a hair beyond a limit there.
        exact = Fraction(repr(value)) * Fraction(repr(self.scale)) + Fraction(repr(self.offset))
        return reading_value(float(exact)), unit


def bad_quality(quality: object, good: frozenset[str]) -> str | None:
    word = spelled(quality).lower()
    return None if word in good else f"its quality is {word:.40}, and `good` is {', '.join(sorted(good))}"
