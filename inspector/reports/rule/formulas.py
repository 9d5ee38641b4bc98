"""A recipe's formulas in words, and what is doubtful about them."""

from inspector.metrology.formula.propagation import Estimate
from inspector.reports.display import number, percent
from inspector.reports.rule.sentences import counted, level, tolerance_words
from inspector.station.recipe import Characteristic, Formula, Recipe


def formula_words(recipe: Recipe, formula: Formula) -> str:
    inputs, propagation = recipe.computed(formula)
    words = f"{formula.name} = {formula.formula}: {tolerance_words(formula)}."
    for readings in sorted({1, recipe.policy.max_readings}):
        if (typical := _typical(recipe, formula, readings)) and typical.u is not None:
            words += f" After {counted(readings, 'reading')} of each input, u is {number(typical.u)}."
    gauges = [recipe.characteristics[position].gauge for position in inputs]
    if any(gauge.systematic and gauges.count(gauge) > 1 for gauge in gauges):
        words += " Inputs on one gauge may share its systematic error or not, and the worse case counts."
    if propagation.method == "simulated":
        words += " Its p_conform is simulated, less a margin for the luck of the draw, so it never exceeds 99.92%."
    return words


def formula_warnings(recipe: Recipe) -> list[str]:
    warnings = []
    policy = recipe.policy
    for formula in recipe.formulas:
        positions, propagation = recipe.computed(formula)
        inputs = [recipe.characteristics[position] for position in positions]
        units = sorted({each.unit for each in inputs if each.unit})
        if len(units) > 1 and propagation.method != "simulated":
            warnings.append(
                f"{formula.name}: its inputs are in {' and '.join(units)}. A formula takes each number in its "
                "gauge's unit, and converts nothing."
            )
        typical = _typical(recipe, formula, policy.max_readings)
        if typical and typical.value is None:
            warnings.append(f"{formula.name}: it has no result for a part whose inputs are all on their centres.")
        elif typical and policy.rule != "guard-band" and 1 - typical.bad < policy.confidence:
            warnings.append(
                f"{formula.name}: a part whose inputs are all on their centres gives {number(typical.value, 6)}, and "
                f"is only {percent(1 - typical.bad)} sure after {counted(policy.max_readings, 'reading')}, below the "
                f"confidence of {level(policy.confidence)}. Check the formula and its limits, or use a finer gauge."
            )
    return warnings


def _typical(recipe: Recipe, formula: Formula, readings: int) -> Estimate | None:
    """Of a part in the middle of each input's process or tolerance, if all have one."""
    positions, propagation = recipe.computed(formula)
    centres = [centre for at in positions if (centre := _centre(recipe.characteristics[at])) is not None]
    return propagation.estimate(centres, [readings] * len(centres)) if len(centres) == len(positions) else None


def _centre(characteristic: Characteristic) -> float | None:
    if characteristic.process is not None:
        return characteristic.process.mean
    lower, upper = characteristic.lower, characteristic.upper
    return characteristic.nominal if lower is None or upper is None else lower / 2 + upper / 2
