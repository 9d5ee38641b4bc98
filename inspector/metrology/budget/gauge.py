"""Turn a budget's measurand into the error terms of a gauge, or say why a line cannot be decided under it."""

import numpy as np
from msgspec.structs import replace

from inspector.errors import InputError
from inspector.metrology.budget.first_order import Component, FirstOrder, first_order
from inspector.metrology.budget.monte_carlo import input_errors, outputs
from inspector.metrology.budget.terms import Budget
from inspector.metrology.laws.error_terms import ErrorTerm

MAX_SHAPED_TERMS = 50
"""Each term that is not normal costs a convolution when the recipe loads."""
_DRAWS = 200_000
_LEVELS = np.array([0.001, 0.005, 0.025, 0.05, 0.16, 0.5, 0.84, 0.95, 0.975, 0.995, 0.999])
_MISFIT = 0.05


def error_terms(budget: Budget, measurand: str) -> tuple[ErrorTerm, ...]:
    """The terms of (reading - true value), taking the measurand for the true value and its estimate for a reading."""
    linear = first_order(budget, measurand)
    terms = tuple(_term(budget, linear, component) for component in linear.components if component.u)
    if sum(term.law != "normal" for term in terms) > MAX_SHAPED_TERMS:
        raise InputError(f"measurands.{measurand}: a gauge is limited to {MAX_SHAPED_TERMS} inputs that are not normal")
    if problem := _nonlinearity(budget, measurand, linear):
        raise InputError(
            f"measurands.{measurand}.model: too far from linear for a gauge, whose error must be a sum of terms: "
            f"{problem}. State the non-linear part as an input of its own, with the u that Monte Carlo finds for it"
        )
    return terms


def _term(budget: Budget, linear: FirstOrder, component: Component) -> ErrorTerm:
    inputs = [budget.inputs[name] for name in component.names]
    for name, one in zip(component.names, inputs, strict=True):
        if one.averages and one.statistic == "mean":
            raise InputError(
                f"inputs.{name}: its u is that of a mean of {len(one.readings)} readings, but a line takes them one "
                'at a time; add statistic = "single"'
            )
    terms = [one.term() for one in inputs]
    if len(terms) == 1:
        term = replace(terms[0], u=component.u)
        # A true value that may lie far above the reading is an error that may lie far below 0.
        mirrored = term.law == "lognormal" and linear.sensitivities[component.names[0]] > 0
        return replace(term, shape=-(term.shape or 0)) if mirrored else term
    place = f"correlations: {', '.join(component.names)}"
    if len({term.averages for term in terms}) > 1:
        raise InputError(f"{place}: in a gauge, correlated inputs must all average or all not")
    if any(term.law not in ("normal", "t") for term in terms):
        raise InputError(
            f"{place}: in a gauge, correlated inputs must be normal or t, since r alone does not fix the "
            "distribution of their sum. State their common cause as one input"
        )
    if all(term.law == "normal" for term in terms):
        return ErrorTerm(component.u, averages=terms[0].averages)
    return ErrorTerm(component.u, "t", terms[0].averages, component.dof)


def _nonlinearity(budget: Budget, measurand: str, linear: FirstOrder) -> str | None:
    """Compare the model with its tangent on the same draws, so that the draws' scatter cancels."""
    if linear.without_slope:
        return f"it has no finite slope in {', '.join(linear.without_slope)}"
    # Repeats shrink the terms that average, which can lay bare a curve in the others.
    shrinks = (1.0, 0.1) if any(budget.inputs[name].averages for name in linear.sensitivities) else (1.0,)
    for shrink in shrinks:
        exact, tangent = [], []
        for size, drawn in input_errors(budget, measurand, _DRAWS, seed=1):
            errors = {name: e * shrink if budget.inputs[name].averages else e for name, e in drawn.items()}
            exact.append(outputs(budget, measurand, size, errors) - linear.value)
            tangent.append(sum((linear.sensitivities[name] * e for name, e in errors.items()), np.zeros(size)))
        model = np.concatenate(exact)
        if (undefined := 1 - np.isfinite(model).mean()) > 1e-4:
            return f"it has no value in {100 * undefined:.2g}% of draws"
        found, assumed = np.quantile(model[np.isfinite(model)], _LEVELS), np.quantile(np.concatenate(tangent), _LEVELS)
        size_of_error = np.maximum(np.abs(assumed), (assumed[6] - assumed[4]) / 2)
        excess = np.abs(found - assumed) - _MISFIT * size_of_error - linear.rounding
        if excess.max() > 0:
            worst = int(excess.argmax())
            return (
                f"its {100 * _LEVELS[worst]:g}% point is {found[worst]:+.3g} from the value, "
                f"and that of its linear form {assumed[worst]:+.3g}"
            )
    return None
