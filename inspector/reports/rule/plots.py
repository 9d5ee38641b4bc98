"""Pictures of a rule, for the pages of a plan, a replay and a trial."""

from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from inspector.metrology.array import Array
from inspector.reports.display import number, printable
from inspector.reports.document import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Page
from inspector.reports.rule.learning import learning_words
from inspector.reports.rule.sentences import counted, level, tolerance_words
from inspector.rules.boundary import Limits, range_where
from inspector.rules.build import build_rule
from inspector.rules.capability import capability, stage_limits
from inspector.rules.evidence.posterior import normal_chances
from inspector.rules.planning.exact import exact_acceptance, obstacle
from inspector.rules.planning.plan import read_once
from inspector.rules.planning.simulated import simulated_acceptance
from inspector.rules.rule import Rule
from inspector.rules.terms import Policy
from inspector.station.recipe import Recipe

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

MOST_DRAWN = 4
"""Characteristics on one page."""
Point = tuple[float, float]

_RULE_COLOURS = {"sequential": BLUE, "accept-early": PURPLE, "fixed": ORANGE, "optimal": GREEN, "go/no-go": RED}
_MARKERS = "osD^vP<X>"


def add_rule_plots(page: Page, recipe: Recipe) -> None:
    """For each characteristic: its limits by stage, its capability, and its chance of acceptance."""
    positions = drawn_positions(recipe)
    if recipe.learned:
        page.text(learning_words(recipe))
    for position in positions:
        characteristic = recipe.characteristics[position]
        page.heading(f"How {characteristic.name} is decided ({tolerance_words(characteristic)})")
        sides = _sides(recipe, position)
        caption = "The verdict for each mean, reading by reading. Dashed: the tolerance."
        if len(recipe.names) > 1:
            caption += " The other characteristics are taken as certain."
        with page.plots(caption, len(sides)) as panels:
            for axes, side in zip(panels, sides, strict=True):
                _draw_stages(axes, recipe, position, side)
            _join(panels)
        cm = capability(recipe.rule, position, 1)
        if cm is not None and 1e-9 < cm < 1e15:
            curve = level(recipe.policy.confidence)
            caption = f"Above the curve, a normal gauge alone proves a part at {curve}. Each repeat raises Cm."
            with page.plot(caption) as axes:
                _draw_capability(axes, recipe.rule, position)
        simulated = " Simulated." if obstacle([recipe.criteria[position]]) else ""
        caption = f"The chance that a part is accepted, against its true value.{simulated}"
        with page.plots(caption, len(sides)) as panels:
            for axes, side in zip(panels, sides, strict=True):
                _draw_acceptance(axes, recipe, position, side)
            _join(panels)
    if recipe.formulas:
        page.text("A formula, and an input that has no limits, are not drawn.")
    elif len(positions) < len(recipe.names):
        page.text(f"These are the {len(positions)} least capable of {len(recipe.names)} characteristics.")


def drawn_positions(recipe: Recipe) -> list[int]:
    limited = (at for at, each in enumerate(recipe.criteria) if each.lower is not None or each.upper is not None)
    ranked = sorted(limited, key=lambda position: capability(recipe.rule, position, 1) or 0.0)
    return sorted(ranked[:MOST_DRAWN])


def add_trade_off(
    page: Page, caption: str, points: Mapping[str, Point], curves: Mapping[str, Sequence[Point]] | None = None
) -> None:
    """Wrong verdicts against readings a part. The first point is the recipe's own; curves go by rule."""
    with page.plot(caption, height=3.8) as axes:
        for rule, curve in (curves or {}).items():
            readings, wrong = np.array(curve).T
            axes.plot(
                readings, 100 * wrong, color=_RULE_COLOURS[rule], linewidth=1, marker=".", markersize=4, alpha=0.5
            )
        for index, (label, (mean_readings, share)) in enumerate(points.items()):
            colour = next((colour for rule, colour in _RULE_COLOURS.items() if label.startswith(rule)), GREY)
            axes.plot(
                [mean_readings],
                [100 * share],
                _MARKERS[(index - 1) % len(_MARKERS)] if index else "*",
                color=colour,
                markersize=8 if index else 15,
                markerfacecolor="none" if index else colour,
                markeredgewidth=1.6 if index else 0.5,
                label=printable(label),
                clip_on=False,
            )
        if all(share > 0 for _, share in points.values()):
            axes.set_yscale("log")
            _label_steps(axes.yaxis)
        else:
            axes.set_ylim(bottom=0)
        # Adaptive rules crowd just above one reading, which a plain axis would hide.
        axes.set_xscale("log")
        axes.set_xlim(0.93, max(axes.get_xlim()[1], 2.1))
        _label_steps(axes.xaxis)
        axes.set(xlabel="readings a part", ylabel="wrong verdicts, % of parts")
        _legend(axes)


def value_label(recipe: Recipe, position: int, words: str) -> str:
    unit = recipe.characteristics[position].gauge.unit
    return printable(f"{words}, {unit}" if unit else words)


def view(recipe: Recipe, position: int) -> Point:
    """The values worth drawing: the tolerance, or the near side of an open one, and the doubt around it."""
    criterion, u = recipe.criteria[position], recipe.rule.evidence[position].law(1).u
    limits = [limit for limit in (criterion.lower, criterion.upper) if limit is not None]
    low, high = limits[0], limits[-1]
    margin = max(4 * u, (high - low) / 20, 1e-9 * max(abs(low), abs(high))) or 1.0
    inward = 2 * margin
    return low - (inward if criterion.lower is None else margin), high + (inward if criterion.upper is None else margin)


def mark_tolerance(axes: "Axes", recipe: Recipe, position: int) -> None:
    for limit in (recipe.criteria[position].lower, recipe.criteria[position].upper):
        if limit is not None:
            axes.axvline(limit, color="#1d2530", linestyle="--", linewidth=1)


def _legend(axes: "Axes") -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))


def _label_steps(axis: "Axis") -> None:
    """As many round numbers as a log axis has room for."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

    low, high = axis.get_view_interval()
    steps = (1, 1.2, 1.5, 2, 3, 4, 6, 8) if high < 20 * low else (1, 2, 5) if high < 3000 * low else (1,)
    axis.set_major_locator(LogLocator(subs=steps, numticks=12))
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    axis.set_minor_locator(NullLocator())


def _sides(recipe: Recipe, position: int) -> list[Point]:
    """The whole view, or a close look at each limit where the gauge is so fine that nothing would show."""
    criterion, u = recipe.criteria[position], recipe.rule.evidence[position].law(1).u
    if criterion.lower is None or criterion.upper is None or not 0 < 30 * u < criterion.upper - criterion.lower:
        return [view(recipe, position)]
    return [
        (limit - (reach := max(4 * u, 1e-9 * abs(limit))), limit + reach)
        for limit in (criterion.lower, criterion.upper)
    ]


def _join(panels: list["Axes"]) -> None:
    for axes in panels[1:]:
        axes.set_ylabel("")
    for axes in panels:
        axes.locator_params(axis="x", nbins=8 // len(panels))
    _legend(panels[-1])


def _draw_stages(axes: "Axes", recipe: Recipe, position: int, side: Point) -> None:
    from matplotlib.ticker import MaxNLocator

    rule, last = recipe.steady_rule, recipe.policy.max_readings
    left, right = side
    named: set[str] = set()

    def bar(readings: int, limits: Limits | None, colour: str, label: str) -> None:
        if limits is not None:
            low, high = left if limits[0] is None else limits[0], right if limits[1] is None else limits[1]
            low, high = max(low, left), max(min(high, right), low)
            name = None if label in named else label
            axes.barh(readings, high - low, 0.86 if last <= 20 else 1, low, color=colour, label=name, linewidth=0)
            named.add(label)

    for stage in stage_limits(rule, position):
        bar(stage.readings, (None, None), "#efb9b3", "reject")
        if stage.readings < last:
            bar(stage.readings, stage.reject_outside, "#f8dfa6", "measure again")
        elif rule.can_be_inconclusive and rule.refusal == "hold":
            bar(last, stage.reject_outside, "#c5b5de", "hold")
        bar(stage.readings, stage.accept if stage.readings < last else rule.last_limits(position), "#7cc4a0", "accept")
    mark_tolerance(axes, recipe, position)
    axes.set(
        xlim=(left, right), ylim=(last + 0.5, 0.5), ylabel="readings", xlabel=value_label(recipe, position, "mean")
    )
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(False)


def _draw_capability(axes: "Axes", rule: Rule, position: int) -> None:
    confidence, last = rule.policy.confidence, rule.policy.max_readings

    def proven(cm: float) -> Limits | None:
        u = 1 / (4 * cm)
        return range_where(lambda place: normal_chances(place, u, 0, 1)[0] >= confidence, (0, 1), u)

    stages = sorted({round(count) for count in np.linspace(1, last, min(last, 6))})
    levels = [capability(rule, position, readings) or 0.0 for readings in stages]
    least = NormalDist().inv_cdf(0.5 + confidence / 2 - 1e-16) / 2 * (1 + 1e-9)
    top = 1.2 * max(levels[-1], 2 * least)
    rise = (least * (top / least) ** np.linspace(0, 1, 80) ** 2).tolist()
    edge = np.array([(limits[0], cm) for cm in rise if (limits := proven(cm))], float).reshape(-1, 2)
    places, heights = np.concatenate([edge[::-1, 0], 1 - edge[:, 0]]), np.concatenate([edge[::-1, 1], edge[:, 1]])
    axes.fill_between(places, heights, top, color="#e3f3ea", linewidth=0)
    axes.plot(places, heights, color=GREEN, label=f"p_conform = {level(confidence)}")
    for index, (readings, cm) in reversed(list(enumerate(zip(stages, levels, strict=True)))):
        limits = proven(cm)
        axes.plot(
            np.array(limits or (0, 1), float),
            [cm, cm],
            color=BLUE if limits else GREY,
            linestyle="-" if limits else ":",
            alpha=0.35 + 0.65 * (index + 1) / len(stages),
            label=f"{counted(readings, 'reading')}: Cm {number(cm, 3)}",
        )
    axes.set(xlim=(0, 1), ylim=(0, top), xlabel="position of the mean in the tolerance", ylabel="capability Cm")
    _legend(axes)


def _draw_acceptance(axes: "Axes", recipe: Recipe, position: int, side: Point) -> None:
    criterion, policy = recipe.criteria[position], recipe.policy
    left, right = side
    u = recipe.rule.evidence[position].law(1).u or (right - left) * 1e-4
    near = [limit + u * np.linspace(-4, 4, 41) for limit in (criterion.lower, criterion.upper) if limit is not None]
    values = np.unique(np.clip(np.concatenate([np.linspace(left, right, 25), *near]), left, right))

    def chance(rule: Rule) -> Array:
        return 100 * (simulated_acceptance if obstacle(rule.criteria) else exact_acceptance)(rule, values)

    axes.plot(
        values, chance(recipe.steady_rule.alone(position)), color=BLUE, linewidth=2.4, label="this recipe", zorder=3
    )
    if policy.max_readings > 1:
        axes.plot(values, chance(build_rule(read_once(policy), [criterion])), color=ORANGE, label="one reading")
    go_no_go = build_rule(Policy("guard-band", max_readings=1, guard=0), [criterion])
    axes.plot(values, chance(go_no_go), color=RED, linewidth=1.2, label="go/no-go")
    if process := criterion.process:
        fine = np.union1d(np.linspace(left, right, 200), process.mean + process.sd * np.linspace(-4, 4, 81))
        bell = 40 * np.exp(-0.5 * (np.minimum(np.abs(fine - process.mean), 40 * process.sd) / process.sd) ** 2)
        axes.fill_between(fine, bell, color=GREY, alpha=0.15, linewidth=0, label="where parts lie")
    mark_tolerance(axes, recipe, position)
    axes.set(
        xlim=(left, right), ylim=(0, 103), xlabel=value_label(recipe, position, "true value"), ylabel="accepted, %"
    )
