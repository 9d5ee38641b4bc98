"""A statement of conformity, in sentences fit for a certificate."""

from inspector.metrology.conformity import Conformity, Limits
from inspector.reports.display import measured, number, percent

VERDICT_WORDS = {"conforms": "conforms", "not_proven": "is not proven to conform", "fails": "does not conform"}


def law_words(law: str, ratio: float | None, dof: float | None) -> str:
    if law == "t":
        return f"Student's t distribution with {number(dof)} degrees of freedom, scaled by u"
    return f"{law} distribution" + ("" if ratio is None else f" of ratio {number(ratio)}")


def limit_words(limits: Limits, u: float = 0.0, unit: str = "") -> str:
    """Limits as stated where `u` is 0, else to the digits that `u` warrants."""
    low, high = (None if limit is None else measured(limit, u, 4) for limit in limits)
    words = f"at most {high}" if low is None else f"at least {low}" if high is None else f"{low} to {high}"
    return "none" if low is None and high is None else f"{words} {unit}".rstrip()


def acceptance_words(result: Conformity, unit: str = "") -> str:
    if result.acceptance_zones:
        return " or ".join(limit_words(zone, result.u, unit) for zone in result.acceptance_zones)
    if result.rule == "probability":
        return f"none: no value reaches {_level(result)} with this uncertainty (the guard bands cross)"
    return "none: the guard bands cross"


def probability_words(result: Conformity, digits: int = 3) -> str:
    """With as many digits as keep it on its side of the confidence: 94.999% must not read as 95.0%."""
    level = result.confidence
    for more in range(digits, 13):
        words = percent(result.p_conform, more)
        shown = float(words.strip(">%"))
        if level is None or (shown >= round(100 * level, 10)) == (result.p_conform >= level):
            return words
    return percent(result.p_conform, digits)


def statement(result: Conformity, unit: str = "") -> str:
    def amount(value: float | None, digits: int = 12) -> str:
        return f"{number(value, digits)} {unit}".rstrip()

    if result.mpe is None:
        subject, found = "The item", f"the measured value is {amount(result.value)}"
        requirement = f"the tolerance ({limit_words((result.lower, result.upper), unit=unit)})"
    else:
        subject, found = "The instrument", f"the error found is {amount(result.value)}"
        requirement = f"the maximum permissible error of ±{amount(result.mpe)}"
        if result.reference is not None:
            found = f"it indicates {amount(result.value)} for a reference value of {amount(result.reference)}"
    if result.rule == "simple":
        rule = "simple acceptance, with no guard band; the uncertainty does not enter the decision"
    elif result.rule == "guard-band":
        width = result.guard_width or 0.0
        multiple = f" ({number(abs(width) / result.u)} u)" if result.u else ""
        rule = f"a guard band of {amount(abs(width), 6)}{multiple} {'outside' if width < 0 else 'inside'} each limit"
    else:
        rule = f"a probability of conformity of at least {_level(result)}"
    return (
        f"{subject} {VERDICT_WORDS[result.verdict]} to {requirement}: {found}, with a standard uncertainty of "
        f"{amount(result.u, 6)} ({law_words(result.law, result.ratio, result.dof)}). Decision rule: {rule}. "
        f"Acceptance limits: {acceptance_words(result, unit)}. "
        f"The probability of conformity is {probability_words(result)}."
    )


def _level(result: Conformity) -> str:
    return f"{number(100 * (result.confidence or 0), 12)}%"
