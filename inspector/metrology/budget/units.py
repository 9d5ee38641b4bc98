"""Follow the inputs' units through a model, and say where they cannot be right. Nothing is converted.

An input with no unit, or with one that pint does not know, fits anything.
"""

import math
import re
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from typing import Any, NamedTuple

from inspector.metrology.budget.operations import OPERATIONS
from inspector.metrology.budget.terms import Budget

_MOST_SIZES = 32
_TERM = r"(?:[^\W\d]{1,20}|[%°][CF]?|1)(?:(?:\^|\*\*)?-?[1-9]|⁻?[¹²³])?"
_PLAIN_UNIT = re.compile(rf"{_TERM}(?: ?[ */·.] ?{_TERM}){{0,5}}")
# What these mean in a plant, where pint would find coulombs, megamolars, angles or an absolute temperature.
_MEANT = {
    **dict.fromkeys(("C", "°C", "degC", "celsius"), "K"),
    **dict.fromkeys(("°F", "degF", "fahrenheit"), "degR"),
    **{each.upper(): each for each in ("mm", "um", "cm", "kg", "in", "inch", "deg", "rad", "ppm")},
    "°": "deg",
    "Deg": "deg",
    "Nm": "(N*m)",
    "mil": "thou",
    "F": "unknown",
}


class _Quantity(NamedTuple):
    sizes: tuple[float, ...] = ()
    """What its unit may be, in base units. A constant factor may or may not convert, so there can be several."""
    powers: Mapping[str, float] = {}
    inputs: tuple[str, ...] = ()
    constant: float | None = None


_ANY = _Quantity()


def unit_warnings(budget: Budget, measurand: str) -> Iterator[str]:
    model, check, stated = budget.models[measurand], _Check(budget), budget.measurands[measurand].unit
    inputs = {name: _quantity(budget.inputs[name].unit, name) for name in model.inputs}
    found = model.run(inputs, lambda number: _Quantity(constant=float(number)), check.apply)
    if not check.problems and found.sizes and found.inputs and not _agree(found, _quantity(stated, measurand)):
        check.problems.append(f"the model, from {check.named(found)}, does not give {stated}")
    for problem in dict.fromkeys(check.problems[:3]):
        yield f"The units cannot be right: {problem}. No unit is converted."


class _Check:
    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self.problems: list[str] = []

    def named(self, quantity: _Quantity) -> str:
        return " and ".join(f"{name} in {self._budget.inputs[name].unit}" for name in quantity.inputs[:6])

    def apply(self, operation: str, arguments: list[_Quantity]) -> _Quantity:
        if all(each.constant is not None for each in arguments):
            return _Quantity(constant=float(OPERATIONS[operation].value(*(each.constant for each in arguments))))
        first, last = arguments[0], arguments[-1]
        if operation in ("negate", "abs"):
            return first
        if operation in ("*", "/"):
            return _product(first, _power(last, 1 if operation == "*" else -1))
        if operation == "sqrt" or (operation == "^" and last.constant is not None):
            return _power(first, 0.5 if last.constant is None else last.constant)
        if operation in ("+", "-", "min", "max", "hypot", "atan2"):
            joined = self._join(first, last)
            return _Quantity((1.0,), {}, joined.inputs) if operation == "atan2" and joined.sizes else joined
        if operation in ("ln", "log", "log10"):
            # Thermistors and decibels take the logarithm of a reading in ohms or milliwatts.
            return _ANY
        if not _agree(last, _Quantity((1.0,))):
            wanted = "radians" if operation in ("sin", "cos", "tan") else "a pure number"
            degrees = wanted == "radians" and _agree(last, _Quantity((math.pi / 180,)))
            remedy = "; write the angle * pi / 180" if degrees else ""
            self.problems.append(f"{operation} takes {wanted}, but gets {self.named(last)}{remedy}")
            return _ANY
        return _ANY if operation == "^" else _Quantity((1.0,), {}, last.inputs)

    def _join(self, one: _Quantity, other: _Quantity) -> _Quantity:
        for number, rest in ((one, other), (other, one)):
            if number.constant == 1 and not rest.powers and not _agree(rest, _Quantity((1.0,))):
                self.problems.append(f"1 is combined with {self.named(rest)}, which is not a plain ratio")
                return _ANY
        if not _agree(one, other):
            self.problems.append(f"{self.named(one)} is combined with {self.named(other)}")
            return _ANY
        if not (one.sizes and other.sizes):
            return one if one.sizes else other if other.sizes else _ANY
        return _Quantity(_shared(one, other), one.powers, _both(one, other))


def _shared(one: _Quantity, other: _Quantity) -> tuple[float, ...]:
    # Loosely, since people write 57.3 for a radian.
    return tuple(size for size in one.sizes if any(math.isclose(size, each, rel_tol=5e-3) for each in other.sizes))


def _agree(one: _Quantity, other: _Quantity) -> bool:
    return not (one.sizes and other.sizes) or (one.powers == other.powers and bool(_shared(one, other)))


def _both(one: _Quantity, other: _Quantity) -> tuple[str, ...]:
    return tuple(dict.fromkeys((*one.inputs, *other.inputs)))[:6]


def _product(one: _Quantity, other: _Quantity) -> _Quantity:
    sizes = [(1.0, 1 / abs(each.constant)) if each.constant else each.sizes for each in (one, other)]
    powers = {name: one.powers.get(name, 0) + other.powers.get(name, 0) for name in (*one.powers, *other.powers)}
    return _made({a * b for a in sizes[0] for b in sizes[1]}, powers, _both(one, other))


def _power(one: _Quantity, exponent: float) -> _Quantity:
    try:
        if one.constant is not None:
            return _Quantity(constant=one.constant**exponent)
        sizes = {size**exponent for size in one.sizes}
    except (OverflowError, ZeroDivisionError):
        return _ANY
    return _made(sizes, {name: power * exponent for name, power in one.powers.items()}, one.inputs)


def _made(sizes: set[float], powers: Mapping[str, float], inputs: tuple[str, ...]) -> _Quantity:
    if not 0 < len(sizes) <= _MOST_SIZES or not all(0 < size < math.inf for size in sizes):
        return _ANY
    return _Quantity(tuple(sizes), {name: round(p, 6) for name, p in powers.items() if abs(p) > 1e-4}, inputs)


@lru_cache(maxsize=1024)
def _quantity(unit: str | None, name: str) -> _Quantity:
    text = (unit or "").strip().replace("deg C", "degC").replace("deg F", "degF")
    text = "1" + text if text.startswith("/") else text
    # pint evaluates what it parses, so it gets nothing longer or odder than a unit.
    if not _PLAIN_UNIT.fullmatch(text):
        return _ANY
    text = re.sub(r"(?<=[^\W\d])(-?[1-9])", r"^\1", text).replace(".", "*")
    text = re.sub(r"°[CF]?|[A-Za-z]+", lambda word: _meant(word[0]), text)
    try:
        base = _registry().Quantity(1.0, text).to_base_units()
        logarithmic = _registry().Quantity(2.0, text).to_base_units().magnitude != 2 * base.magnitude
    except Exception:  # pint raises many kinds for what is no unit.
        return _ANY
    return _ANY if logarithmic else _made({float(base.magnitude)}, dict(base.dimensionality), (name,))


def _meant(word: str) -> str:
    """In a word, letter case means nothing. In a symbol, also the one before `Ohm`, it tells milli from mega."""
    word = word.replace("Ohm", "ohm")
    return _MEANT.get(word) or (word.lower() if len(word) > 4 and "ohm" not in word[:4] else word)


@cache
def _registry() -> Any:
    """It takes half a second to load, which a budget without units is spared."""
    import pint

    return pint.UnitRegistry()
