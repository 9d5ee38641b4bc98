"""A period's plots. However many parts there are, a drawing has few points."""

import datetime
import math
from typing import TYPE_CHECKING

import numpy as np

from inspector.metrology.array import Array
from inspector.metrology.spc import charts
from inspector.metrology.spc.charts import Basis, Flags, Points
from inspector.reports.display import printable
from inspector.reports.document import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Page
from inspector.reports.period.figures import Chart, Figures, Summary
from inspector.reports.period.series import Order, Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 500
_BANDS = 250
_MOST_BARS = 8
_MOST_NAMED_LINES = 6


def plot_causes(page: Page, summary: Summary) -> None:
    reasons = [(f"{e.verdict}, {e.reason}", e.parts, PURPLE if e.verdict == "hold" else RED) for e in summary.reasons]
    failing = [(printable(e.characteristic)[-28:], e.parts, BLUE) for e in summary.failing]
    panels = [bars[:_MOST_BARS] for bars in (reasons, failing) if len(bars) > 1]
    if not panels:
        return
    height = 0.6 + 0.24 * max(map(len, panels))
    with page.plots(
        "The parts that were not accepted, by their commonest causes.", len(panels), height=height
    ) as all_axes:
        for axes, bars in zip(all_axes, panels, strict=True):
            labels, counts, colours = zip(*bars, strict=True)
            axes.bar_label(axes.barh(range(len(bars)), counts, color=colours), [f"{n:,}" for n in counts], padding=3)
            axes.set_yticks(range(len(bars)), labels)
            axes.set(ylim=(len(bars) - 0.4, -0.6), xlim=(0, 1.15 * counts[0]), xticks=[])
            axes.spines["bottom"].set_visible(False)
            axes.grid(False)


def plot_series(page: Page, series: Series, figures: Figures, subgroup: int, zone: datetime.tzinfo) -> None:
    values, order = series.values(), series.order
    unit = f", {printable(figures.unit)}" if figures.unit else ""
    _histogram(page, values[np.isfinite(values)], figures, f"First reading{unit}")
    if figures.individuals:
        points = charts.individuals(values, order.starts)
        caption = "Individuals and their moving ranges, in the order made. Red points are beyond the dashed limits."
        with page.plots(caption + _key(points, figures.individuals), 2, height=2.0) as pair:
            _draw_pair(pair, points, figures.individuals, f"First reading{unit}", f"Moving range{unit}")
            for axes in pair:
                _label_parts(axes, order, zone)
    if figures.subgroups:
        points = charts.subgroups(values, order.starts, order.new_lots, subgroup)
        caption = f"Xbar and R, of up to {subgroup} parts in a row."
        with page.plots(caption + _key(points, figures.subgroups.chart), 2, height=2.0) as pair:
            _draw_pair(pair, points, figures.subgroups.chart, f"Mean{unit}", f"Range{unit}")
            for axes in pair:
                axes.set_xlabel("Subgroup")


def bin_edges(values: Array, low: float, high: float, bins: int) -> Array:
    """A bar holds a whole number of the display's steps, or the bars would alternate like a comb."""
    steps = np.diff(np.unique(values[:100_000]))
    steps = steps[steps > 1e-9 * (high - low)]
    width, step = (high - low) / bins, float(steps.min()) if len(steps) > 1 else 0.0
    if width / 10 < step < (high - low) / 4:
        width = step * max(1, round(width / step))
        anchor = float(np.quantile(values, 0.5, method="lower")) - step / 2
        low = anchor - width * math.ceil((anchor - low) / width)
    return low + width * np.arange(math.ceil((high - low) / width) + 1)


def _histogram(page: Page, values: Array, figures: Figures, label: str) -> None:
    limits = [limit for limit in (figures.lower, figures.upper) if limit is not None]
    low, high = _view(values, limits)
    # The bars fit the values, which may fill a small share of the tolerance.
    first, last = _view(values, [], (low, high))
    edges = bin_edges(values, first, last, min(60, max(8, round(2.5 * len(values) ** (1 / 3)))))
    counts = np.histogram(np.clip(values, edges[0], edges[-1]), edges)[0]
    caption = "First readings against the limits (red), with the normal curve of their mean and sd."
    caption += " The outermost bars also hold all beyond them." * bool(values.min() < first or values.max() > last)
    with page.plot(caption, height=1.6) as axes:
        axes.stairs(counts, edges, fill=True, color=BLUE, alpha=0.7)
        if figures.sd and figures.mean is not None:
            x = np.linspace(max(low, figures.mean - 4 * figures.sd), min(high, figures.mean + 4 * figures.sd), 120)
            peak = len(values) * (edges[1] - edges[0]) / figures.sd / math.sqrt(2 * math.pi)
            axes.plot(x, peak * np.exp(-(((x - figures.mean) / figures.sd) ** 2) / 2), color=GREY, linewidth=1)
        for limit in limits:
            axes.axvline(limit, color=RED, linewidth=1.4)
        axes.set(xlim=(min(low, edges[0]), max(high, edges[-1])), xlabel=label, ylabel="Parts")
        axes.locator_params(axis="y", integer=True, nbins=4)


def _view(values: Array, marks: list[float], within: tuple[float, float] | None = None) -> tuple[float, float]:
    """All the marks and the values, but for wild ones, which would squeeze the rest into a line."""
    bulk = [*map(float, np.quantile(values, (0.02, 0.98), method="nearest" if len(values) > 50 else "linear")), *marks]
    reach = 2 * (max(bulk) - min(bulk))
    lowest, highest = within or (min(bulk) - reach, max(bulk) + reach)
    low, high = min([max(float(values.min()), lowest), *marks]), max([min(float(values.max()), highest), *marks])
    margin = max(0.04 * (high - low), 1e-9 * abs(high))
    if high == low:
        margin = (highest - lowest) / 40 or abs(high) / 1000 or 1.0
    return low - margin, high + margin


def _key(points: Points, chart: Chart) -> str:
    words = " The limits are frozen from an earlier period." * chart.frozen
    words += " Orange points complete a run." * bool(chart.run_signals)
    return words + " Each strip spans the points of a short stretch." * (len(points.means) > _MOST_POINTS)


def _draw_pair(pair: list["Axes"], points: Points, chart: Chart, label: str, range_label: str) -> None:
    basis = Basis(chart.centre, chart.sigma)
    marks = [(points.runs(basis), ORANGE)] if chart.run_signals else []
    low, high = points.mean_lines(basis)
    lines = low, np.broadcast_to(basis.centre, low.shape), high
    _draw(pair[0], points.means, points.starts, lines, [*marks, (points.beyond(basis), RED)])
    _draw(pair[1], points.ranges, points.starts, points.range_lines(basis), [(points.ranges_beyond(basis), RED)])
    pair[0].set_ylabel(label)
    pair[1].set(ylabel=range_label, ylim=(0, None))


def _draw(
    axes: "Axes", y: Array, starts: Flags, lines: tuple[Array, Array, Array], marks: list[tuple[Flags, str]]
) -> None:
    count, known = len(y), y[np.isfinite(y)]
    axes.set_xlim(0.5 - count / 100, count + 0.5 + count / 100)
    axes.locator_params(axis="x", integer=True, nbins=5)
    axes.locator_params(axis="y", nbins=5)
    if not len(known):
        return
    drawn = [float(np.nanmin(lines[0])), float(np.nanmax(lines[2]))]
    view = _view(known, drawn)
    y = np.clip(y, *view)
    firsts = np.arange(count) if count <= _MOST_POINTS else np.linspace(0, count, _BANDS, endpoint=False).astype(int)
    edges = np.append(firsts, count) + 0.5
    lowest, highest = np.fmin.reduceat(y, firsts), np.fmax.reduceat(y, firsts)
    if count <= _MOST_POINTS:
        gaps = np.flatnonzero(starts)
        x = np.insert(firsts + 1.0, gaps, np.nan)
        axes.plot(x, np.insert(y, gaps, np.nan), ".-", color=BLUE, linewidth=0.6, markersize=4 if count < 150 else 2)
    else:
        middles = (edges[1:] + edges[:-1]) / 2
        axes.fill_between(middles, lowest, highest, step="mid", color=BLUE, alpha=0.45, linewidth=0.5)
    for line, colour, style in zip(lines, (RED, GREEN, RED), ("--", "-", "--"), strict=True):
        axes.stairs(line[firsts], edges, baseline=None, color=colour, linestyle=style, linewidth=1, zorder=3)
    for flags, colour in marks:
        flagged = np.where(flags, y, np.nan)
        for extreme in (np.fmin, np.fmax)[count <= _MOST_POINTS :]:
            x, size = (edges[1:] + edges[:-1]) / 2, 4 if count <= _MOST_POINTS else 2
            axes.plot(x, extreme.reduceat(flagged, firsts), "o", color=colour, markersize=size, clip_on=False)
    axes.set_ylim(view)


def _label_parts(axes: "Axes", order: Order, zone: datetime.tzinfo) -> None:
    times, count = order.times_ms, len(order.rows)
    if 1 < len(order.lines) <= _MOST_NAMED_LINES:
        middles = [(span.start + span.stop + 1) / 2 for span in order.lines.values()]
        axes.set_xticks(middles, [printable(line)[:12] for line in order.lines])
        axes.grid(False, axis="x")
        for span in list(order.lines.values())[1:]:
            axes.axvline(span.start + 0.5, color=GREY, linewidth=0.6)
    elif len(order.lines) == 1 and times[-1] - times[0] > 600_000:
        places = np.unique(np.linspace(0, count - 1, 9)[1::2].astype(int))
        style = "%H:%M" if times[-1] - times[0] < 86_400_000 else "%d %b %H:%M"
        instants = (datetime.datetime.fromtimestamp(float(times[at]) / 1000, zone) for at in places)
        axes.set_xticks(places + 1, [f"{at + 1:,}\n{each:{style}}" for at, each in zip(places, instants, strict=True)])
    else:
        axes.set_xlabel("Part")
