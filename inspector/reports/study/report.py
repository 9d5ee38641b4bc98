"""Gauge studies as one page that can be filed."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from inspector.reports.display import number
from inspector.reports.document import Page, Tone
from inspector.reports.record import Origin, add_record, add_signatures
from inspector.reports.study.plots import Sets, plot_groups, plot_linearity, plot_ranges, plot_repeats
from inspector.reports.study.summary import Studied, design, sheets

MOST_PLOTTED = 20
"""Studies. The plots of each take a second or two."""
MOST_LISTED = 2000
"""Readings of one study."""

_TONES: dict[str | None, Tone] = {"acceptable": "good", "marginal": "warn", "unacceptable": "bad", None: "plain"}


def write_study_report(path: Path, studies: Sequence[Studied], gauge: str, origin: Origin) -> None:
    first, several = studies[0], len(studies) > 1
    about = f"{len(studies)} characteristics" if several else design(first.study)
    page = Page("Gauge study", f"{origin.file.name}: {about}")
    if several:
        rows = [(one.table.characteristic, one.study.conclusion) for one in studies]
        page.table(("Characteristic", "Conclusion"), rows, left=2)
    else:
        _add_findings(page, first)
    unread = [("Columns not read", _listed(first.table.unread))] if first.table.unread else []
    add_record(page, origin, [("Gauge", gauge), *([] if several else _facts(first)), *unread])
    for count, studied in enumerate(studies):
        if several:
            page.heading(f"Characteristic {studied.table.characteristic}")
            _add_findings(page, studied)
            page.table(("", ""), _facts(studied), left=2)
        _add_details(page, studied, plots=count < MOST_PLOTTED)
    add_signatures(page)
    page.write(path)


def _facts(studied: Studied) -> list[tuple[str, str]]:
    table = studied.table
    facts = {
        "Characteristic": table.characteristic,
        "Study": design(studied.study) + (f", in {table.unit}" if table.unit else ""),
        "Parts": _listed(table.parts),
        "Operators": _listed(table.operators),
        "Tolerance": studied.tolerance,
        "Reference value": "" if studied.study.reference is None else f"{studied.study.reference:.12g}",
    }
    return [fact for fact in facts.items() if fact[1]]


def _listed(labels: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(labels))
    return ", ".join(distinct[:30]) + (f" and {len(distinct) - 30:,} more" if len(distinct) > 30 else "")


def _add_findings(page: Page, studied: Studied) -> None:
    study = studied.study
    page.note(study.conclusion, _TONES[study.rating])
    figures = {
        "Repeatability": study.repeatability,
        "Reproducibility": study.reproducibility,
        "%GRR": study.percent_grr,
        "% of the tolerance": study.percent_tolerance,
        "Distinct categories": study.ndc,
        "Bias": study.bias,
        "Cg": study.cg,
        "Cgk": study.cgk,
    }
    page.figures((label, number(value)) for label, value in figures.items() if value is not None)
    for warning in study.warnings:
        page.note(warning, "warn")


def _add_details(page: Page, studied: Studied, *, plots: bool) -> None:
    table, study, _, block = studied
    sets: Sets = {}
    order = {operator: place for place, operator in enumerate(dict.fromkeys(table.operators))}
    for operator, part, value in sorted(
        zip(table.operators, table.parts, table.values, strict=True), key=lambda reading: order[reading[0]]
    ):
        sets.setdefault((operator, part), []).append(value)
    if block:
        page.heading("For the configuration")
        page.code(block)
    if plots:
        page.heading("Charts")
        if study.parts > 1 or study.operators > 1:
            plot_groups(page, study, table)
        plot_ranges(page, sets, table)
        if study.linearity:
            plot_linearity(page, study.linearity, table)
        plot_repeats(page, study, table)
    for sheet in sheets(study):
        sheet.add_to(page)
    if study.readings <= MOST_LISTED:
        page.heading("The readings")
        rows = [(*key, "  ".join(f"{value:.12g}" for value in values)) for key, values in sets.items()]
        kept = [at for at in range(3) if any(row[at] for row in rows)]
        headings, *cut = ([row[at] for at in kept] for row in (("Operator", "Part", "Readings, in order"), *rows))
        page.table(headings, cut, left=3)
