"""One measurand as a function of the inputs, through any other measurands that its equation names."""

import difflib
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

import numpy as np

from inspector.errors import InputError
from inspector.metrology.budget.equation import Apply, Equation
from inspector.metrology.budget.operations import CONSTANTS, OPERATIONS

_Value = TypeVar("_Value")
_Sloped = tuple[np.float64, dict[str, float]]


class Model:
    """A name is an input, or else a measurand, or else a constant."""

    def __init__(self, measurand: str, equations: Mapping[str, Equation], inputs: Collection[str]) -> None:
        self._chain: dict[str, Equation] = {}
        used: set[str] = set()

        def visit(name: str, path: tuple[str, ...]) -> None:
            for other in equations[name].names:
                if other in inputs:
                    used.add(other)
                elif other in path:
                    raise InputError(f"measurands.{name}.model: depends on itself: {' -> '.join((*path, other))}")
                elif other in equations and other not in self._chain:
                    visit(other, (*path, other))
                elif other not in equations and other not in CONSTANTS:
                    near = difflib.get_close_matches(other, [*inputs, *equations], n=1)
                    hint = f" (did you mean {near[0]!r}?)" if near else ""
                    raise InputError(f"measurands.{name}.model: {other!r:.60} is not among the inputs{hint}")
            self._chain[name] = equations[name]

        visit(measurand, (measurand,))
        self.inputs = [name for name in inputs if name in used]
        self.size = sum(len(equation.steps) for equation in self._chain.values())

    def value(self, inputs: Mapping[str, Any]) -> Any:
        """At numbers or arrays of them. NaN or infinite where the equation has no value."""
        return self.run(inputs, np.float64, lambda operation, values: OPERATIONS[operation].value(*values))

    def slopes(self, inputs: Mapping[str, float]) -> dict[str, float]:
        """The partial derivatives, by the chain rule and so free of any step size."""

        def apply(operation: str, arguments: list[_Sloped]) -> _Sloped:
            values = [value for value, _ in arguments]
            slopes: dict[str, float] = {}
            for outer, (_, inner) in zip(OPERATIONS[operation].slopes(*values), arguments, strict=True):
                for name, slope in inner.items():
                    slopes[name] = slopes.get(name, 0.0) + float(outer) * slope
            return OPERATIONS[operation].value(*values), slopes

        start: dict[str, _Sloped] = {name: (np.float64(inputs[name]), {name: 1.0}) for name in self.inputs}
        return self.run(start, lambda number: (np.float64(number), {}), apply)[1]

    def run(
        self,
        inputs: Mapping[str, _Value],
        constant: Callable[[float], _Value],
        apply: Callable[[str, list[_Value]], _Value],
    ) -> _Value:
        """The equations on any kind of value, given how to make one from a number and how to combine them."""
        known = {name: constant(number) for name, number in CONSTANTS.items()}
        with np.errstate(all="ignore"):
            for name, equation in self._chain.items():
                stack: list[_Value] = []
                for step in equation.steps:
                    if isinstance(step, Apply):
                        stack[-step.arguments :] = [apply(step.operation, stack[-step.arguments :])]
                    elif isinstance(step, str):
                        stack.append(inputs[step] if step in inputs else known[step])
                    else:
                        stack.append(constant(step))
                known[name] = stack[0]
        return stack[0]
