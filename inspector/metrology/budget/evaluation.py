"""Evaluate a budget to first order, check that by Monte Carlo, and give each measurand a verdict."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import stdtr

from inspector.errors import InputError
from inspector.metrology.array import Array
from inspector.metrology.budget.first_order import FirstOrder, first_order
from inspector.metrology.budget.inputs import coverage_factor
from inspector.metrology.budget.monte_carlo import input_errors, outputs
from inspector.metrology.budget.result import BudgetResult, Contribution, Histogram, MeasurandResult, MonteCarlo
from inspector.metrology.budget.terms import Budget
from inspector.metrology.budget.units import unit_warnings
from inspector.metrology.conformity import Verdict
from inspector.metrology.laws.closed_forms import law_of
from inspector.metrology.laws.error_terms import ErrorTerm
from inspector.metrology.stated import LARGEST, finite_or_none, tolerance, written_sum

DRAWS, MIN_DRAWS, MAX_DRAWS = 1_000_000, 10_000, 10_000_000
MAX_WORK = 10**10
"""Draws times the steps of all equations: a minute or two."""
AGREEMENT = 0.05
"""How far, in u, the ends of the two intervals may differ: JCGM 101's test for two digits of u, at its loosest."""
_WORST_FIRST: tuple[Verdict, ...] = ("fails", "not_proven", "conforms")


def evaluate(
    budget: Budget, *, draws: int = DRAWS, seed: int = 1, progress: Callable[[float], None] = lambda _: None
) -> BudgetResult:
    """Each measurand's uncertainty and verdict. The same `draws` and `seed` give the same result."""
    if not MIN_DRAWS <= draws <= MAX_DRAWS:
        raise InputError(f"draws must be from {MIN_DRAWS} to {MAX_DRAWS}, not {draws}")
    if seed < 0:
        raise InputError(f"seed must be 0 or more, not {seed}")
    steps = sum(model.size for model in budget.models.values())
    if draws * steps > MAX_WORK:
        raise InputError(f"{draws} draws of {steps} steps of equations pass the limit of {MAX_WORK:g}; use fewer draws")
    results = {}
    for name in budget.measurands:
        results[name] = _measurand(budget, name, draws, seed)
        progress(len(results) / len(budget.measurands))
    used = {name for model in budget.models.values() for name in model.inputs}
    warnings = [f"{name}: {warning}" for name, result in results.items() for warning in result.warnings]
    warnings += [f"The input {name} is in no model, so it adds nothing." for name in budget.inputs if name not in used]
    verdicts = {result.verdict for result in results.values()}
    return BudgetResult(next((worst for worst in _WORST_FIRST if worst in verdicts), None), results, tuple(warnings))


def _measurand(budget: Budget, name: str, draws: int, seed: int) -> MeasurandResult:
    stated, linear = budget.measurands[name], first_order(budget, name)
    value, u, dof = linear.value, linear.u, linear.dof
    coverage = stated.coverage or (0.95 if stated.k is None else 1 - 2 * float(stdtr(dof, -stated.k)))
    k = stated.k or coverage_factor(coverage, dof)
    interval = (written_sum(value, -k * u), written_sum(value, k * u))
    low, high = tolerance(stated.lower, stated.upper, required=False)
    limited = stated.lower is not None or stated.upper is not None

    sample = np.concatenate([outputs(budget, name, *chunk) for chunk in input_errors(budget, name, draws, seed)])
    check = _check(name, sample, linear, coverage, (low, high) if limited else None, seed)
    verdict = _verdict(interval, low, high) if limited else None
    warnings = [*unit_warnings(budget, name), *_warnings(budget, linear, check, coverage)]
    borne_out = check.undefined <= draws * (1 - coverage) / 2 and _verdict(check.interval, low, high) == verdict
    if verdict in ("conforms", "fails") and not check.agrees and not borne_out:
        warnings.append(f"First order alone says '{verdict}', but Monte Carlo does not bear that out.")
        verdict = "not_proven"

    law = law_of(ErrorTerm(u) if math.isinf(dof) else ErrorTerm(u, "t", shape=max(1.0, dof)))
    rows = {one: _contribution(budget, one, slope, u) for one, slope in linear.sensitivities.items()}
    correlated = u and any(len(component.names) > 1 for component in linear.components)
    return MeasurandResult(
        value=value,
        u=u,
        dof=finite_or_none(dof),
        k=k,
        coverage=coverage,
        expanded=k * u,
        interval=interval,
        lower=stated.lower,
        upper=stated.upper,
        unit=stated.unit,
        verdict=verdict,
        p_conform=law.between(low - value, high - value) if limited else None,
        p_nonconform=law.outside(low - value, high - value) if limited else None,
        monte_carlo=check,
        inputs=rows,
        correlation_share=1 - sum(row.share for row in rows.values()) if correlated else 0.0,
        warnings=tuple(warnings),
    )


def _verdict(interval: tuple[float, float], low: float, high: float) -> Verdict:
    if low <= interval[0] and interval[1] <= high:
        return "conforms"
    return "fails" if interval[1] < low or interval[0] > high else "not_proven"


def _contribution(budget: Budget, name: str, slope: float, u: float) -> Contribution:
    one = budget.inputs[name]
    return Contribution(
        value=one.value,
        u=one.u,
        law=one.law,
        dof=finite_or_none(one.dof),
        sensitivity=slope,
        contribution=slope * one.u,
        share=min(abs(slope * one.u / u), LARGEST) ** 2 if u else 0.0,
        averages=one.averages,
    )


def _check(
    name: str, sample: Array, linear: FirstOrder, coverage: float, limits: tuple[float, float] | None, seed: int
) -> MonteCarlo:
    defined = sample[np.abs(sample) <= LARGEST]
    if len(defined) < 100:
        raise InputError(f"measurands.{name}.model: has no finite value for nearly all values that the inputs may take")
    errors = np.sort(defined - linear.value)

    def ends(tail: float) -> Array:
        place = min(len(errors) // 2, max(0, round(tail * len(errors) - 0.5)))
        return errors[[place, -1 - place]]

    def matches(tail: float) -> bool:
        # The draws' own scatter must not be taken for a difference.
        blur = 4 * math.sqrt(tail / len(errors))
        room = AGREEMENT * linear.u + np.abs(ends(tail + blur) - ends(tail - blur)) / 2 + linear.rounding
        expected = np.array([-1, 1]) * linear.u * coverage_factor(max(1 - 2 * tail, 1e-9), linear.dof)
        return bool(np.all(np.abs(ends(tail) - expected) <= room))

    # Two unlike laws can cross at one coverage by chance, so they are compared near one u as well.
    close = matches(max((1 - coverage) / 2, 100 / len(sample))) and matches(0.16)
    undefined = len(sample) - len(defined)
    start, end = ends(0.0005)
    counts = np.diff(np.searchsorted(errors, np.linspace(start, end, 61))) if start < end else np.zeros(0)
    first, last = (linear.value + ends((1 - coverage) / 2)).tolist()
    inside = None if limits is None else int(np.count_nonzero((limits[0] <= defined) & (defined <= limits[1])))
    return MonteCarlo(
        value=linear.value + float(errors.mean()),
        u=float(errors.std(ddof=1)),
        interval=(first, last),
        p_conform=None if inside is None else inside / len(sample),
        agrees=close and undefined <= 1e-4 * len(sample) and not linear.without_slope,
        draws=len(sample),
        undefined=undefined,
        seed=seed,
        histogram=Histogram(
            linear.value + float(start), linear.value + float(end), tuple((counts / len(sample)).tolist())
        ),
    )


def _warnings(budget: Budget, linear: FirstOrder, check: MonteCarlo, coverage: float) -> Iterator[str]:
    if linear.without_slope:
        yield f"The model has no finite slope in {', '.join(linear.without_slope)}; a step of one u stands in for it."
    if check.undefined:
        yield f"The model has no value in {check.undefined} of {check.draws} draws. They count as not conforming."
    if not check.agrees:
        low, high = (end - linear.value for end in check.interval)
        half = linear.u * coverage_factor(min(coverage, 1 - 1e-16), linear.dof)
        yield (
            f"First order is not good enough: it gives u = {linear.u:.3g} and +-{half:.3g} at {100 * coverage:.4g}%, "
            f"where Monte Carlo gives u = {check.u:.3g} and {low:+.3g} to {high:+.3g}. Quote the Monte Carlo result."
        )
    if check.draws * (1 - coverage) < 200:
        yield f"{check.draws} draws are too few to place the ends of the Monte Carlo interval at this coverage."
    for component in linear.components:
        inputs = {name: budget.inputs[name] for name in component.names}
        if len({one.dof for one in inputs.values()}) > 1:
            yield f"The correlated {', '.join(inputs)} count as one term with their least dof, {component.dof:g}."
        for name, one in inputs.items():
            if one.term().law == "t" and one.dof <= 2:
                yield f"With {one.dof:g} dof, {name} has no finite variance: use Monte Carlo's interval, not its u."
            if (one.inflation() - 1) * (linear.sensitivities[name] * one.u) ** 2 > 0.1 * linear.u**2:
                yield (
                    f"Successive readings of {name} are correlated, so the u of their mean is about "
                    f"{math.sqrt(one.inflation()):.2g} times that shown. Space them out, or use statistic 'single'."
                )
    for name in linear.sensitivities:
        if budget.inputs[name].statistic in ("mean", "single") and budget.inputs[name].u == 0:
            yield f"All readings of {name} are equal, so they give u = 0. The display's resolution must be an input."
