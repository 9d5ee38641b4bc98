"""A gauge study: from readings of parts by operators to the figures that a recipe needs."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from msgspec.structs import replace
from scipy.special import chdtri, stdtrit

from inspector.errors import InputError
from inspector.metrology import independence, stated
from inspector.metrology.array import Array
from inspector.metrology.stated import check_numbers, check_sizes, written_sum
from inspector.metrology.study.anova import Codes, Components, variance_components
from inspector.metrology.study.conclusion import conclude
from inspector.metrology.study.linearity import Linearity, linearity
from inspector.metrology.study.result import GaugeFigures, Study

MAX_READINGS = 200_000
MAX_CELLS = 2_000_000
"""Parts times operators."""
MAX_OPERATORS = 500
ENOUGH_DOF = 20


def study(
    values: Sequence[float],
    parts: Sequence[Hashable] | None = None,
    operators: Sequence[Hashable] | None = None,
    *,
    tolerance: float | None = None,
    reference: float | None = None,
    reference_u: float | None = None,
    resolution: float | None = None,
    lower: float | None = None,
    upper: float | None = None,
    references: Mapping[Any, float] | None = None,
    nested: bool = False,
) -> Study:
    """Study readings in the order taken. Without `parts` they are of one part, and without `operators` by one.

    `tolerance` is a width; or give `lower`, `upper` or both. `reference` is the one part's known value, and
    `references` are those of several, by part, with the standard uncertainty `reference_u`. `resolution` is the
    display's step, by default the one that the readings show. With `nested`, each operator's part 1 is another part.
    """
    limit = None
    if lower is not None or upper is not None:
        if tolerance is not None:
            raise InputError("give either a tolerance or limits, not both")
        low, high = stated.tolerance(lower, upper)
        tolerance, limit = (None, (low, high)) if math.isinf(high - low) else (written_sum(high, -low), None)
    check_numbers(reference=reference)
    check_sizes(reference_u=reference_u, resolution=resolution)
    check_sizes(tolerance=tolerance, zero=False)
    if not 2 <= len(values) <= MAX_READINGS:
        raise InputError(f"a study needs 2 to {MAX_READINGS} readings, not {len(values)}")
    part_codes, operator_codes = _codes(parts, len(values)), _codes(operators, len(values))
    if nested:
        part_codes = _codes((part_codes * len(values) + operator_codes).tolist(), len(values))
    part_count, operator_count = int(part_codes.max()) + 1, int(operator_codes.max()) + 1
    if operator_count > MAX_OPERATORS or part_count * operator_count > MAX_CELLS:
        raise InputError(f"a study is limited to {MAX_OPERATORS} operators, and {MAX_CELLS} parts times operators")
    if reference is not None and part_count > 1:
        raise InputError(
            f"a reference value is that of one part, but there are {part_count} parts; give them a reference column"
        )
    truths = _truths(references, parts, len(values))
    if truths is not None and part_count == 1:
        if reference not in (None, truths[0]):
            raise InputError(f"the reference is given as {reference:.12g}, but the table has {truths[0]:.12g}")
        reference, truths = float(truths[0]), None

    offsets = independence.departures(values)
    found = variance_components(offsets, part_codes, operator_codes)
    cell = part_codes * operator_count + operator_codes
    order = np.argsort(cell, kind="stable")
    places = np.split(order, np.flatnonzero(np.diff(cell[order])) + 1)
    series = [offsets[place] for place in places]
    step = independence.display_step(values) if resolution is None else resolution
    correlation, drift = independence.serial_correlation(series), independence.drift(series)

    noise = math.sqrt(found.repeatability)
    reproducibility = None if found.operator is None else math.sqrt(found.operator + (found.interaction or 0))
    grr, spread = math.hypot(noise, reproducibility or 0), _sd(found.part)
    bias = None if reference is None else written_sum(values[0], -reference) + float(offsets.mean())
    u_bias = math.sqrt(found.repeatability / len(values) + (found.operator or 0) / operator_count)
    line = None
    if truths is not None:
        has = ~np.isnan(truths)
        errors = np.asarray(values, dtype=float)[has] - truths[has]
        bias, line = float(errors.mean()), linearity(truths[has], errors, found.repeatability)
        u_bias = math.sqrt(found.repeatability / len(errors) + (found.operator or 0) / operator_count)

    # The share of the scatter that successive readings have in common is not reduced by repeating them.
    lasting = max(
        correlation.r if correlation and correlation.significant else 0,
        drift.share if drift and drift.significant else 0,
    )
    causes = {
        "operators": reproducibility,
        "correlation or drift of repeats": noise * math.sqrt(lasting),
        "uncorrected bias": None if bias is None else math.hypot(bias, u_bias),
        "linearity": line and line.u,
        "reference": reference_u,
    }
    known = {cause: u for cause, u in causes.items() if u}
    gauge = GaugeFigures(noise * math.sqrt(1 - lasting), math.hypot(*known.values()), step or 0, known)

    warnings = [
        *_order_warnings(correlation, drift),
        *_step_warnings(series, noise, step, tolerance),
        *_design_warnings(found, part_count, operator_count, any(len(one) > 1 for one in series)),
        *_linearity_warnings(line),
    ]
    mean = math.fsum(values) / len(values)
    room = limit and min(mean - limit[0], limit[1] - mean)
    if room is not None and room <= 0:
        warnings.append("The readings' mean lies beyond the one limit, so the gauge cannot be compared with that.")
    width = tolerance or (2 * room if room and room > 0 else None)
    if odd := independence.outlier(series, step or 0):
        place = int(places[odd[0]][odd[1]])
        of_part = f" of part {parts[place]}" if parts is not None and part_count > 1 else ""
        warnings.append(f"The reading {values[place]:.12g}{of_part} is an outlier. It was kept: check it.")
    biased = bool(bias and abs(bias) > u_bias * stdtrit(found.dof, 0.975))
    if biased:
        warnings.append(
            f"The gauge has a bias of {bias:+.3g}. It is counted in `systematic`, but it moves every part the same "
            "way: correct the gauge and study it again."
        )
    one_part = tolerance if part_count == 1 and grr else None
    result = Study(
        repeatability=noise,
        reproducibility=reproducibility,
        part_variation=spread,
        percent_grr=100 * grr / math.hypot(grr, spread) if spread is not None and grr + spread else None,
        ndc=math.floor(1.41 * spread / grr) if spread is not None and grr > 1e-12 * spread else None,
        warnings=tuple(warnings),
        gauge=gauge if step or noise else None,
        grr=grr,
        operator=_sd(found.operator),
        interaction=_sd(found.interaction),
        interaction_p=found.interaction_p,
        repeatability_dof=found.dof,
        repeatability_interval=(noise * _chi_factor(found.dof, 0.025), noise * _chi_factor(found.dof, 0.975)),
        percent_tolerance=width and 600 * grr / width,
        mean=mean,
        reference=reference,
        bias=bias,
        cg=one_part and 0.2 * one_part / (6 * grr),
        cgk=None if one_part is None or bias is None else (0.1 * one_part - abs(bias)) / (3 * grr),
        resolution=step,
        autocorrelation=correlation.r if correlation else None,
        drift=drift.per_reading if drift else None,
        readings=len(values),
        parts=part_count,
        operators=operator_count,
        anova=found.rows,
        linearity=line,
    )
    rating, conclusion = conclude(result, width, one_sided=limit is not None, biased=biased)
    return replace(result, rating=rating, conclusion=conclusion)


def _truths(references: Mapping[Any, float] | None, parts: Sequence[Hashable] | None, count: int) -> Array | None:
    """Each reading's reference value, or NaN where its part has none."""
    if not references:
        return None
    for value in references.values():
        check_numbers(reference=value)
    truths = np.array([references.get(part, math.nan) for part in ([""] * count if parts is None else parts)])
    if np.isnan(truths).all():
        raise InputError("none of the parts has one of the reference values")
    return truths


def _codes(labels: Sequence[Hashable] | None, count: int) -> Codes:
    if labels is None:
        return np.zeros(count, dtype=np.intp)
    if len(labels) != count:
        raise InputError(f"{count} readings need as many parts and operators, not {len(labels)}")
    codes: dict[Hashable, int] = {}
    return np.array([codes.setdefault(label, len(codes)) for label in labels], dtype=np.intp)


def _sd(variance: float | None) -> float | None:
    return None if variance is None else math.sqrt(variance)


def _chi_factor(dof: int, tail: float) -> float:
    return math.sqrt(dof / chdtri(dof, tail))


def _order_warnings(correlation: independence.Correlation | None, drift: independence.Drift | None) -> Iterator[str]:
    if correlation and correlation.significant:
        yield (
            f"Repeats are correlated (lag-1 autocorrelation {correlation.r:.2f}), so they do not average down. That "
            "share of their scatter is counted in `systematic`. Space the readings out, or reseat the part each time."
        )
    if drift and drift.significant:
        yield (
            f"The readings drift by {drift.per_reading:+.2g} from one repeat to the next. `systematic` covers only "
            "the drift seen here: let the gauge and the parts settle, and check the line with a reference part."
        )


def _step_warnings(series: list[Array], noise: float, step: float | None, tolerance: float | None) -> Iterator[str]:
    if not step:
        if not noise:
            yield (
                "All repeats are equal: the display's steps are too coarse to show the gauge's noise, or it is stuck. "
                "Give the resolution to get the gauge's figures."
            )
        return
    repeated = [one for one in series if len(one) > 1]
    equal = sum(1 for one in repeated if one.min() == one.max())
    if step > noise:
        seen = f" In {equal} of {len(repeated)} sets of repeats all readings are equal." if equal else ""
        yield (
            f"The steps are too coarse: the resolution, {step:.6g}, exceeds the repeatability, {noise:.3g}.{seen} "
            "The repeatability is then poorly known, and repeats gain less than it suggests."
        )
    if tolerance and step > 0.1 * tolerance * (1 + 1e-9):
        yield f"The resolution, {step:.6g}, is too coarse for the tolerance: it is more than a tenth of it."


def _design_warnings(found: Components, parts: int, operators: int, repeated: bool) -> Iterator[str]:
    if found.dof < ENOUGH_DOF:
        yield (
            f"Too little data: with {found.dof} degrees of freedom the true repeatability may be "
            f"{_chi_factor(found.dof, 0.975):.2g} times that found. Take enough repeats for at least {ENOUGH_DOF}."
        )
    if 1 < parts < 5:
        yield f"Too little data: {parts} parts say little of the part variation, %GRR and ndc. Ten is usual."
    if operators == 2:
        yield "Too little data: 2 operators say little of the reproducibility. Three or more is usual."
    if not repeated:
        yield "No operator measured a part twice, so the repeatability includes the part x operator interaction."
    if found.interaction and found.interaction > max(4 * found.repeatability, (found.part or 0) / 9):
        yield (
            "The operators disagree widely on which parts are large. If each operator had parts of their own, "
            "numbered alike, give --nested."
        )
    if found.nested:
        yield "Parts and operators are nested, not crossed, so their effects are hard to tell apart."


def _linearity_warnings(line: Linearity | None) -> Iterator[str]:
    if line and line.significant:
        yield (
            f"The bias changes with the size, by {100 * line.slope:+.3g}% of it, and reaches {line.largest_bias:+.3g}. "
            "It is counted in `systematic`, for the range studied only: correct the gauge and study it again."
        )
