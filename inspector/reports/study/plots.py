"""A gauge study's plots."""

import numpy as np

from inspector.formats.tables.study import StudyTable
from inspector.metrology.study.linearity import Linearity
from inspector.metrology.study.ranges import range_chart
from inspector.metrology.study.result import Study
from inspector.reports.display import printable
from inspector.reports.document import BLUE, GREEN, GREY, RED, Page

_MOST_POINTS = 3000
_MOST_LABELS = 25

Sets = dict[tuple[str, str], list[float]]
"""The repeats, by operator and part."""


def plot_ranges(page: Page, sets: Sets, table: StudyTable) -> None:
    points, moving = range_chart(list(sets.values()))
    if not points:
        page.text("No operator measured a part twice, so there is no range chart.")
        return
    keys, x = list(sets), np.arange(1, len(points) + 1)
    _, ranges, centres, limits = np.array(points).T
    above, dense = ranges > limits * (1 + 1e-9), len(points) > _MOST_POINTS
    what = "the step from each reading to the next" if moving else "the range of each operator's repeats of each part"
    with page.plot(f"Range chart: {what}. A point above the limit scatters more than chance explains.") as axes:
        axes.plot(x, ranges, ".-", linewidth=0.7, rasterized=dense)
        axes.plot(x[above], ranges[above], "o", color=RED, rasterized=dense)
        axes.step(x, limits, where="mid", color=RED, linewidth=1, linestyle="--", label="upper control limit")
        axes.step(x, centres, where="mid", color=GREY, linewidth=1, label="mean range")
        operators = np.array([keys[point.set][0] for point in points])
        if 1 < len(names := list(dict.fromkeys(operators))) <= _MOST_LABELS:
            axes.set_xticks([x[operators == name].mean() for name in names], [printable(name)[:20] for name in names])
            axes.grid(False, axis="x")
            for name in names[1:]:
                axes.axvline(x[operators == name][0] - 0.5, color=GREY, linewidth=0.5)
            axes.set_xlabel("Operator")
        else:
            axes.set_xlabel("Pair of readings" if moving else "Set of repeats")
            axes.locator_params(axis="x", integer=True)
        axes.set(ylabel=_axis("Range", table), ylim=(0, None))
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    wide = list(dict.fromkeys(keys[points[at].set] for at in np.flatnonzero(above)))
    named = [" by ".join(filter(None, (part and f"part {part}", operator))) for operator, part in wide[:10]]
    which = f" ({'; '.join(named)}{'; ...' * (len(wide) > 10)})" if any(named) else ""
    page.text(f"Ranges above the limit: {int(above.sum())} of {len(points)}{which}.")


def plot_linearity(page: Page, line: Linearity, table: StudyTable) -> None:
    known = [(table.references[p], v) for p, v in zip(table.parts, table.values, strict=True) if p in table.references]
    x, y = np.array(known).T
    with page.plot("Each reading less its part's reference value. A sound gauge stays about zero.") as axes:
        axes.scatter(x, y - x, s=18, alpha=0.45, color=BLUE, linewidths=0, rasterized=len(x) > _MOST_POINTS)
        ends = np.array([x.min(), x.max()])
        axes.plot(ends, line.intercept + line.slope * ends, color=RED, linewidth=1.2)
        axes.axhline(0, color=GREEN, linewidth=1.2, linestyle="--")
        axes.set(xlabel=_axis("Reference value", table), ylabel=_axis("Error", table))


def plot_groups(page: Page, study: Study, table: StudyTable) -> None:
    across, within = (table.parts, table.operators) if study.parts > 1 else (table.operators, table.parts)
    places = {label: place for place, label in enumerate(dict.fromkeys(across))}
    x, y, groups = np.array([places[label] for label in across]), np.array(table.values), np.array(within)
    names = list(dict.fromkeys(within))
    kind = "part" if study.parts > 1 else "operator"
    with page.plot(f"Each reading, by {kind}. Scatter within one column of dots is the repeatability.") as axes:
        style = {"s": 18, "alpha": 0.6, "linewidths": 0, "rasterized": len(y) > _MOST_POINTS}
        if 1 < len(names) <= 6:
            shifts = np.linspace(-0.22, 0.22, len(names))
            dots = [
                axes.scatter(x[groups == name] + shift, y[groups == name], **style)  # type: ignore[arg-type]
                for name, shift in zip(names, shifts, strict=True)
            ]
            labels = [printable(name)[:20] for name in names]
            axes.legend(dots, labels, title="Operator", loc="upper left", bbox_to_anchor=(1, 1))
        else:
            axes.scatter(x, y, **style)  # type: ignore[arg-type]
        if len(places) <= _MOST_LABELS:
            labels = [printable(label)[:16] for label in places]
            axes.set_xticks(range(len(places)), labels, rotation=45 if sum(map(len, labels)) > 80 else 0)
        axes.set(xlabel=kind.capitalize(), ylabel=_axis("Reading", table))


def plot_repeats(page: Page, study: Study, table: StudyTable) -> None:
    cells: dict[tuple[str, str], int] = {}
    cell = np.array([cells.setdefault(key, len(cells)) for key in zip(table.parts, table.operators, strict=True)])
    values = np.array(table.values)
    departures = values - (np.bincount(cell, values) / np.bincount(cell))[cell]
    if not study.repeatability or len(cells) == len(values):
        return
    single, dense = len(cells) == 1, len(values) > _MOST_POINTS
    # In short sets, departures from their own mean oppose each other, and a lag plot would show a false slope.
    right = (
        "each reading against the one before, where correlation shows as a rising line"
        if single
        else "its distribution"
    )
    caption = f"Left: the scatter of repeats in the table's order, where drift shows as a slope. Right: {right}."
    with page.plots(caption, 2) as (run, other):
        y = values if single else departures
        run.plot(np.arange(1, len(y) + 1), y, ".-" if single else ".", linewidth=0.7, rasterized=dense)
        run.axhline(study.mean if single else 0, color=GREY, linewidth=1, label="mean")
        if single and study.reference is not None:
            run.axhline(study.reference, color=GREEN, linewidth=1.2, linestyle="--", label="reference")
            run.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
        run.set(xlabel="Reading number", ylabel=_axis("Reading" if single else "Departure from its set's mean", table))
        if single:
            other.scatter(values[:-1], values[1:], s=18, alpha=0.45, color=BLUE, linewidths=0, rasterized=dense)
            other.set(xlabel="The reading before", ylabel=_axis("Reading", table))
        else:
            other.hist(departures, bins="sturges", color=BLUE, alpha=0.6)
            other.set(xlabel=_axis("Departure", table), ylabel="Readings")
        other.locator_params(nbins=5)


def _axis(label: str, table: StudyTable) -> str:
    return f"{label}, {printable(table.unit)}" if table.unit else label
