"""A simulated trial as one page for a manager."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from inspector.reports.alarms import add_alarms, alarm_sentences
from inspector.reports.display import number, percent
from inspector.reports.document import Page, Tone
from inspector.reports.plan.summary import with_interval
from inspector.reports.rule.plots import add_rule_plots, add_trade_off
from inspector.reports.rule.sentences import CONSTANT_BIAS, counted, risk_basis_words, rule_summary
from inspector.station.recipe import Recipe
from inspector.station.watch.episodes import Episodes

_Z = 1.959964
_CHANCE_SDS = 3.0


class TrialRow(NamedTuple):
    """One rule's counts and sums."""

    label: str
    parts: int
    false_accepts: int
    false_rejects: int
    holds: int
    mean_readings: float
    expected_false_accepts: float
    expected_false_rejects: float
    cost: float | None = None


def write_trial_report(
    path: Path,
    recipe: Recipe,
    rows: Sequence[TrialRow],
    episodes: Episodes,
    *,
    seed: int,
    scenario: str | None = None,
    premises: Sequence[str] = (),
) -> None:
    """`rows` are the recipe's own rule, then its rivals on the same parts. `premises` say what was simulated."""
    own = rows[0]
    setting = f"; scenario {scenario}" if scenario else ""
    page = Page(f"Simulated trial: {recipe.name}", f"{rule_summary(recipe.policy)}; seed {seed}{setting}")
    held = f", held {own.holds:,}" if own.holds else ""
    page.note(
        f"Of {counted(own.parts, 'simulated part')}, this recipe accepted {counted(own.false_accepts, 'bad one')}"
        f"{held} and rejected {counted(own.false_rejects, 'good one')}, with {own.mean_readings:.2f} readings a part."
    )
    for premise in premises:
        page.text(premise)
    for sentence in alarm_sentences(episodes, recipe):
        page.note(sentence, "warn")
    page.figures(
        [
            ("False accepts", percent(own.false_accepts / own.parts)),
            ("False rejects", percent(own.false_rejects / own.parts)),
            ("Readings a part", f"{own.mean_readings:.2f}"),
        ]
    )

    page.heading("Each rule on the same parts")
    columns = {
        "rule": [row.label for row in rows],
        "false accepts": [_rate(row.false_accepts, row.parts) for row in rows],
        "false rejects": [_rate(row.false_rejects, row.parts) for row in rows],
    }
    holds = any(row.holds for row in rows)
    if holds:
        columns["held"] = [percent(row.holds / row.parts) for row in rows]
    columns["readings"] = [f"{row.mean_readings:.3f}" for row in rows]
    if all(row.cost is not None for row in rows):
        columns["cost a part"] = [number(row.cost, 3) for row in rows]
    page.table(list(columns), zip(*columns.values(), strict=True))
    page.text("Rates are shares of all parts. Brackets hold 95% intervals (Wilson).")
    points = {row.label: (row.mean_readings, (row.false_accepts + row.false_rejects) / row.parts) for row in rows}
    caption = "Wrong verdicts against readings for each rule. Lower and further left is better."
    add_trade_off(page, caption + (" Held parts are not counted." if holds else ""), points)

    page.heading("Did the stated risk come true?")
    if recipe.rule.risk_basis != "gauge":
        page.note(*_risk_answer(own))
    page.table(
        ("", "sum of the verdicts' risk", "counted"),
        [
            ("false accepts", f"{own.expected_false_accepts:,.1f}", f"{own.false_accepts:,}"),
            ("false rejects", f"{own.expected_false_rejects:,.1f}", f"{own.false_rejects:,}"),
        ],
    )
    page.text(risk_basis_words(recipe))
    if any(one.gauge.systematic for one in recipe.characteristics):
        page.text(CONSTANT_BIAS)
    if scenario:
        page.text("The risk, and the pictures below, follow the recipe's own model. The scenario may depart from it.")
    add_alarms(page, episodes)
    add_rule_plots(page, recipe)
    page.write(path)


def _risk_answer(row: TrialRow) -> tuple[str, Tone]:
    misses = []
    for noun, counted_wrong, expected in (
        ("false accepts", row.false_accepts, row.expected_false_accepts),
        ("false rejects", row.false_rejects, row.expected_false_rejects),
    ):
        # The count's variance is below its mean. The 1 allows for the long upper tail of a small count.
        if abs(counted_wrong - expected) > _CHANCE_SDS * math.sqrt(expected) + 1:
            misses.append(f"{'more' if counted_wrong > expected else 'fewer'} {noun}")
    if misses:
        return f"No: there were {' and '.join(misses)} than stated, by more than chance explains.", "warn"
    return "Yes: the counts differ from the sums by no more than chance explains.", "good"


def _rate(count: int, parts: int) -> str:
    centre = (count + _Z**2 / 2) / (parts + _Z**2)
    margin = _Z * math.sqrt(count * (parts - count) / parts + _Z**2 / 4) / (parts + _Z**2)
    return with_interval(count / parts, (centre - margin if count else 0.0, min(centre + margin, 1.0)))
