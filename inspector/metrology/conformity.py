"""Whether one result conforms (JCGM 106), under a named decision rule."""

import math
from typing import Literal

from msgspec import Struct

from inspector.errors import InputError
from inspector.metrology.acceptance import acceptance_zones
from inspector.metrology.laws.closed_forms import ErrorLaw, Exact, Lognormal, law_of
from inspector.metrology.stated import (
    check_numbers,
    check_sizes,
    finite_or_none,
    log_sd,
    stated_term,
    tolerance,
    written_sum,
)

Verdict = Literal["conforms", "not_proven", "fails"]
DECISION_RULES = ("probability", "simple", "guard-band")
Limits = tuple[float | None, float | None]


class Conformity(Struct, frozen=True, kw_only=True):
    """What `conform` found. An absent limit is None."""

    verdict: Verdict
    p_conform: float
    p_nonconform: float
    acceptance_limits: Limits | None
    """None where no value is accepted, or where the values accepted are not one interval."""
    acceptance_zones: tuple[Limits, ...]
    guard_widths: Limits | None
    """How far each acceptance limit lies inside its tolerance limit."""
    capability: float | None
    rule: str
    confidence: float | None
    guard_width: float | None
    value: float
    u: float
    law: str
    ratio: float | None
    dof: float | None
    lower: float | None
    upper: float | None
    mpe: float | None
    reference: float | None


def conform(
    value: float,
    u: float,
    *,
    lower: float | None = None,
    upper: float | None = None,
    mpe: float | None = None,
    reference: float | None = None,
    law: str = "normal",
    ratio: float | None = None,
    dof: float | None = None,
    rule: str | None = None,
    confidence: float | None = None,
    guard: float | None = None,
    guard_width: float | None = None,
) -> Conformity:
    """Decide a `value` of standard uncertainty `u` against limits, or an instrument's error against +-`mpe`.

    With `reference`, `value` is the instrument's indication and not its error. The rule is "probability" (at
    `confidence`, 0.95 by default), "simple", or "guard-band" (`guard` times u, 2 by default, or `guard_width`).
    """
    check_numbers(value=value, reference=reference, confidence=confidence, guard=guard, guard_width=guard_width)
    term = stated_term(value, u, law, ratio, dof)
    low, high = _limits(lower, upper, mpe, reference)
    rule = _rule(rule, confidence, guard, guard_width)

    def law_at(y: float) -> ErrorLaw:
        # A lognormal law is skewed by u / y, so its shape moves with the value.
        if term.law != "lognormal" or y <= 0 or u < 1e-17 * y:
            return fixed
        return Lognormal(u, log_sd(y, u))

    def too_low(y: float) -> float:
        return float(low > 0) if term.law == "lognormal" and y <= 0 else law_at(y).below(low - y)

    def too_high(y: float) -> float:
        return float(high <= 0) if term.law == "lognormal" and y <= 0 else law_at(y).above(high - y)

    fixed = law_of(term)
    p_conform, p_nonconform = fixed.between(low - value, high - value), fixed.outside(low - value, high - value)
    if rule == "probability":
        confidence = 0.95 if confidence is None else confidence
        risk = 1 - confidence
        if isinstance(fixed, Exact):
            zones = [(low, high)]
        elif term.law == "lognormal" and low <= 0:
            zones = acceptance_zones(lambda _: 0.0, too_high, (-math.inf, high), u, risk) if high > 0 else []
        else:
            zones = acceptance_zones(too_low, too_high, (low, high), u, risk)
        accepted, refused = p_nonconform <= risk, p_conform <= risk
    else:
        if rule == "guard-band" and guard_width is None:
            guard_width = float(f"{(2 if guard is None else guard) * u:.15g}")
        width = guard_width or 0.0
        first, last = written_sum(low, width), written_sum(high, -width)
        zones = [(first, last)] if first <= last else []
        accepted = first <= value <= last
        refused = not written_sum(low, -abs(width)) <= value <= written_sum(high, abs(width))
    single = zones[0] if len(zones) == 1 else None
    return Conformity(
        verdict="conforms" if accepted else "fails" if refused else "not_proven",
        p_conform=p_conform,
        p_nonconform=p_nonconform,
        acceptance_limits=single and _open(*single),
        acceptance_zones=tuple(_open(*zone) for zone in zones),
        guard_widths=single and _open(single[0] - low, high - single[1]),
        capability=finite_or_none((high - low) / (4 * u)) if u else None,
        rule=rule,
        confidence=confidence,
        guard_width=guard_width,
        value=value,
        u=u,
        law=term.law,
        ratio=ratio,
        dof=dof,
        lower=finite_or_none(low),
        upper=finite_or_none(high),
        mpe=mpe,
        reference=reference,
    )


def _open(low: float, high: float) -> Limits:
    return finite_or_none(low), finite_or_none(high)


def _limits(
    lower: float | None, upper: float | None, mpe: float | None, reference: float | None
) -> tuple[float, float]:
    if mpe is None:
        if reference is not None:
            raise InputError("reference is used only with mpe")
        return tolerance(lower, upper)
    if lower is not None or upper is not None:
        raise InputError("give either mpe or limits, not both")
    check_sizes(mpe=mpe, zero=False)
    return tolerance(written_sum(reference or 0, -mpe), written_sum(reference or 0, mpe))


def _rule(rule: str | None, confidence: float | None, guard: float | None, guard_width: float | None) -> str:
    guarded = guard is not None or guard_width is not None
    rule = rule or ("guard-band" if guarded else "probability")
    if rule not in DECISION_RULES:
        raise InputError(f"rule must be one of {', '.join(DECISION_RULES)}, not {rule!r:.40}")
    if guard is not None and guard_width is not None:
        raise InputError("give either a guard or a guard width, not both")
    if guarded and rule != "guard-band":
        raise InputError(f"a guard is not used by the {rule} rule, only by guard-band")
    if confidence is not None and rule != "probability":
        raise InputError(f"confidence is not used by the {rule} rule, only by probability")
    if confidence is not None and not 0.5 <= confidence < 1:
        raise InputError(f"confidence must be a fraction from 0.5 up to but not including 1, not {confidence:g}")
    return rule
