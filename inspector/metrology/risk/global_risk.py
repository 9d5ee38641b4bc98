"""Consumer's and producer's risk over all the parts of a process (JCGM 106), with one reading a part."""

import math
from collections.abc import Sequence
from dataclasses import replace

from msgspec import Struct, structs
from scipy.special import ndtri

from inspector.errors import InputError
from inspector.metrology.conformity import Limits
from inspector.metrology.laws.closed_forms import law_of
from inspector.metrology.risk.guard_width import cheapest_width, width_for_target
from inspector.metrology.risk.integral import Inspection, Shares
from inspector.metrology.risk.process_laws import ProcessLaw
from inspector.metrology.stated import check_numbers, check_sizes, finite_or_none, stated_term, tolerance, written_sum

CURVE = (0.1, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0)
MAX_CURVE_POINTS = 200


class CurvePoint(Struct, frozen=True):
    """The risks with another gauge and the same acceptance limits."""

    u_over_sd: float
    false_accept: float
    false_reject: float
    confidence_level: float


class ConditionalRisks(Struct, frozen=True):
    """Each is None where its condition never occurs."""

    bad_among_accepted: float | None
    good_among_rejected: float | None
    accepted_among_bad: float | None
    rejected_among_good: float | None


class GlobalRisk(Struct, frozen=True, kw_only=True):
    """What `risk` found. Rates are shares of all parts, except those under `conditional`."""

    false_accept: float
    false_reject: float
    confidence_level: float
    coverage_factor: float | None
    """None where no verdict is wrong."""
    guard_width: float
    """Positive inwards from each tolerance limit."""
    acceptance_limits: Limits
    conditional: ConditionalRisks
    nonconforming: float
    accepted: float
    expected_cost: float | None
    curve: tuple[CurvePoint, ...]
    warnings: tuple[str, ...]
    lower: float | None
    upper: float | None
    process_law: str
    process_mean: float
    process_sd: float
    u: float
    law: str
    ratio: float | None
    dof: float | None

    def inspection(self) -> Inspection:
        gauge = law_of(stated_term(0, self.u, self.law, self.ratio, self.dof))
        process = ProcessLaw(self.process_law, self.process_mean, self.process_sd)
        return Inspection(process, gauge, *tolerance(self.lower, self.upper))


def risk(
    u: float,
    *,
    lower: float | None = None,
    upper: float | None = None,
    process_mean: float | None = None,
    process_sd: float | None = None,
    cpk: float | None = None,
    process_law: str = "normal",
    law: str = "normal",
    ratio: float | None = None,
    dof: float | None = None,
    guard_width: float | None = None,
    target_false_accept: float | None = None,
    target_false_reject: float | None = None,
    target_conditional_false_accept: float | None = None,
    cost_false_accept: float | None = None,
    cost_false_reject: float | None = None,
    curve: Sequence[float] = CURVE,
) -> GlobalRisk:
    """The risks of sorting a process with a gauge of standard uncertainty `u` and error law `law`.

    The process has a mean (by default the middle of the tolerance) and either an sd or a Cpk. The guard width is
    given, or found from one target, or else from the two costs, or else 0. `curve` lists values of u / process sd.
    """
    low, high = tolerance(lower, upper)
    term = stated_term(1 + abs(u), u, law, ratio, dof)
    if term.law == "lognormal":
        raise InputError("a gauge's error cannot be lognormal here; the process can")
    if len(curve) > MAX_CURVE_POINTS:
        raise InputError(f"the curve is limited to {MAX_CURVE_POINTS} points")
    for point in curve:
        check_sizes(curve=point)
    check_numbers(guard_width=guard_width)
    check_sizes(cost_false_accept=cost_false_accept, cost_false_reject=cost_false_reject, zero=False)
    if (cost_false_accept is None) != (cost_false_reject is None):
        raise InputError("give the cost of a false accept and of a false reject, or neither")
    process = _process(process_law, process_mean, process_sd, cpk, low, high)
    inspection = Inspection(process, law_of(term), low, high)

    targets = {
        "false accept": target_false_accept,
        "false reject": target_false_reject,
        "conditional false accept": target_conditional_false_accept,
    }
    wanted = [(name, target) for name, target in targets.items() if target is not None]
    if len(wanted) + (guard_width is not None) > 1:
        raise InputError("give a guard width or one target, not several")
    if wanted:
        guard_width = width_for_target(inspection, *wanted[0])
    elif guard_width is None and cost_false_accept and cost_false_reject:
        guard_width = cheapest_width(inspection, cost_false_accept, cost_false_reject)
    width = guard_width or 0.0
    first, last = written_sum(low, width), written_sum(high, -width)
    if first >= last and width > 0:
        raise InputError(
            f"the guard bands cross, so no part would be accepted: the guard width {width:g} "
            f"must be below half the tolerance, {(high - low) / 2:g}"
        )

    shares = inspection.shares(width)
    wrong = min(1.0, shares.false_accept + shares.false_reject)
    points = []
    for point in curve:
        other = replace(inspection, gauge=law_of(structs.replace(term, u=point * process.sd))).shares(width)
        level = max(0.0, 1 - other.false_accept - other.false_reject)
        points.append(CurvePoint(point, other.false_accept, other.false_reject, level))
    cost = (cost_false_accept or 0) * shares.false_accept + (cost_false_reject or 0) * shares.false_reject
    return GlobalRisk(
        false_accept=shares.false_accept,
        false_reject=shares.false_reject,
        confidence_level=1 - wrong,
        coverage_factor=finite_or_none(abs(float(ndtri(wrong / 2)))),
        guard_width=width,
        acceptance_limits=(finite_or_none(first), finite_or_none(last)),
        conditional=ConditionalRisks(
            shares.bad_among_accepted, shares.good_among_rejected, shares.accepted_among_bad, shares.rejected_among_good
        ),
        nonconforming=min(1.0, shares.false_accept + shares.true_reject),
        accepted=min(1.0, shares.false_accept + shares.true_accept),
        expected_cost=None if cost_false_accept is None else cost,
        curve=tuple(points),
        warnings=_warnings(shares, width),
        lower=lower,
        upper=upper,
        process_law=process.law,
        process_mean=process.mean,
        process_sd=process.sd,
        u=u,
        law=term.law,
        ratio=ratio,
        dof=dof,
    )


def _process(law: str, mean: float | None, sd: float | None, cpk: float | None, low: float, high: float) -> ProcessLaw:
    check_numbers(process_mean=mean)
    check_sizes(cpk=cpk, zero=False)
    if mean is None:
        if math.isinf(high - low):
            raise InputError("give the process mean: a tolerance with one limit has no middle")
        mean = written_sum(low, high) / 2
    if sd is not None and cpk is None:
        return ProcessLaw(law, mean, sd)
    if sd is not None or cpk is None:
        raise InputError("give either the process sd or its Cpk")
    if not low < mean < high:
        raise InputError("a process given by Cpk needs its mean inside the tolerance")
    return ProcessLaw(law, mean, min(mean - low, high - mean) / (3 * cpk))


def _warnings(shares: Shares, width: float) -> tuple[str, ...]:
    found = []
    if width < 0:
        found.append("The guard width is negative: parts that read outside the tolerance are accepted.")
    if shares.true_accept + shares.false_accept < 1e-4:
        found.append("Next to no part is accepted: this gauge cannot usefully sort this process on these terms.")
    elif shares.false_reject > shares.true_accept:
        found.append("Most good parts are rejected. A finer gauge or repeated readings would serve better.")
    if width < 0 and shares.true_reject < 1e-4 * shares.false_accept:
        found.append("Next to no bad part is rejected: on these terms the inspection does nothing.")
    return tuple(found)
