"""A recipe's limits stage by stage, and what is doubtful about it."""

from bisect import bisect_left

from inspector.reports.display import number, percent
from inspector.reports.rule.formulas import formula_warnings, formula_words
from inspector.reports.rule.learning import learning_warnings, learning_words
from inspector.reports.rule.sentences import accept_words, counted, level, reject_words, rule_summary, tolerance_words
from inspector.reports.sheet import Sheet
from inspector.reports.terminal import print_heading, print_text, print_warning
from inspector.rules.build import MAX_READINGS
from inspector.rules.capability import best_p_conform, capability, stage_limits
from inspector.rules.evidence.characteristic import Evidence
from inspector.station.recipe import Recipe


def stage_sheet(recipe: Recipe, position: int) -> Sheet:
    characteristic = recipe.characteristics[position]
    rows = [
        (
            str(stage.readings),
            number(stage.u),
            number(stage.capability, 3),
            accept_words(stage.accept, stage.u),
            reject_words(stage.reject_outside, stage.u),
        )
        for stage in stage_limits(recipe.steady_rule, position)
    ]
    title = f"{characteristic.name}: {tolerance_words(characteristic)}, gauge {characteristic.gauge.name}"
    return Sheet(title, ("readings", "u", "Cm", "accepts a mean of", "rejects a mean"), rows, left=0)


def recipe_warnings(recipe: Recipe) -> list[str]:
    rule, policy = recipe.steady_rule, recipe.policy
    warnings = [warning for position in range(len(recipe.names)) if (warning := _unprovable(recipe, position))]
    if not warnings and rule.can_be_inconclusive and (best := best_p_conform(rule)) < policy.confidence:
        warnings.append(
            f"the gauges together can never prove a part: at best p_conform is {percent(best)}, below the "
            f"confidence of {level(policy.confidence)}. Allow more readings, or use finer gauges."
        )
    for characteristic, evidence in zip(recipe.characteristics, rule.evidence, strict=True):
        gauge, process = characteristic.gauge, characteristic.process
        if evidence.law(1).u == 0:
            warnings.append(
                f"{characteristic.name}: gauge {gauge.name} states no uncertainty at all, so every reading is "
                "taken as the true value."
            )
        elif gauge.repeatability == 0 and policy.max_readings > 1 and policy.rule != "optimal":
            warnings.append(
                f"{characteristic.name}: no part of the error of gauge {gauge.name} averages down, so repeats "
                "prove nothing more. Set max_readings = 1."
            )
        if process is not None and not evidence.lower <= process.mean <= evidence.upper:
            warnings.append(
                f"{characteristic.name}: the process mean {number(process.mean, 12)} is outside the tolerance."
            )
    return warnings + formula_warnings(recipe) + learning_warnings(recipe)


def _unprovable(recipe: Recipe, position: int) -> str | None:
    rule, policy = recipe.steady_rule, recipe.policy
    if any(rule.acceptance_limits(position, readings) for readings in range(policy.max_readings, 0, -1)):
        return None
    characteristic = recipe.characteristics[position]
    cm = capability(rule, position, policy.max_readings)
    facts = f"after {counted(policy.max_readings, 'reading')}" + ("" if cm is None else f" Cm is {number(cm, 3)} and")
    if policy.rule == "guard-band":
        cause = "the guard bands cross. Every part is rejected."
    elif rule.name == "optimal":
        cause = "accepting is never both safe and cheapest. Every part is rejected."
    else:
        fate = {"reject": "Every part is rejected.", "hold": "Every part is held or rejected."}
        cause = f"no mean reaches {level(policy.confidence)}. "
        cause += fate.get(policy.on_inconclusive, "Whatever is accepted is accepted without proof.")
        cause += _remedy(rule.evidence[position], policy.confidence, policy.max_readings)
    return f"{characteristic.name}: gauge {characteristic.gauge.name} can never prove a part: {facts} {cause}"


def _remedy(evidence: Evidence, confidence: float, max_readings: int) -> str:
    centre = evidence.lower / 2 + evidence.upper / 2

    def proves(readings: int) -> bool:
        return evidence.chances(centre, evidence.law(readings))[0] >= confidence

    if not proves(MAX_READINGS):
        return f" Even {MAX_READINGS} readings would not do: use a finer gauge."
    least = bisect_left(range(MAX_READINGS), True, lo=max_readings, key=proves)
    return f" The best of parts would need {least} readings."


def print_recipe_check(recipe: Recipe) -> None:
    print_heading(f"Recipe {recipe.name} (version {recipe.version}): {rule_summary(recipe.policy)}")
    if recipe.learned:
        print_text(learning_words(recipe))
    if len(recipe.names) > 1 and recipe.steady_rule.can_be_inconclusive:
        print_text("The confidence binds the whole part. Each table holds while the other characteristics are certain.")
    print_text()
    for position in range(len(recipe.names)):
        stage_sheet(recipe, position).print()
    for formula in recipe.formulas:
        print_text(formula_words(recipe, formula))
        print_text()
    warnings = recipe_warnings(recipe)
    for warning in warnings:
        print_warning(warning)
    if warnings:
        print_text()
