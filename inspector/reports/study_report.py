"""A gauge study for people: in a terminal, or as a page with plots."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from inspector.formats.tables.study import StudyTable
from inspector.metrology.study.anova import POOLING_LEVEL
from inspector.metrology.study.result import Study
from inspector.reports.display import measured, number, percent, printable
from inspector.reports.document import BLUE, GREEN, GREY, Page
from inspector.reports.sheet import Sheet
from inspector.reports.terminal import print_heading, print_text, print_warning

_MOST_POINTS = 3000
_MOST_LABELS = 25


def print_study(study: Study, source: str, block: str | None) -> None:
    print_heading(f"{source}: {_design(study)}")
    print_text()
    for sheet in _sheets(study):
        sheet.print()
    for warning in study.warnings:
        print_warning(warning)
    if block:
        # Last, and after an empty line, so that it is easy to cut out.
        print(f"\n{block}" if study.warnings else block)


def write_study_report(path: Path, study: Study, table: StudyTable, source: str, block: str | None) -> None:
    page = Page("Gauge study", f"{source}: {_design(study)}" + (f", in {table.unit}" if table.unit else ""))
    figures = {
        "Repeatability": study.repeatability,
        "Reproducibility": study.reproducibility,
        "%GRR": study.percent_grr,
        "Distinct categories": study.ndc,
        "Bias": study.bias,
        "Cg": study.cg,
        "Cgk": study.cgk,
    }
    page.figures((label, number(value)) for label, value in figures.items() if value is not None)
    for warning in study.warnings:
        page.note(warning, "warn")
    if block:
        page.heading("For the configuration")
        page.code(block)
    page.heading("The readings")
    if study.parts > 1 or study.operators > 1:
        _plot_groups(page, study, table)
    _plot_repeats(page, study, table)
    for sheet in _sheets(study):
        sheet.add_to(page)
    page.write(path)


def _design(study: Study) -> str:
    parts = "one part" if study.parts == 1 else f"{study.parts} parts"
    return f"{study.readings} readings of {parts}" + (f" by {study.operators} operators" if study.operators > 1 else "")


def _sheets(study: Study) -> Iterator[Sheet]:
    total = math.hypot(study.grr, study.part_variation or 0)
    spreads = {
        "Repeatability": study.repeatability,
        "Reproducibility": study.reproducibility,
        "- of it, operator": study.operator if study.interaction else None,
        "- of it, part x operator": study.interaction or None,
        "Gauge (GRR)": None if study.reproducibility is None else study.grr,
        "Part variation": study.part_variation,
        "Total": None if study.part_variation is None else total,
    }
    if len(study.anova) > 1:
        rows = [
            (name, number(sd), *(percent((sd / total) ** power if total else None, 4) for power in (1, 2)))
            for name, sd in spreads.items()
            if sd is not None
        ]
        yield Sheet("Variation", ("Source", "sd", "Of total sd", "Of variance"), rows)

    low, high = map(number, study.repeatability_interval)
    facts = [("Repeatability", f"{number(study.repeatability)} (95%: {low} to {high}; {study.repeatability_dof} dof)")]
    if study.parts == 1:
        facts.append(("Mean", measured(study.mean, study.repeatability)))
    figures = {
        "Bias": study.bias,
        "Cg (1.33 is usually asked)": study.cg,
        "Cgk (1.33 is usually asked)": study.cgk,
        "%GRR (good below 10, poor above 30)": study.percent_grr,
        "Distinct categories (5 is usually asked)": study.ndc,
        "6 GRR sd, % of the tolerance": study.percent_tolerance,
        "Resolution": study.resolution,
    }
    facts += [(name, number(value)) for name, value in figures.items() if value is not None]
    if study.autocorrelation is not None:
        facts.append(("Lag-1 autocorrelation of repeats", f"{study.autocorrelation:z.2f}"))
    if study.interaction_p is not None:
        fate = "kept" if study.interaction_p < POOLING_LEVEL else "pooled with repeatability"
        facts.append(("Part x operator interaction", f"p = {number(study.interaction_p, 2)}, {fate}"))
    yield Sheet("Figures", ("", ""), facts, left=2)
    if len(study.anova) > 1:
        squares = [
            (row.source, str(row.dof), number(row.sum_of_squares), number(row.mean_square)) for row in study.anova
        ]
        yield Sheet("Analysis of variance", ("Source", "dof", "Sum of squares", "Mean square"), squares)


def _plot_groups(page: Page, study: Study, table: StudyTable) -> None:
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


def _plot_repeats(page: Page, study: Study, table: StudyTable) -> None:
    cells: dict[tuple[str, str], int] = {}
    cell = np.array([cells.setdefault(key, len(cells)) for key in zip(table.parts, table.operators, strict=True)])
    values = np.array(table.values)
    departures = values - (np.bincount(cell, values) / np.bincount(cell))[cell]
    if not study.repeatability or len(cells) == len(values):
        return
    single, dense = len(cells) == 1, len(values) > _MOST_POINTS
    # In short sets, departures from their own mean oppose each other, and a lag plot would show a false slope.
    right = "each reading against the one before, where correlation shows as a rising line" if single else "its law"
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
