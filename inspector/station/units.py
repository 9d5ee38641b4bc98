"""Units as they are spelled, and the conversions that are certain. Any other pair is refused, never guessed.

Stored readings are converted again whenever they are judged, so a spelling may be added here but never changed.
"""

import math
import unicodedata
from fractions import Fraction
from functools import lru_cache

_MICRO, _OHM = "\N{GREEK SMALL LETTER MU}", "\N{GREEK CAPITAL LETTER OMEGA}"
_POWERS = {"p": -12, "n": -9, "u": -6, _MICRO: -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9}
_POUND, _INCH = Fraction("453.59237"), Fraction("25.4")
_POUND_FORCE = _POUND * Fraction("0.00980665")

Sizes = dict[str, Fraction | int]


def _prefixed(symbols: str, prefixes: str) -> Sizes:
    chosen = ["", *prefixes.replace("u", f"u{_MICRO}")]
    return {" ".join(each + symbol for symbol in symbols.split()): Fraction(10) ** _POWERS[each] for each in chosen}


def _spelled(words: str, *prefixes: str) -> Sizes:
    powers = {"": 0, "nano": -9, "micro": -6, "milli": -3, "kilo": 3}
    return {
        " ".join(f"{each}{word} {each}{word}s" for word in words.split()): Fraction(10) ** powers[each]
        for each in ("", *prefixes)
    }


def _metre(prefix: str) -> str:
    return " ".join(prefix + word for word in ("meter", "meters", "metre", "metres"))


# Left out, because each names more than one unit: t, ton, mil, gr, and capitals such as MA, MV and MOHM.
_QUANTITIES: dict[str, Sizes] = {
    "length": {
        f"nm {_metre('nano')}": Fraction(1, 10**6),
        f"um UM {_MICRO}m micron microns {_metre('micro')}": Fraction(1, 1000),
        f"mm MM {_metre('milli')}": 1,
        f"cm CM {_metre('centi')}": 10,
        f"m {_metre('')}": 1000,
        f"uin {_MICRO}in microinch microinches": _INCH / 10**6,
        "thou": _INCH / 1000,
        'in IN inch inches "': _INCH,
        "ft foot feet": _INCH * 12,
    },
    "mass": {
        f"ug {_MICRO}g microgram micrograms": Fraction(1, 10**6),
        "mg milligram milligrams": Fraction(1, 1000),
        "g G gm gms gram grams gramme grammes gramm": 1,
        "kg Kg KG kgs kilogram kilograms kilogramm": 1000,
        "ct carat carats": Fraction(1, 5),
        "oz Oz OZ ounce ounces": _POUND / 16,
        "ozt": Fraction("31.1034768"),
        "lb Lb LB lbs Lbs LBS pound pounds": _POUND,
    },
    "angle": {
        "deg Deg DEG ° degree degrees": 1,
        "arcmin": Fraction(1, 60),
        "arcsec": Fraction(1, 3600),
        "rad radian radians": 180 / Fraction(math.pi),
        "mrad": Fraction(180, 1000) / Fraction(math.pi),
    },
    "current": _prefixed("A", "pnumk") | _spelled("amp ampere", "nano", "micro", "milli"),
    "voltage": _prefixed("V", "numk") | _spelled("volt", "micro", "milli", "kilo"),
    "resistance": _prefixed(f"{_OHM} ohm ohms Ohm Ohms", "umkMG")
    | _spelled("ohm", "micro", "milli", "kilo")
    | {"OHM OHMS": 1, "Kohm KOhm KOHM": 1000},
    "capacitance": _prefixed("F", "pnum"),
    "inductance": _prefixed("H", "num"),
    "power": _prefixed("W", "umk") | _spelled("watt", "milli", "kilo"),
    "frequency": _prefixed("Hz", "kMG") | {"hz HZ hertz": 1},
    "time": _prefixed("s", "num") | {"sec second seconds": 1},
    "force": _prefixed("N", "mk") | {"newton newtons": 1, "kgf": Fraction("9.80665"), "lbf": _POUND_FORCE},
    "torque": _prefixed("Nm N·m N.m N-m N*m", "mk") | {"Ncm N·cm cNm": Fraction(1, 100)},
    "pressure": _prefixed("Pa", "kMG")
    | {"hPa mbar": 100, "bar Bar BAR": 10**5, "psi PSI": _POUND_FORCE / (_INCH / 1000) ** 2},
    "volume": {f"ul uL {_MICRO}l {_MICRO}L": Fraction(1, 1000), "ml mL": 1, "liter liters litre litres": 1000},
    # A temperature and a difference of two convert differently, so each scale stands alone.
    "Celsius": {"°C degC Cel celsius": 1},
    "Fahrenheit": {"°F degF fahrenheit": 1},
    "share": {"% percent": 1},
}
_TWO_WORDS = {"N m": "Nm", "deg C": "°C", "deg F": "°F", "° C": "°C", "° F": "°F"}
_UNITS = {
    spelling: (quantity, Fraction(size))
    for quantity, sizes in _QUANTITIES.items()
    for spellings, size in sizes.items()
    for spelling in spellings.split()
}


def is_unit(text: str) -> bool:
    return _look_up(text) is not None


def convert(value: float, unit: str, wanted: str) -> float | None:
    """`value` in the unit `wanted`, or None. It works in decimals, so that 0.25013 kg is exactly 250.13 g."""
    factor = 1 if unit == wanted else _factor(unit, wanted)
    if factor is None:
        return None
    return value if factor == 1 else float(Fraction(str(value)) * factor)


@lru_cache(maxsize=256)
def _factor(unit: str, wanted: str) -> Fraction | int | None:
    have, want = _look_up(unit), _look_up(wanted)
    if have and want:
        return have[1] / want[1] if have[0] == want[0] else None
    return 1 if _normal(unit) == _normal(wanted) else None


def _normal(text: str) -> str:
    """Unicode has two signs each for micro and ohm, and keyboards offer an ordinal mark for the degree sign."""
    text = text.replace("\N{MASCULINE ORDINAL INDICATOR}", "°").replace("\N{DOT OPERATOR}", "·")
    return unicodedata.normalize("NFKC", text).strip()


def _look_up(text: str) -> tuple[str, Fraction] | None:
    text = _normal(text)
    text = _TWO_WORDS.get(text, text)
    # A word may be in any letter case. In a symbol it tells milli from mega.
    is_word = len(text) > 3 and "ohm" not in text.lower()
    return _UNITS.get(text) or (_UNITS.get(text.lower()) if is_word else None)
