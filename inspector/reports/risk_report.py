"""Global risks for people: in a terminal, or as a page with plots."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from inspector.metrology.laws.closed_forms import law_of
from inspector.metrology.risk.global_risk import GlobalRisk
from inspector.metrology.risk.integral import Inspection
from inspector.metrology.stated import stated_term
from inspector.reports.display import number, percent
from inspector.reports.document import BLUE, GREEN, GREY, ORANGE, RED, Page
from inspector.reports.sheet import Sheet
from inspector.reports.statement import law_words, limit_words
from inspector.reports.terminal import print_warning


def print_risk(risk: GlobalRisk) -> None:
    for sheet in (_terms(risk), _joint(risk), _conditional(risk), _curve(risk)):
        if sheet.rows:
            sheet.print()
    for warning in risk.warnings:
        print_warning(warning)


def write_risk_report(path: Path, risk: GlobalRisk) -> None:
    page, inspection = Page("Consumer's and producer's risk", "One reading of each part"), risk.inspection()
    page.figures(
        [
            ("False accepts, of all parts", percent(risk.false_accept)),
            ("False rejects, of all parts", percent(risk.false_reject)),
            ("Confidence level D", percent(risk.confidence_level, 4)),
            ("Guard width", number(risk.guard_width)),
        ]
    )
    for warning in risk.warnings:
        page.note(warning, "warn")
    _terms(risk).add_to(page)
    _plot_process(page, risk, inspection)
    _joint(risk).add_to(page)
    _conditional(risk).add_to(page)
    page.heading("What would change them")
    _plot_curves(page, risk, inspection)
    if risk.curve:
        _curve(risk).add_to(page)
    page.write(path)


def _terms(risk: GlobalRisk) -> Sheet:
    multiple = f" ({number(risk.guard_width / risk.u)} u)" if risk.u and risk.guard_width else ""
    facts = [
        ("Tolerance", limit_words((risk.lower, risk.upper))),
        ("Process", f"{risk.process_law}, mean {number(risk.process_mean, 12)}, sd {number(risk.process_sd, 6)}"),
        ("Gauge", f"u {number(risk.u, 6)}, {law_words(risk.law, risk.ratio, risk.dof)}"),
        ("Guard width", number(risk.guard_width, 6) + multiple),
        ("Acceptance limits", limit_words(risk.acceptance_limits, risk.u if risk.guard_width else 0)),
        ("Confidence level D", percent(risk.confidence_level, 4)),
        ("Its coverage factor", number(math.inf if risk.coverage_factor is None else risk.coverage_factor)),
    ]
    if risk.expected_cost is not None:
        facts.append(("Expected cost of a part", number(risk.expected_cost)))
    return Sheet("The inspection", ("", ""), facts, left=2)


def _joint(risk: GlobalRisk) -> Sheet:
    shares = {
        "Bad and accepted (false accept, consumer's risk)": risk.false_accept,
        "Good and rejected (false reject, producer's risk)": risk.false_reject,
        "Bad": risk.nonconforming,
        "Accepted": risk.accepted,
    }
    return Sheet("Joint: shares of all parts", ("", ""), [(name, percent(share, 4)) for name, share in shares.items()])


def _conditional(risk: GlobalRisk) -> Sheet:
    shares = {
        "Of accepted parts, bad": risk.conditional.bad_among_accepted,
        "Of rejected parts, good": risk.conditional.good_among_rejected,
        "Of bad parts, accepted": risk.conditional.accepted_among_bad,
        "Of good parts, rejected": risk.conditional.rejected_among_good,
    }
    return Sheet("Conditional", ("", ""), [(name, percent(share, 4)) for name, share in shares.items()])


def _curve(risk: GlobalRisk) -> Sheet:
    rows = [
        (number(one.u_over_sd), *(percent(p, 4) for p in (one.false_accept, one.false_reject, one.confidence_level)))
        for one in risk.curve
    ]
    headings = ("u / process sd", "False accept", "False reject", "D")
    return Sheet("Other gauges, with the same acceptance limits", headings, rows)


def _plot_process(page: Page, risk: GlobalRisk, inspection: Inspection) -> None:
    process, limits = inspection.process, [limit for limit in (risk.lower, risk.upper) if limit is not None]
    span = [*(process.value(np.array([-3.6, 3.6])) + process.origin), *limits]
    margin = 0.06 * (max(span) - min(span))
    edges = np.linspace(min(span) - margin, max(span) + margin, 801)
    x, parts = (edges[1:] + edges[:-1]) / 2, np.diff(ndtr(process.score(edges - process.origin)))
    first, last = inspection.lower + risk.guard_width, inspection.upper - risk.guard_width
    accepted = inspection.gauge.below_many(last - x) - inspection.gauge.below_many(first - x)
    good = (inspection.lower <= x) & (x <= inspection.upper)
    with page.plot("The true values of all parts, and where the wrong verdicts fall.", height=2.9) as axes:
        axes.plot(x, parts, color=BLUE, label="all parts")
        axes.fill_between(x, parts * (1 - accepted) * good, color=ORANGE, linewidth=0, label="false rejects")
        axes.fill_between(x, parts * accepted * ~good, color=RED, linewidth=0, label="false accepts")
        for position, limit in enumerate(limits):
            axes.axvline(limit, color=GREY, linewidth=1.2, label="" if position else "tolerance")
        for position, limit in enumerate(filter(math.isfinite, (first, last) if risk.guard_width else ())):
            axes.axvline(limit, color=GREEN, linewidth=1.2, linestyle="--", label="" if position else "acceptance")
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5)
        axes.set(yticks=[], xlabel="True value", ylim=(0, None))


def _plot_curves(page: Page, risk: GlobalRisk, inspection: Inspection) -> None:
    here = risk.u / risk.process_sd
    reach = max(3 * (risk.u or risk.process_sd / 3), 1.3 * abs(risk.guard_width))
    widths = np.linspace(-reach, min(reach, 0.4999 * (inspection.upper - inspection.lower)), 61)
    ratios = np.linspace(0, max(2, 1.3 * here), 61)[1:]
    gauges = [law_of(stated_term(0, ratio * risk.process_sd, risk.law, risk.ratio, risk.dof)) for ratio in ratios]
    by_width = [inspection.shares(width) for width in widths]
    by_gauge = [replace(inspection, gauge=gauge).shares(risk.guard_width) for gauge in gauges]
    panels = ((widths, by_width, risk.guard_width, "Guard width"), (ratios, by_gauge, here, "u / process sd"))
    with page.plots(
        "Joint risks against the guard width, and against the gauge. Dots mark this inspection.", 2
    ) as both:
        for axes, (x, shares, mark, label) in zip(both, panels, strict=True):
            accepts, rejects = 100 * np.array([(one.false_accept, one.false_reject) for one in shares]).T
            axes.plot(x, accepts, color=RED, label="false accept")
            axes.plot(x, rejects, color=ORANGE, label="false reject")
            axes.scatter([mark] * 2, [100 * risk.false_accept, 100 * risk.false_reject], c=[RED, ORANGE], zorder=3)
            if top := max(accepts.max(), rejects.max()):
                axes.set_yscale("log", nonpositive="mask")
                marked = min(100 * share or top for share in (risk.false_accept, risk.false_reject))
                axes.set_ylim(max(marked / 100, 1e-300), top * 2)
            axes.locator_params(axis="x", nbins=6)
            axes.set(xlabel=label, ylabel="% of all parts")
        both[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
