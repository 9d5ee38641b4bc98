"""A recipe's rule in plain words."""

from inspector.reports.display import measured, number
from inspector.reports.statement import limit_words
from inspector.rules.boundary import Limits
from inspector.rules.terms import Policy
from inspector.station.recipe import Characteristic, Formula, Recipe

CONSTANT_BIAS = (
    "The systematic error is taken as drawn afresh for each part. A gauge with a constant bias moves all its parts "
    "one way, so the figures hold on average over gauges, and not for each one."
)


def level(share: float) -> str:
    """A setting as a percentage, with every digit that was given."""
    return f"{number(100 * share, 12)}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def rule_label(policy: Policy) -> str:
    """Short enough for a table's row."""
    if policy.rule == "guard-band":
        name = f"{number(policy.guard)}u guard band" if policy.guard else "go/no-go"
        return name if policy.max_readings == 1 else f"{name}, {policy.max_readings} readings"
    if policy.rule == "fixed":
        return f"fixed, {counted(policy.max_readings, 'reading')}"
    return f"{policy.rule}, up to {policy.max_readings}"


def rule_summary(policy: Policy) -> str:
    readings = counted(policy.max_readings, "reading")
    if policy.rule == "guard-band":
        return f"rule guard-band, guard {number(policy.guard)} u, {readings}"
    summary = f"rule {policy.rule}, confidence {level(policy.confidence)}, "
    summary += readings if policy.rule == "fixed" else f"up to {readings}"
    return summary if policy.rule == "optimal" else f"{summary}, on_inconclusive {policy.on_inconclusive}"


def tolerance_words(characteristic: Characteristic | Formula) -> str:
    limits = characteristic.lower, characteristic.upper
    words = "no limits" if limits == (None, None) else limit_words(limits, unit=characteristic.unit or "")
    return words if characteristic.nominal is None else f"{words} (nominal {characteristic.nominal:.12g})"


def accept_words(limits: Limits | None, u: float) -> str:
    return "none" if limits is None else "any" if limits == (None, None) else limit_words(limits, u)


def reject_words(undecided: Limits | None, u: float) -> str:
    if undecided is None:
        return "any"
    low, high = (None if limit is None else measured(limit, u, 4) for limit in undecided)
    return " or ".join(words for words in (low and f"below {low}", high and f"above {high}") if words) or "none"


def risk_basis_words(recipe: Recipe) -> str:
    if recipe.rule.risk_basis == "learned":
        return (
            "Risk basis: learned. The sums of risk are a forecast from the parts that came before, good to a factor "
            "of about 3. The first parts of a run rest on the gauge alone, which overstates false accepts."
        )
    if recipe.rule.risk_basis == "process":
        return "Risk basis: process. The sums of risk are a forecast, as good as the stated process and gauge."
    cause = "The recipe has a formula" if recipe.formulas else "Not every characteristic states or learns its process"
    return (
        f"Risk basis: gauge. {cause}, so the sums of risk come from the readings "
        "alone and are no forecast: on a capable process they overstate false accepts many times."
    )
