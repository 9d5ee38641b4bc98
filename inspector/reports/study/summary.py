"""A gauge study's figures, as tables for a terminal or a page."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from inspector.formats.tables.study import StudyTable
from inspector.metrology.study.anova import POOLING_LEVEL
from inspector.metrology.study.result import Study
from inspector.reports.display import measured, number, percent
from inspector.reports.sheet import Sheet
from inspector.reports.terminal import print_heading, print_text, print_warning

_MOST_REFERENCES = 50


class Studied(NamedTuple):
    """One characteristic's readings and what they gave."""

    table: StudyTable
    study: Study
    tolerance: str
    block: str | None
    """The `[gauges.NAME]` table."""


def print_study(studied: Studied, source: str) -> None:
    table, study, _, block = studied
    print_heading(f"{', '.join(filter(None, (source, table.characteristic)))}: {design(study)}")
    print_text()
    for sheet in sheets(study):
        sheet.print()
    for warning in study.warnings:
        print_warning(warning)
    print_text(study.conclusion, "bold")
    if block:
        # Last, and after an empty line, so that it is easy to cut out.
        print(f"\n{block}")


def design(study: Study) -> str:
    parts = "one part" if study.parts == 1 else f"{study.parts} parts"
    return f"{study.readings} readings of {parts}" + (f" by {study.operators} operators" if study.operators > 1 else "")


def sheets(study: Study) -> Iterator[Sheet]:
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
    if line := study.linearity:
        facts.append(("Linearity", f"bias = {number(line.intercept)} {line.slope:+.4g} x reference"))
        facts.append(("Its slope", f"{percent(line.slope)} (u = {percent(line.slope_u, 2)}; p = {number(line.p, 2)})"))
    if study.autocorrelation is not None:
        facts.append(("Lag-1 autocorrelation of repeats", f"{study.autocorrelation:z.2f}"))
    if study.interaction_p is not None:
        fate = "kept" if study.interaction_p < POOLING_LEVEL else "pooled with repeatability"
        facts.append(("Part x operator interaction", f"p = {number(study.interaction_p, 2)}, {fate}"))
    yield Sheet("Figures", ("", ""), facts, left=2)
    if line := study.linearity:
        biases = [(f"{at.reference:.12g}", str(at.readings), number(at.bias)) for at in line.points[:_MOST_REFERENCES]]
        yield Sheet("Bias by reference value", ("Reference", "Readings", "Bias"), biases)
    if len(study.anova) > 1:
        squares = [
            (row.source, str(row.dof), number(row.sum_of_squares), number(row.mean_square)) for row in study.anova
        ]
        yield Sheet("Analysis of variance", ("Source", "dof", "Sum of squares", "Mean square"), squares)
