"""A budget's model: parsed, evaluated with its slopes, and followed in its units."""

from inspector import Budget, Input, InputError, Measurand
from inspector.metrology.budget.first_order import first_order
from inspector.metrology.budget.operations import FUNCTIONS
from inspector.metrology.budget.units import unit_warnings

SEEDS = [
    b"L * sin(a * pi / 180) - d / 1000\nmm",
    b"(L + d) * (1 - 11.5e-6 * x) ^ 2\nppm/K",
    b"hypot(L, d, max(x, 0)) ** -0.5 + atan2(d, L)\nkg*m^2/s2",
    b"sqrt(abs(-x)) / ln(exp(a))\n%",
]
TOKENS = [each.encode() for each in (*"+-*/^(),.0Ladxe °µ²·", "**", "1e308", "1e-320", *(f"{f}(" for f in FUNCTIONS))]


def check(data):
    """The second line is the unit of x and of the result."""
    model, _, unit = data.decode(errors="replace").partition("\n")
    units = {"L": "mm", "a": "deg", "d": "um", "x": unit}
    inputs = {name: Input(value=value, u=0.1, unit=units[name]) for value, name in enumerate("xaLd")}
    try:
        budget = Budget({"y": Measurand(model, unit=unit)}, inputs)
        list(unit_warnings(budget, "y"))
        first_order(budget, "y")
    except InputError:
        pass
