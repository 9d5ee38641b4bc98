"""A run's figures, for a terminal."""

from collections.abc import Mapping, Sequence

from inspector.reports.alarms import alarm_sheet
from inspector.reports.display import number, percent
from inspector.reports.rule.sentences import counted
from inspector.reports.terminal import print_table, print_text
from inspector.station.recipe import Recipe
from inspector.station.watch.episodes import Episodes
from sim_line.tally import Figures


def own_label(recipes: Sequence[Recipe]) -> str:
    return ", ".join(dict.fromkeys(recipe.policy.rule for recipe in recipes)) + " (recipe)"


def print_rates(rows: Mapping[str, Figures], heading: str = "Rule") -> None:
    """Each rate with its interval on a line below, so that the table fits 80 columns."""
    names = {"false_accept": "False accepts", "false_reject": "False rejects"}
    if any(figures.hold for figures in rows.values()):
        names["hold"] = "Held"
    priced = all(figures.cost is not None for figures in rows.values())
    cells = []
    for label, figures in rows.items():
        values = [percent(getattr(figures, name)) for name in names] + [f"{figures.mean_readings:.3f}"]
        spans = [_span(*figures.intervals[name]) for name in names]
        spans.append(f"+-{figures.intervals['mean_readings'][1] - figures.mean_readings:.3f}")
        if priced and figures.cost is not None:
            values.append(number(figures.cost, 3))
            spans.append("+-" + number(figures.intervals["cost"][1] - figures.cost, 2))
        cells += [[label, *values], ["", *spans]]
    print_table([heading, *names.values(), "Readings", *(["Cost"] if priced else [])], cells)
    print_text("Shares of all parts, and means for a part. Under each is its 95% interval.")


def print_forecast(figures: Figures) -> None:
    wrong = " and ".join(counted(figures.counts[f"false_{kind}"], f"false {kind}") for kind in ("accept", "reject"))
    expected = [
        f"{rate * figures.parts:,.1f}" for rate in (figures.expected_false_accept, figures.expected_false_reject)
    ]
    print_text(f"Counted {wrong}; the verdicts' risks sum to {' and '.join(expected)}.")
    if figures.risk_basis == "gauge":
        print_text("That risk rests on the gauge alone, with no process stated or with a formula. It is no forecast.")


def print_episodes(episodes: Episodes) -> None:
    if not episodes.count:
        print_text("No watchdog raised an alarm.")
        return
    print_text()
    alarm_sheet(episodes).print()


def _span(low: float, high: float) -> str:
    return f"{percent(low).removesuffix('%')}..{percent(high)}"
