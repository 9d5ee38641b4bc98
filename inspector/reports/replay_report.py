"""The verdicts on a table of readings as one page for a manager."""

from collections import Counter
from pathlib import Path

from inspector.reports.alarms import add_alarms, alarm_sentences
from inspector.reports.display import number, percent
from inspector.reports.document import GREEN, PURPLE, RED, Page
from inspector.reports.rule.check import recipe_warnings
from inspector.reports.rule.plots import (
    add_rule_plots,
    add_trade_off,
    drawn_positions,
    mark_tolerance,
    value_label,
    view,
)
from inspector.reports.rule.sentences import counted, risk_basis_words, rule_label, rule_summary
from inspector.rules.planning.alternatives import alternatives
from inspector.rules.planning.planner import Planner, usual_parts
from inspector.rules.terms import Outcome, Reason
from inspector.station.messages import Verdict
from inspector.station.recipe import Recipe
from inspector.station.watch.episodes import Episodes

MOST_LISTED = 25
_BINS = 80
_COLOURS: dict[Outcome, str] = {"accept": GREEN, "hold": PURPLE, "reject": RED}


class ReplayTally:
    """What the page needs of any number of verdicts, in bounded memory."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self.reasons: Counter[tuple[Outcome, Reason]] = Counter()
        self.readings: Counter[int] = Counter()
        self.risk = dict.fromkeys(_COLOURS, 0.0)
        self.not_accepted: list[Verdict] = []
        self.views = {position: view(recipe, position) for position in drawn_positions(recipe)}
        self.bins = {position: {verdict: [0] * _BINS for verdict in _COLOURS} for position in self.views}

    def add(self, verdict: Verdict) -> None:
        self.reasons[verdict.verdict, verdict.reason] += 1
        self.readings[verdict.readings] += 1
        self.risk[verdict.verdict] += verdict.risk
        if verdict.verdict != "accept" and len(self.not_accepted) < MOST_LISTED:
            self.not_accepted.append(verdict)
        for position, (low, high) in self.views.items():
            finding = verdict.characteristics.get(self.recipe.names[position])
            if finding and finding.mean is not None:
                place = min(max(_BINS * (finding.mean - low) / (high - low), 0), _BINS - 1)
                self.bins[position][verdict.verdict][int(place)] += 1

    def count(self, outcome: Outcome) -> int:
        return sum(count for (verdict, _), count in self.reasons.items() if verdict == outcome)


def write_replay_report(path: Path, tally: ReplayTally, episodes: Episodes, source: str) -> None:
    recipe, parts = tally.recipe, tally.reasons.total()
    page = Page(f"Replay of {source}", f"recipe {recipe.name}, version {recipe.version}: {rule_summary(recipe.policy)}")
    if parts:
        _add_verdicts(page, tally, episodes)
        add_alarms(page, episodes)
    else:
        page.note("The table holds no part to decide.", "warn")
    add_rule_plots(page, recipe)
    page.heading("What other rules would do")
    if recipe.rule.risk_basis == "process":
        _add_forecast(page, recipe)
    elif recipe.learned:
        page.text("A table does not hold true values. To compare rules, give it to sim-line trial as --true-values.")
    elif recipe.formulas:
        page.text(
            "A forecast cannot be worked out for a formula. `sim-line trial` compares the rules on simulated parts."
        )
    else:
        page.text("A table does not hold true values. State each characteristic's process to see a forecast here.")
    page.write(path)


def _add_verdicts(page: Page, tally: ReplayTally, episodes: Episodes) -> None:
    recipe, parts = tally.recipe, tally.reasons.total()
    accepted, rejected, held = tally.count("accept"), tally.count("reject"), tally.count("hold")
    mean_readings = sum(readings * count for readings, count in tally.readings.items()) / parts
    page.note(
        f"Of {counted(parts, 'part')}, this recipe accepts {accepted:,}{f', holds {held:,}' if held else ''} and "
        f"rejects {rejected:,}, with {mean_readings:.2f} readings a part."
    )
    for warning in (*recipe_warnings(recipe), *alarm_sentences(episodes, recipe)):
        page.note(warning, "warn")
    if short := sum(count for (_, reason), count in tally.reasons.items() if reason == "no_more_readings"):
        page.note(f"The table ran out of readings for {counted(short, 'part')}. No such part is accepted.", "warn")
    page.figures(
        [
            ("Accepted", percent(accepted / parts)),
            ("Readings a part", f"{mean_readings:.2f}"),
            ("Summed risk of the accepts", number(tally.risk["accept"], 3)),
            ("Summed risk of the rejects", number(tally.risk["reject"], 3)),
        ]
    )
    page.text(risk_basis_words(recipe))

    page.heading("Verdicts")
    reasons = [(*kind, f"{count:,}", percent(count / parts)) for kind, count in sorted(tally.reasons.items())]
    page.table(("verdict", "reason", "parts", "share"), reasons, left=2)
    for position, (low, high) in tally.views.items():
        caption = f"Each part's last mean of {recipe.names[position]}. The outermost bars also hold all beyond them."
        with page.plot(caption, height=2.6) as axes:
            width = (high - low) / _BINS
            lefts, below = [low + width * index for index in range(_BINS)], [0] * _BINS
            for verdict, counts in tally.bins[position].items():
                if any(counts):
                    axes.bar(lefts, counts, width, below, align="edge", color=_COLOURS[verdict], label=verdict)
                    below = [under + count for under, count in zip(below, counts, strict=True)]
            mark_tolerance(axes, recipe, position)
            axes.set(xlim=(low, high), xlabel=value_label(recipe, position, "mean"), ylabel="parts")
            axes.set_ylim(0, 1.08 * max(*below, 1))
            axes.locator_params(axis="y", integer=True)
            axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    if tally.not_accepted:
        listed = len(tally.not_accepted)
        page.heading("Parts not accepted" + (f" (the first {listed})" if listed < parts - accepted else ""))
        rows = [(v.part, v.verdict, v.reason, str(v.readings), _chance(v.p_conform)) for v in tally.not_accepted]
        page.table(("part", "verdict", "reason", "readings", "p_conform"), rows, left=3)


def _chance(p_conform: float) -> str:
    return percent(p_conform) if p_conform >= 1e-5 else "under 0.001%"


def _add_forecast(page: Page, recipe: Recipe) -> None:
    planner = Planner(recipe.criteria, usual_parts(recipe.policy, recipe.criteria) // 2)
    points = {}
    for policy in (recipe.policy, *alternatives(recipe.policy, recipe.criteria).values()):
        if policy is recipe.policy or rule_label(policy) != rule_label(recipe.policy):
            found = planner.performance(policy)
            label = rule_label(policy) + (" (this recipe)" if policy is recipe.policy else "")
            points[label] = found.mean_readings, found.wrong
    method = "simulated" if planner.obstacle else "computed"
    add_trade_off(
        page, f"Wrong verdicts against readings, {method} for the stated process, not from the table.", points
    )
