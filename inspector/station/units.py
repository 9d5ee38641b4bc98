"""Conversions that are certain. Any other pair of units is refused, never guessed."""

from fractions import Fraction

_INCH = Fraction("25.4")
_IN_MM = {
    **dict.fromkeys(("um", "\N{MICRO SIGN}m", "\N{GREEK SMALL LETTER MU}m"), Fraction(1, 1000)),
    **dict.fromkeys(("mm", "MM"), Fraction(1)),
    **dict.fromkeys(("in", "IN", "inch", "Inch", "INCH", "inches"), _INCH),
    "nm": Fraction(1, 10**6),
    "cm": Fraction(10),
    "m": Fraction(1000),
}
# "oz" and "t" are left out: each names more than one unit.
_IN_G = {
    **dict.fromkeys(("g", "G"), Fraction(1)),
    **dict.fromkeys(("kg", "Kg", "KG"), Fraction(1000)),
    **dict.fromkeys(("lb", "lbs", "LB"), Fraction("453.59237")),
    "mg": Fraction(1, 1000),
}


def convert(value: float, unit: str, wanted: str) -> float | None:
    """`value` in the unit `wanted`, or None. It works in decimals, so that 0.25013 kg is exactly 250.13 g."""
    if unit == wanted:
        return value
    for factors in (_IN_MM, _IN_G):
        if unit in factors and wanted in factors:
            return float(Fraction(str(value)) * factors[unit] / factors[wanted])
    return None
