"""A period's report in a terminal, and as one page to print and sign."""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from inspector.errors import InputError
from inspector.journal.reader import Selection
from inspector.reports.document import Page
from inspector.reports.period import sheets
from inspector.reports.period.attention import attention, need
from inspector.reports.period.figures import Summary
from inspector.reports.period.plots import plot_causes, plot_series
from inspector.reports.period.series import Series
from inspector.reports.period.wording import when
from inspector.reports.record import Origin, add_record, add_signatures
from inspector.reports.terminal import print_facts, print_heading, print_text

MOST_DRAWN = 8
MOST_ASKED_FOR = 50
MOST_ON_PAGE = 1000
"""Rows of the capability table."""
_MOST_PRINTED = 3
_STYLES = {"bad": "red", "warn": "yellow", "plain": "", "good": "green"}


class Subject(NamedTuple):
    """What a report is of, and how it is shown."""

    selection: Selection
    origin: Origin
    period: tuple[datetime.datetime | None, datetime.datetime | None]
    zone: datetime.tzinfo
    drawn: Sequence[str]
    subgroup: int


def chosen(summary: Summary, asked: Sequence[str]) -> list[str]:
    """The characteristics to show in full: those asked for, or else those that fail most, then the least capable."""
    found = summary.characteristics
    if asked:
        known = {*found, *(each.name for each in found.values())}
        if summary.parts and (unknown := [name for name in asked if name not in known]):
            raise InputError(f"--characteristic: no {unknown[0]!r:.40} here; there are {', '.join([*found][:20])}")
        names = [name for name, each in found.items() if name in asked or each.name in asked]
        if len(names) > MOST_ASKED_FOR:
            raise InputError(f"--characteristic: a report charts at most {MOST_ASKED_FOR}")
        return names
    failing = [each.characteristic for each in summary.failing[: MOST_DRAWN // 2]]
    return list(dict.fromkeys([*failing, *sorted(found, key=lambda name: need(found[name]))]))[:MOST_DRAWN]


def print_report(summary: Summary, subject: Subject) -> None:
    print_heading(_title(subject))
    print_text(_subtitle(summary, subject))
    print_text()
    for sentence, tone in attention(summary):
        print_text(sentence, _STYLES[tone])
    print_text()
    print_facts(sheets.headline(summary))
    for remark in filter(None, (*sheets.remarks(summary), sheets.nothing_happened(summary))):
        print_text(remark)
    print_text()
    events = sheets.event_sheets(summary, subject.zone, subject.origin.growing)
    for sheet in (*sheets.verdict_sheets(summary), *events, *sheets.capability_sheets(summary, sheets.MOST_ROWS)):
        sheet.print()
    for name in subject.drawn[: None if "--characteristic" in subject.origin.options else _MOST_PRINTED]:
        figures = summary.characteristics[name]
        print_heading(name)
        for words in (sheets.description(figures), *sheets.cautions(figures), ""):
            print_text(words)
        for sheet in sheets.detail_sheets(figures):
            sheet.print()


def write_report(path: Path, summary: Summary, series: Mapping[str, Series], subject: Subject) -> None:
    page = Page(_title(subject), _subtitle(summary, subject))
    for sentence, tone in attention(summary):
        page.note(sentence, tone)
    page.figures(sheets.headline(summary))
    for remark in filter(None, (*sheets.remarks(summary), sheets.nothing_happened(summary))):
        page.text(remark)
    plot_causes(page, summary)
    for sheet in sheets.verdict_sheets(summary):
        sheet.add_to(page)
    long = len(series) > sheets.MOST_ROWS
    for sheet in sheets.capability_sheets(summary, sheets.MOST_ROWS):
        sheet.add_to(page)
        page.text(
            "The gauge's own scatter is left in, as on a customer's form. Cp and Cpk rest on the mean moving range / "
            "1.128, Pp and Ppk on the sd of all parts. A percentile Ppk is given where the readings are not normal."
            + f" Charts follow for {len(subject.drawn)} of the {len(series):,}."
            * (len(subject.drawn) < len(series))
        )
    for sheet in sheets.event_sheets(summary, subject.zone, subject.origin.growing):
        sheet.add_to(page)
    add_record(page, subject.origin, [])
    add_signatures(page)
    for name in subject.drawn:
        figures = summary.characteristics[name]
        page.heading(name, new_page=figures.parts > 0)
        page.text(sheets.description(figures))
        for caution in sheets.cautions(figures):
            page.note(caution, "warn")
        for sheet in sheets.detail_sheets(figures):
            sheet.add_to(page)
        if figures.parts:
            plot_series(page, series[name], figures, subject.subgroup, subject.zone)
    for sheet in sheets.capability_sheets(summary, MOST_ON_PAGE) if long else ():
        page.heading(f"Appendix: {sheet.title}", new_page=True)
        sheet._replace(title="").add_to(page)
    page.write(path)


def _title(subject: Subject) -> str:
    selection = subject.selection
    named = {"line": selection.line, "recipe": selection.recipe, "verdict": selection.verdict}
    words = [f"{kind} {name}" for kind, name in (*named.items(), *selection.tags.items()) if name is not None]
    table = [] if subject.origin.growing else [subject.origin.file.name]
    return f"Inspection report: {', '.join([*table, *words]) or 'all lines'}"


def _subtitle(summary: Summary, subject: Subject) -> str:
    ends = zip(("from", "until"), subject.period, strict=True)
    asked = " ".join(f"{word} {at.isoformat(' ', 'minutes')}" for word, at in ends if at)
    words = [f"Period: {asked}."] if asked else []
    first, last = summary.first_part_at, summary.last_part_at
    if not subject.origin.growing:
        return " ".join([*words, "Decided from the table.", *([f"Rows from {first} to {last}."] if first else [])])
    if first:
        words.append(f"Parts from {when(first, subject.zone)} to {when(last, subject.zone)}.")
    return " ".join([*words, f"Times are {subject.zone}."])
