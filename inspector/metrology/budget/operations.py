"""What an equation may do, each with its partial derivatives."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    arguments: int
    value: Callable[..., Any]
    slopes: Callable[..., tuple[Any, ...]]


CONSTANTS = {"pi": math.pi, "e": math.e}

# At a corner, abs, min and max take the slope of one side: a slope of 0 would make the uncertainty vanish.
FUNCTIONS = {
    "sqrt": Operation(1, np.sqrt, lambda x: (0.5 / np.sqrt(x),)),
    "exp": Operation(1, np.exp, lambda x: (np.exp(x),)),
    "ln": Operation(1, np.log, lambda x: (1 / x,)),
    "log": Operation(1, np.log, lambda x: (1 / x,)),
    "log10": Operation(1, np.log10, lambda x: (1 / (x * math.log(10)),)),
    "sin": Operation(1, np.sin, lambda x: (np.cos(x),)),
    "cos": Operation(1, np.cos, lambda x: (-np.sin(x),)),
    "tan": Operation(1, np.tan, lambda x: (1 / np.cos(x) ** 2,)),
    "asin": Operation(1, np.arcsin, lambda x: (1 / np.sqrt(1 - x * x),)),
    "acos": Operation(1, np.arccos, lambda x: (-1 / np.sqrt(1 - x * x),)),
    "atan": Operation(1, np.arctan, lambda x: (1 / (1 + x * x),)),
    "atan2": Operation(2, np.arctan2, lambda y, x: (x / (x * x + y * y), -y / (x * x + y * y))),
    "sinh": Operation(1, np.sinh, lambda x: (np.cosh(x),)),
    "cosh": Operation(1, np.cosh, lambda x: (np.sinh(x),)),
    "tanh": Operation(1, np.tanh, lambda x: (1 / np.cosh(x) ** 2,)),
    "abs": Operation(1, np.abs, lambda x: (1 if x >= 0 else -1,)),
    "hypot": Operation(2, np.hypot, lambda x, y: (x / np.hypot(x, y), y / np.hypot(x, y))),
    "min": Operation(2, np.minimum, lambda x, y: (1, 0) if x <= y else (0, 1)),
    "max": Operation(2, np.maximum, lambda x, y: (1, 0) if x >= y else (0, 1)),
}

OPERATIONS = FUNCTIONS | {
    "+": Operation(2, np.add, lambda x, y: (1, 1)),
    "-": Operation(2, np.subtract, lambda x, y: (1, -1)),
    "*": Operation(2, np.multiply, lambda x, y: (y, x)),
    "/": Operation(2, np.divide, lambda x, y: (1 / y, -x / y / y)),
    "^": Operation(2, np.power, lambda x, y: (y * x ** (y - 1) if y else 0, x**y * np.log(x) if x else 0)),
    "negate": Operation(1, np.negative, lambda x: (-1,)),
}
