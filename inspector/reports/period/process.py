"""One characteristic's figures: its charts, its capability and its shape."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from inspector.metrology.array import Array
from inspector.metrology.spc import capability, charts
from inspector.metrology.spc.charts import Basis, Flags, Points
from inspector.reports.period.figures import Chart, Figures, OfLine, Percentiles, Signals, Subgroups
from inspector.reports.period.frozen import Frozen, Identity
from inspector.reports.period.series import Series

SIGNALS_LISTED = 100
_BY_CHANCE = 1.5 * 0.0027
"""The share of a steady process's points beyond the limits, with room for limits that are only estimated."""
_BY_CHANCE_IF_SKEWED = 0.012


class Settings(NamedTuple):
    subgroup: int = 5
    run_rules: bool = False
    frozen: Mapping[Identity, Frozen] = {}


def figures_of(series: Series, settings: Settings) -> Figures:
    each, values, order = series.characteristic, series.values(), series.order
    recipe, limits = series.runs[0].recipe.name, (each.lower, each.upper)
    found = Figures(name=each.name, recipe=recipe, unit=each.unit, lower=each.lower, upper=each.upper)
    known = values[np.isfinite(values)]
    count = found.parts = len(known)
    found.missing = len(values) - count
    if not count:
        return found
    mean, sd = found.mean, found.sd = capability.mean_and_sd(known)
    found.min, found.max = float(known.min()), float(known.max())
    # 20.015 - 20 is a little over 0.015 in binary.
    rounding = 1e-10 * max(abs(limit or 0) for limit in limits)
    found.outside = 0 if each.lower is None else int((known < each.lower - rounding).sum())
    found.outside += 0 if each.upper is None else int((known > each.upper + rounding).sum())
    found.pp, found.ppk, found.pp_interval, found.ppk_interval = capability.indices(mean, sd, count, *limits)
    frozen = settings.frozen.get((recipe, each.name, each.unit), Frozen(None, None))

    points = charts.individuals(values, order.starts)
    within = found.sd_within = points.sigma()
    found.cp, found.cpk, found.cp_interval, found.cpk_interval = capability.indices(mean, within, count, *limits)
    found.individuals = _chart(points, 1, mean, within, frozen.individuals, settings.run_rules)
    found.control_limits = found.individuals.limits if found.individuals else None

    points = charts.subgroups(values, order.starts, order.new_lots, settings.subgroup)
    if (within := points.sigma()) is not None:
        size = int(np.bincount(points.sizes)[2:].argmax()) + 2
        chart = _chart(points, size, mean, within, frozen.subgroups, settings.run_rules)
        assert chart is not None
        found.subgroups = Subgroups(within, *capability.indices(mean, within, count, *limits), chart)

    if sd:
        found.autocorrelation = charts.neighbour_correlation(values, order.starts, mean, sd)
        found.correlated = abs(found.autocorrelation or 0) > max(0.2, 3 / math.sqrt(count))
        if count >= capability.LEAST_FOR_SHAPE:
            _add_shape(found, capability.shape_of(known, mean, sd))
    found.stable = _stable(found)
    if len(order.lines) > 1:
        found.lines = {line: its for line, span in order.lines.items() if (its := _of_line(values[span], *limits))}
    return found


def _chart(
    points: Points, size: int, mean: float, sigma: float | None, frozen: Basis | None, run_rules: bool
) -> Chart | None:
    basis = frozen or (None if sigma is None else Basis(mean, sigma))
    if basis is None:
        return None
    low, centre, high = basis.range_lines(max(size, 2))
    return Chart(
        size,
        int(np.count_nonzero(points.sizes)),
        *basis,
        basis.limits(size),
        centre,
        (low, high),
        frozen is not None,
        _signals(points.beyond(basis)),
        _signals(points.ranges_beyond(basis)),
        _signals(points.runs(basis)) if run_rules else None,
    )


def _signals(flags: Flags) -> Signals:
    places = np.flatnonzero(flags)
    return Signals(len(places), (places[:SIGNALS_LISTED] + 1).tolist())


def _stable(found: Figures) -> bool | None:
    """Whether a steady process shows so many signals in more than 1% of periods."""
    drawn = [chart for chart in (found.individuals, found.subgroups.chart if found.subgroups else None) if chart]
    share = _BY_CHANCE
    if found.normal is False:
        # Single values of a skewed process cross the limits all day. Their means are nearer to normal.
        drawn, share = drawn[-1:], _BY_CHANCE_IF_SKEWED
    chances = [pdtrc(each.signals.count - 1, share * each.points) if each.signals.count else 1 for each in drawn]
    return bool(min(chances) > 0.01) if chances else None


def _add_shape(found: Figures, shape: capability.Shape) -> None:
    found.skewness, found.excess_kurtosis, found.normal, (low, median, high) = shape
    pp, ppk = capability.reaches(median, median - low, high - median, found.lower, found.upper)
    found.percentiles = Percentiles(low, median, high, found.parts < capability.LEAST_FOR_PERCENTILES, pp, ppk)


def _of_line(values: Array, lower: float | None, upper: float | None) -> OfLine | None:
    if not len(known := values[np.isfinite(values)]):
        return None
    mean, sd = capability.mean_and_sd(known)
    return OfLine(len(known), mean, sd, capability.indices(mean, sd, len(known), lower, upper).nearer)
