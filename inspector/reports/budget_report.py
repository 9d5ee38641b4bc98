"""An uncertainty budget for people: in a terminal, or as a page with plots."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from inspector.metrology.budget.result import BudgetResult, MeasurandResult
from inspector.metrology.budget.terms import Budget
from inspector.metrology.laws.closed_forms import law_of
from inspector.metrology.laws.error_terms import ErrorTerm
from inspector.reports.display import measured, number, percent, printable
from inspector.reports.document import BLUE, GREEN, ORANGE, RED, Page, Tone
from inspector.reports.sheet import Sheet
from inspector.reports.statement import VERDICT_WORDS, limit_words
from inspector.reports.terminal import print_heading, print_text, print_warning

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TONES: dict[str | None, Tone] = {"conforms": "good", "not_proven": "warn", "fails": "bad", None: "plain"}
_MOST_BARS = 10


def print_budget(budget: Budget, result: BudgetResult) -> None:
    if budget.title:
        print_heading(budget.title)
        print_text()
    for name, found in result.measurands.items():
        _inputs(budget, name, found).print()
        _methods(found).print()
    _summary(result).print()
    for warning in result.warnings:
        print_warning(warning)
    if result.verdict:
        print_heading(_verdict(result))


def write_budget_report(path: Path, budget: Budget, result: BudgetResult, source: str) -> None:
    page = Page(budget.title or "Uncertainty budget", source)
    if result.verdict:
        page.note(_verdict(result), _TONES[result.verdict])
    _summary(result).add_to(page)
    for warning in result.warnings:
        page.note(warning, "warn")
    for name, found in result.measurands.items():
        page.heading(name)
        if description := budget.measurands[name].description:
            page.text(description)
        page.code(f"{name} = {' '.join(budget.measurands[name].model.split())}")
        _inputs(budget, name, found)._replace(title="").add_to(page)
        if found.monte_carlo.histogram.shares:
            caption = "Left: what the variance comes from. Right: the Monte Carlo draws against first order."
            with page.plots(caption, 2, height=2.7) as (bars, law):
                _plot_shares(bars, found)
                _plot_law(law, found)
        _methods(found).add_to(page)
    if described := [(name, one.description) for name, one in budget.inputs.items() if one.description]:
        Sheet("The inputs", ("Input", "What it is"), described, left=2).add_to(page)
    if budget.correlations:
        pairs = [(one, other, number(r)) for (one, other), r in budget.correlations.items()]
        Sheet("Correlations", ("Input", "With", "r"), pairs, left=2).add_to(page)
    page.write(path)


def _verdict(result: BudgetResult) -> str:
    worst = [name for name, found in result.measurands.items() if found.verdict == result.verdict]
    cause = "" if result.verdict == "conforms" else f" ({', '.join(worst)})"
    return (
        f"Verdict: {VERDICT_WORDS[result.verdict or 'not_proven'].removeprefix('is ')}{cause}. "
        "Decision rule: each value ± U must lie inside its limits."
    )


def _summary(result: BudgetResult) -> Sheet:
    rows = [
        (
            name,
            _with_uncertainty(found),
            number(found.k, 3),
            limit_words((found.lower, found.upper)),
            (found.verdict or "-").replace("_", " "),
        )
        for name, found in result.measurands.items()
    ]
    headings = ("Measurand", "Value ± U", "k", "Limits", "Verdict")[: 5 if result.verdict else 3]
    return Sheet("Result", headings, [row[: len(headings)] for row in rows], left=5)


def _with_uncertainty(found: MeasurandResult) -> str:
    value, expanded = (measured(figure, found.expanded) for figure in (found.value, found.expanded))
    return f"{value} ± {expanded} {found.unit or ''}".rstrip()


def _dof(dof: float | None) -> str:
    return "inf" if dof is None else ">10000" if dof > 1e4 else number(dof)


def _inputs(budget: Budget, name: str, found: MeasurandResult) -> Sheet:
    rows = [
        (
            label + (f" ({unit})" if (unit := budget.inputs[label].unit) else ""),
            one.law,
            measured(one.value, one.u) if budget.inputs[label].readings else number(one.value, 12),
            number(one.u, 3),
            _dof(one.dof),
            number(one.sensitivity),
            number(one.contribution, 3),
            f"{100 * one.share:.1f}%",
        )
        for label, one in found.inputs.items()
    ]
    if found.correlation_share:
        rows.append(("correlations", "", "", "", "", "", "", f"{100 * found.correlation_share:z.1f}%"))
    title = f"{name} = {' '.join(budget.measurands[name].model.split())}"
    return Sheet(title, ("Input", "Distribution", "Value", "u", "dof", "Sensitivity", "c u", "Share"), rows, left=2)


def _methods(found: MeasurandResult) -> Sheet:
    check, scale = found.monte_carlo, found.u or found.monte_carlo.u
    rows = [
        ("Value", measured(found.value, scale), measured(check.value, scale)),
        ("Standard uncertainty", number(found.u), number(check.u)),
        ("Effective dof", _dof(found.dof), ""),
        (
            f"Interval at {percent(found.coverage, 4)}",
            *(" to ".join(measured(end, scale) for end in ends) for ends in (found.interval, check.interval)),
        ),
    ]
    if found.p_conform is not None:
        every = f"all {check.draws} draws" if check.p_conform == 1 and check.u else None
        rows.append(("Probability of conformity", percent(found.p_conform), every or percent(check.p_conform)))
    rows.append(("First order is good enough", "", "yes" if check.agrees else "no"))
    return Sheet("", (found.unit or "", "First order", "Monte Carlo"), rows)


def _plot_shares(axes: "Axes", found: MeasurandResult) -> None:
    largest = sorted(found.inputs.items(), key=lambda item: item[1].share)[-_MOST_BARS:]
    labels, shares = [name[:24] for name, _ in largest], [100 * one.share for _, one in largest]
    axes.barh(range(len(labels)), shares, height=0.6, tick_label=labels)
    axes.grid(axis="y", visible=False)
    axes.set(xlabel="Share of the variance, %", ylim=(min(-0.6, len(labels) - 4.4), len(labels) - 0.4))


def _plot_law(axes: "Axes", found: MeasurandResult) -> None:
    histogram = found.monte_carlo.histogram
    edges = np.linspace(histogram.start, histogram.end, len(histogram.shares) + 1)
    axes.stairs(histogram.shares, edges, fill=True, color=BLUE, alpha=0.35, label="Monte Carlo")
    width = histogram.end - histogram.start
    if found.u:
        law = law_of(ErrorTerm(found.u) if found.dof is None else ErrorTerm(found.u, "t", shape=max(1, found.dof)))
        x, half = np.linspace(edges[0] - width / 6, edges[-1] + width / 6, 200), width / len(histogram.shares) / 2
        shares = law.below_many(x - found.value + half) - law.below_many(x - found.value - half)
        axes.plot(x, shares, color=ORANGE, label="first order")
    axes.plot(found.interval, (0, 0), color=GREEN, linewidth=4, solid_capstyle="butt", clip_on=False, label="± U")
    near = [limit for limit in (found.lower, found.upper) if limit is not None and abs(limit - found.value) < 4 * width]
    for position, limit in enumerate(near):
        axes.axvline(limit, color=RED, linewidth=1.2, linestyle="--", label="" if position else "limit")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, columnspacing=1, handlelength=1.3)
    axes.locator_params(axis="x", nbins=5)
    axes.set(yticks=[], xlabel=printable(found.unit or ""), ylim=(0, None))
