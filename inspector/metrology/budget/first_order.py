"""The GUM's law of propagation of uncertainty, with Welch-Satterthwaite degrees of freedom."""

import math
from dataclasses import dataclass

import numpy as np

from inspector.errors import InputError
from inspector.metrology.budget.terms import Budget
from inspector.metrology.stated import LARGEST


@dataclass(frozen=True)
class Component:
    """One input, or inputs that are correlated with each other, and what they give the measurand together."""

    names: list[str]
    u: float
    dof: float


@dataclass(frozen=True)
class FirstOrder:
    value: float
    sensitivities: dict[str, float]
    components: list[Component]
    without_slope: list[str]
    """Inputs in which the model has no finite derivative. A step of one u stands in for it."""
    rounding: float
    """How far the floats' last digits may move the model's value."""

    @property
    def u(self) -> float:
        return math.hypot(*(component.u for component in self.components))

    @property
    def dof(self) -> float:
        u = self.u
        inverse = sum((component.u / u) ** 4 / component.dof for component in self.components) if u else 0
        return 1 / inverse if inverse else math.inf


def first_order(budget: Budget, measurand: str) -> FirstOrder:
    model = budget.models[measurand]
    values = {name: float(budget.inputs[name].value) for name in model.inputs}
    value = float(model.value(values))
    if not abs(value) <= LARGEST:
        raise InputError(
            f"measurands.{measurand}.model: has no finite value at the inputs' values "
            "(a division by 0, an overflow, or a root or logarithm of a negative number)"
        )
    slopes, without_slope = model.slopes(values), []
    for name in model.inputs:
        u = budget.inputs[name].u
        if not math.isfinite(slopes[name]):
            steps = [(float(model.value(values | {name: values[name] + step})) - value) / step for step in (u, -u) if u]
            slopes[name] = max(filter(math.isfinite, steps), key=abs, default=0.0)
            without_slope += [name] if u else []
        if abs(slopes[name] * u) > LARGEST:
            raise InputError(f"measurands.{measurand}.model: the contribution of {name} is beyond {LARGEST:g}")

    components = []
    for names in budget.groups([name for name in model.inputs if slopes[name] * budget.inputs[name].u]):
        parts = np.array([slopes[name] * budget.inputs[name].u for name in names])
        largest = float(np.abs(parts).max())
        variance = float((parts / largest) @ budget.correlation_matrix(names) @ (parts / largest))
        # Welch-Satterthwaite needs independent terms, so correlated inputs count as one, as well known as the least.
        dof = min(budget.inputs[name].dof for name in names)
        components.append(Component(names, largest * math.sqrt(max(variance, 0)), dof))
    rounding = math.ulp(value) + sum(
        abs(slopes[name]) * math.ulp(abs(values[name]) + budget.inputs[name].u) for name in model.inputs
    )
    return FirstOrder(value, {name: slopes[name] for name in model.inputs}, components, without_slope, 8 * rounding)
