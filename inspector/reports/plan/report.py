"""A plan as one page for a manager."""

from collections.abc import Iterator
from pathlib import Path

from msgspec.structs import replace

from inspector.reports.display import number, percent
from inspector.reports.document import Page
from inspector.reports.plan.summary import advice, answer, comparisons, notes, options, options_sheet
from inspector.reports.record import Origin, add_record, add_signatures, limits_in_words
from inspector.reports.rule.check import recipe_warnings
from inspector.reports.rule.plots import Point, add_rule_plots, add_trade_off
from inspector.reports.rule.sentences import rule_summary
from inspector.rules.planning.plan import Plan
from inspector.rules.planning.planner import Planner
from inspector.station.recipe import Recipe

_CURVE_READINGS = (1, 2, 3, 4, 6, 8, 12)


def write_plan_report(path: Path, recipe: Recipe, plan: Plan, planner: Planner, origin: Origin) -> None:
    own, costs = plan.own.performance, recipe.policy.costs
    page = Page(f"Inspection plan: {recipe.name}", rule_summary(recipe.policy))
    page.note(answer(plan))
    for warning in recipe_warnings(recipe):
        page.note(warning, "warn")
    figures = [
        ("False accepts", percent(own.false_accept)),
        ("False rejects", percent(own.false_reject)),
        ("Readings a part", f"{own.mean_readings:.2f}"),
    ]
    if costs:
        figures.append(("Cost a part", number(own.cost(costs), 3)))
    if plan.pace:
        figures.append(("Parts an hour", number(plan.pace.parts_per_hour(own))))
    page.figures(figures)
    if plan.recommendation:
        page.note(advice(plan.recommendation), "warn" if plan.recommendation.obstacle else "good")
    add_record(page, origin, [("Recipe", f"{recipe.name}, version {recipe.version}"), *_inputs(recipe)])

    page.heading("Beside the alternatives")
    page.text(" ".join(comparisons(plan)))
    options_sheet(plan).add_to(page)
    points = {label: (found.mean_readings, found.wrong) for label, (_, found) in options(plan).items()}
    caption = "Wrong verdicts against readings for each rule. Lower and further left is better."
    if plan.simulated_because:
        add_trade_off(page, caption, points)
    else:
        caption += " Thin lines follow a rule as max_readings grows."
        add_trade_off(page, caption, points, _curves(plan, planner))
    add_rule_plots(page, recipe)
    _add_readings(page, own.readings)
    page.heading("What these figures rest on")
    processes = (
        f"{one.name} has mean {number(one.process.mean, 12)} and sd {number(one.process.sd, 6)}"
        for one in recipe.characteristics
        if one.process
    )
    page.text(f"They are a forecast from the stated gauges and a normal process, in which {'; '.join(processes)}.")
    page.text(" ".join(notes(recipe, plan)))
    add_signatures(page)
    page.write(path)


def _inputs(recipe: Recipe) -> Iterator[tuple[str, str]]:
    yield "Rule", rule_summary(recipe.policy)
    if costs := recipe.policy.costs:
        yield (
            "Costs",
            f"false accept {costs.false_accept:g}, false reject {costs.false_reject:g}, reading {costs.reading:g}",
        )
    for one in recipe.characteristics:
        gauge = one.gauge
        yield f"Tolerance of {one.name}", limits_in_words(one.lower, one.upper, gauge.unit)
        figures = {"repeatability": gauge.repeatability, "systematic": gauge.systematic, "resolution": gauge.resolution}
        yield f"Gauge of {one.name}", f"{gauge.name}: {', '.join(f'{name} {u:.6g}' for name, u in figures.items())}"


def _add_readings(page: Page, shares: tuple[float, ...]) -> None:
    if max(shares) == 1:
        return
    page.heading("Readings a part")
    with page.plot("The share of parts that are decided after each count of readings.", height=2.2) as axes:
        bars = axes.bar(range(1, len(shares) + 1), [100 * share for share in shares])
        if len(shares) <= 12:
            axes.bar_label(bars, [percent(share) for share in shares], padding=2)
        axes.set(xlabel="readings", ylabel="parts, %", ylim=(0, 115 * max(shares)), xlim=(0.4, len(shares) + 0.6))
        axes.locator_params(axis="x", integer=True)
        axes.grid(False, axis="x")


def _curves(plan: Plan, planner: Planner) -> dict[str, list[Point]]:
    curves = {}
    for rule in ("fixed", "accept-early", "sequential", "optimal"):
        policy = plan.alternatives[rule].policy
        counts = sorted({*_CURVE_READINGS, policy.max_readings})
        found = (planner.performance(replace(policy, max_readings=readings)) for readings in counts)
        curves[rule] = [(one.mean_readings, one.wrong) for one in found]
    return curves
