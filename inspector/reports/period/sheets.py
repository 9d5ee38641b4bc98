"""A period's tables and remarks, which read the same in a terminal and on a page."""

import datetime
from collections.abc import Iterator, Sequence

from inspector.reports.display import measured, number, percent
from inspector.reports.period.attention import need
from inspector.reports.period.figures import Chart, Counts, Figures, Signals, Summary
from inspector.reports.period.wording import about, cause, index, when
from inspector.reports.record import limits_in_words
from inspector.reports.rule.sentences import counted
from inspector.reports.sheet import Sheet

MOST_ROWS = 20
_COUNTS = ("parts", "accepted", "rejected", "held", "yield")

Row = Sequence[str]


def headline(summary: Summary) -> list[tuple[str, str]]:
    fixed = summary.readings_if_fixed
    return [
        *zip(map(str.capitalize, _COUNTS), _counts(summary), strict=True),
        ("Readings", f"{summary.readings:,}"),
        ("Readings saved", percent(summary.readings_saved / fixed) if fixed else "-"),
        ("Bad accepted, estimated", about(summary.estimated_false_accepts)),
        ("Good rejected, estimated", about(summary.estimated_false_rejects)),
    ]


def remarks(summary: Summary) -> Iterator[str]:
    holds, retests = summary.holds, summary.retests
    if summary.readings:
        yield (
            f"Measuring every part as often as its recipe allows would have taken {summary.readings_if_fixed:,} "
            f"readings, which is {summary.readings_saved:,} more. The wrong verdicts are estimated from this period's "
            "own readings near the limits. That cannot see a gauge's bias."
        )
    if summary.unmeasured:
        yield f"Parts that got no reading at all: {summary.unmeasured:,}."
    if summary.held:
        words = f"Held parts: {holds.waiting:,} waiting, {holds.released:,} released, {holds.scrapped:,} scrapped."
        bad = f" An estimated {about(summary.estimated_bad_released)} of those released are bad."
        yield words + bad * bool(holds.released)
    if retests.later_attempts:
        yield (
            f"Later attempts under an id already used: {retests.later_attempts:,}, of which {retests.accepted:,} "
            f"accepted, {retests.reworked:,} declared reworked and {retests.held_as_retest:,} held as retests. Each "
            f"counts as a part. The yield of first attempts alone is {percent(retests.first_pass_yield)}."
        ) + f" The charts and capability leave out {retests.left_out_of_charts:,}." * bool(retests.left_out_of_charts)
    if summary.suspect:
        more = ", ... For all, run inspector export --suspect" * (summary.suspect > MOST_ROWS)
        yield f"Suspect parts: {', '.join(summary.suspect_parts[:MOST_ROWS])}{more}."


def verdict_sheets(summary: Summary) -> list[Sheet]:
    parts = summary.parts
    reasons = [
        (e.verdict, e.reason, cause(e.reason), f"{e.parts:,}", percent(e.parts / parts)) for e in summary.reasons
    ]
    failing = [(e.characteristic, *(f"{n:,}" for n in (e.parts, e.over, e.under, e.in_doubt))) for e in summary.failing]
    by_yield = (
        sorted(summary.runs, key=lambda each: each.yield_ or 0) if len(summary.runs) > MOST_ROWS else summary.runs
    )
    runs = [(e.line, e.recipe, e.recipe_version, e.rule, *_counts(e)) for e in by_yield]
    lots = list(summary.lots.items())
    if len(lots) > MOST_ROWS:
        lots.sort(key=lambda each: each[1].yield_ or 0)
    return [
        *_sheet("Why parts were not accepted", ("verdict", "reason", "meaning", "parts", "share"), reasons, 3),
        *_sheet("Failing characteristics", ("", "parts", "over", "under", "in doubt"), failing, which="commonest"),
        *_sheet("Lines and recipes", ("line", "recipe", "version", "rule", *_COUNTS), runs, 4, which="worst"),
        *_sheet("Lots", ("lot", *_COUNTS), [(lot, *_counts(its)) for lot, its in lots], which="worst"),
    ]


def event_sheets(summary: Summary, zone: datetime.tzinfo, timed: bool) -> list[Sheet]:
    events = summary.events
    checks = [
        (
            e.line,
            e.gauge,
            e.reference,
            _passed(e.last_passed),
            f"{e.readings:,}",
            f"{e.failed:,}",
            f"{e.largest_error:+.3g}",
        )
        for e in sorted(events.checks, key=lambda each: not each.failed)
    ]
    sheets = _sheet(
        "Gauge checks", ("line", "gauge", "reference", "last", "readings", "failed", "worst error"), checks, 4
    )
    for title, alarms, count in (
        ("Stops", events.stops, events.stop_count),
        ("Warnings", events.warnings, events.warning_count),
    ):
        rows = [
            (e.line, e.subject, when(e.began, zone), when(e.ended, zone) if e.ended else "still standing", e.message)
            for e in alarms
        ]
        sheets += _sheet(title, ("line", "of", "from", "until", "why"), rows, 5, count)
    holds = [
        (e.line, e.part, when(e.at, zone) if timed else "-", e.reason, e.state, e.by or "") for e in summary.holds.parts
    ]
    sheets += _sheet("Held parts", ("line", "part", "held at", "reason", "now", "by"), holds, 6, summary.held)
    actions = [(e.line, when(e.at, zone), e.what, e.by or "") for e in events.actions]
    return sheets + _sheet("Changes and confirmations", ("line", "at", "what", "by"), actions, 4, events.action_count)


def nothing_happened(summary: Summary) -> str:
    events = summary.events
    counts = {"gauge checks": len(events.checks), "stops": events.stop_count, "warnings": events.warning_count}
    counts |= {"retests": summary.retests.later_attempts, "holds": summary.held}
    *others, last = [name for name, count in counts.items() if not count] or [""]
    return last and f"There were no {', '.join(others)}{' or ' * bool(others)}{last}."


def capability_sheets(summary: Summary, most: int) -> list[Sheet]:
    found = list(summary.characteristics.items())
    if len(found) > MOST_ROWS:
        found.sort(key=lambda each: need(each[1]))
    rows = [
        (
            name,
            f"{e.parts:,}",
            _value(e.mean, e),
            number(e.sd, 3),
            *map(index, (e.cp, e.cpk, e.pp, e.ppk)),
            index(e.percentiles.ppk) if e.percentiles and not e.normal else "",
            {True: "yes", False: "no", None: "-"}[e.stable],
        )
        for name, e in found
    ]
    headings = ("", "parts", "mean", "sd", "Cp", "Cpk", "Pp", "Ppk", "percentile Ppk", "steady")
    return _sheet("Capability, of first readings as measured", headings, rows, which="worst", most=most)


def description(figures: Figures) -> str:
    words = f"Limits: {limits_in_words(figures.lower, figures.upper, figures.unit)}. "
    if not figures.parts:
        return f"{words}It has no readings."
    words += f"{counted(figures.parts, 'first reading')}, from {_value(figures.min, figures)} to "
    words += f"{_value(figures.max, figures)}, with a mean of {_value(figures.mean, figures)}"
    words += f"; {figures.outside:,} outside the limits." if (figures.lower, figures.upper) != (None, None) else "."
    return words + f" Parts with none: {figures.missing:,}." * bool(figures.missing)


def detail_sheets(f: Figures) -> list[Sheet]:
    """Of one characteristic."""
    if f.sd is None:
        return []
    rows = [
        ("Pp, Ppk: all parts", number(f.sd), index(f.pp, f.pp_interval), index(f.ppk, f.ppk_interval)),
        ("Cp, Cpk: moving range", number(f.sd_within), index(f.cp, f.cp_interval), index(f.cpk, f.cpk_interval)),
    ]
    charts = _chart_rows(f.individuals, f, "Individuals", "Moving range")
    if s := f.subgroups:
        label = f"Cp, Cpk: subgroups of {s.chart.size}"
        rows.append((label, number(s.sd_within), index(s.cp, s.cp_interval), index(s.cpk, s.cpk_interval)))
        charts += _chart_rows(s.chart, f, f"Xbar of {s.chart.size}", "R")
    if f.percentiles and not f.normal:
        rows.append(("Pp, Ppk: percentiles", "-", index(f.percentiles.pp), index(f.percentiles.ppk)))
    lines = sorted(f.lines.items(), key=lambda each: each[1].ppk or 0)
    by_line = [(line, f"{e.parts:,}", _value(e.mean, f), number(e.sd), index(e.ppk)) for line, e in lines]
    return [
        *_sheet("", ("", "sd", "Cp or Pp (95% interval)", "Cpk or Ppk (95% interval)"), rows),
        *_sheet("", ("chart", "centre", "lower limit", "upper limit", "points beyond"), charts),
        *_sheet("", ("line", "parts", "mean", "sd", "Ppk"), by_line, which="worst"),
    ]


def cautions(f: Figures) -> Iterator[str]:
    if f.sd == 0:
        yield "All readings are equal, so there are no indices. The gauge may be too coarse for this process, or stuck."
    if f.lines:
        yield "The lines are charted end to end, on one set of limits. For a line's own, report on that line alone."
    if f.correlated and f.autocorrelation is not None:
        effect = (
            "are alike: the process drifts. So the control limits are too tight and Cpk flatters it"
            if f.autocorrelation > 0
            else "alternate, as from two cavities. So the control limits are too wide"
        )
        yield f"Neighbouring parts (correlation {f.autocorrelation:.2f}) {effect}. Go by Ppk, and not by the intervals."
    if (p := f.percentiles) and not f.normal:
        yield (
            f"The readings are not normal (skewness {f.skewness:z.2f}, excess kurtosis {f.excess_kurtosis:z.2f}), so "
            f"go by the percentiles: 0.135% lie below {_value(p.low, f)}, half below {_value(p.median, f)} and 0.135% "
            f"above {_value(p.high, f)}."
        ) + " With so few parts, those tails come from a fitted curve and are rough." * p.fitted


def _chart_rows(chart: Chart | None, figures: Figures, name: str, of_ranges: str) -> list[Row]:
    if chart is None:
        return []
    frozen = ", frozen" * chart.frozen
    rows: list[Row] = [
        (name + frozen, *(_value(each, figures) for each in (chart.centre, *chart.limits)), _signals(chart.signals)),
        (of_ranges + frozen, *map(number, (chart.range_centre, *chart.range_limits)), _signals(chart.range_signals)),
    ]
    return rows + ([(f"{name}, run rules", "", "", "", _signals(chart.run_signals))] if chart.run_signals else [])


def _signals(signals: Signals) -> str:
    listed = ", ".join(map(str, signals.points[:4])) + ", ..." * (signals.count > 4)
    return f"{signals.count:,} (no. {listed})" if signals.count else "none"


def _value(value: float | None, figures: Figures) -> str:
    return measured(value, figures.sd or 0)


def _passed(passed: bool) -> str:
    return "passed" if passed else "failed"


def _counts(counts: Counts) -> list[str]:
    return [*(f"{n:,}" for n in (counts.parts, counts.accepted, counts.rejected, counts.held)), percent(counts.yield_)]


def _sheet(
    title: str,
    headings: Row,
    rows: Sequence[Row],
    left: int = 1,
    count: int = 0,
    *,
    which: str = "first",
    most: int = MOST_ROWS,
) -> list[Sheet]:
    """None if there are no rows. `count` is of all, where some are not among the rows."""
    if (count := max(count, len(rows))) > most:
        title = f"{title or 'Lines'}: the {most:,} {which} of {count:,}"
    return [Sheet(title, headings, rows[:most], left)] if rows else []
