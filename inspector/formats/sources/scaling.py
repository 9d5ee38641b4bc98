"""From a source's number to a reading's value."""

from fractions import Fraction

from msgspec import Struct

from inspector.formats.numerals import as_reading, unwidened
from inspector.formats.sources.paths import spelled
from inspector.formats.sources.registers import Register
from inspector.formats.values import sent_number, thousands_meaning, two_meanings, with_unit
from inspector.station.messages import Doubt, Reading
from inspector.station.units import convert

GOOD_QUALITY = frozenset({"true", "good", "ok", "192"})
"""Other numbers are left to the `good` setting: 0 is good in OPC UA and bad in Siemens Industrial Edge."""


class Scaling(Struct, frozen=True):
    scale: float = 1.0
    offset: float = 0.0
    unit: str | None = None
    """Of the result, where the message states none."""
    decimal: str | None = None
    register: Register | None = None
    error_values: frozenset[float] = frozenset()

    def put(self, reading: Reading, name: str, raw: object, stated: str | None) -> None:
        """Give the reading its value for `name`, or why that failed. `stated` is the unit beside it in the message."""
        if not (self.register and self.register.hex):
            raw, stated, failure = with_unit(raw, stated, self.unit)
            if failure:
                reading.values[name] = failure
                return
        unit = stated or self.unit
        value = reading.values[name] = self._scaled(self._number(raw), unit)
        if isinstance(value, str):
            return
        if unit:
            reading.units = {**(reading.units or {}), name: unit}
        if self.decimal is None and (thousands := thousands_meaning(raw)) is not None:
            rival = self._scaled(thousands, unit)
            if not isinstance(rival, str):
                reading.doubts += (Doubt(name, rival, f"{two_meanings(raw)}; set the source's `decimal`"),)

    def _number(self, raw: object) -> float | str:
        register = self.register
        sent = register.from_hex(raw) if register and register.hex else sent_number(raw, self.decimal)
        if isinstance(sent, str):
            return sent
        views: tuple[float, ...] = (unwidened(sent) if isinstance(sent, float) else sent,)
        if register and sent not in self.error_values:
            unpacked = register.unpack(sent)
            if isinstance(unpacked, str):
                return unpacked
            views = unpacked
        for code in (sent, *views):
            if code in self.error_values:
                return f"{spelled(code)} is one of the source's `error_values`"
        return as_reading(views[-1])

    def _scaled(self, number: float | str, unit: str | None) -> float | str:
        if isinstance(number, str) or (self.scale, self.offset) == (1, 0):
            return number
        if unit and not (self.unit and convert(1, unit, self.unit) == 1):
            # An offset in mm is wrong once somebody switches the gauge to inches.
            return f"it came in {unit!r}, and `scale` and `offset` hold only for the source's `unit`"
        # In decimals, so that 12003 * 0.001 is 12.003 and not a hair beyond a limit there.
        exact = float(Fraction(repr(number)) * Fraction(repr(self.scale)) + Fraction(repr(self.offset)))
        # What we worked out ourselves is no widened float32, even where it could be one.
        return failure if isinstance(failure := as_reading(exact), str) else exact


def bad_quality(quality: object, good: frozenset[str]) -> str | None:
    word = spelled(quality).lower()
    return None if word in good else f"its quality is {word:.40}, and `good` is {', '.join(sorted(good))}"
