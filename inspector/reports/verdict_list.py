"""Verdicts for a terminal, a line each as they come, and their totals."""

from collections import Counter

from inspector.reports.display import measured, percent, printable
from inspector.reports.terminal import print_table, print_text, print_warning
from inspector.station.messages import Verdict
from inspector.station.recipe import Recipe

_WIDEST_ID = 40


class VerdictList:
    """The columns' widths are fixed beforehand, so that no verdict has to be kept."""

    def __init__(self, recipe: Recipe, longest_id: int) -> None:
        self._recipe = recipe
        self._totals: Counter[tuple[str, str]] = Counter()
        self._readings = 0
        self._means = [printable(each.name + (f" ({each.unit})" if each.unit else "")) for each in recipe.judged]
        part = min(max(longest_id, len("part")), _WIDEST_ID)
        means = "".join(f"  {{:>{max(len(heading), 9)}}}" for heading in self._means)
        self._layout = f"{{:<{part}}}  {{:<7}}  {{:<16}}  {{:>8}}  {{:>11}}{means}"

    def add(self, verdict: Verdict) -> None:
        if not self._totals:
            print_text(self._layout.format("part", "verdict", "reason", "readings", "p_conform", *self._means), "bold")
        self._totals[verdict.verdict, verdict.reason] += 1
        findings = verdict.characteristics.values()
        self._readings += sum(verdict.characteristics[name].readings for name in self._recipe.names)
        means = (measured(finding.mean, finding.u or 0.0) for finding in findings)
        outcome = (
            verdict.verdict,
            verdict.reason,
            verdict.readings,
            "-" if verdict.unread else percent(verdict.p_conform),
        )
        print(self._layout.format(printable(verdict.part), *outcome, *means))

    def finish(self, offered: int) -> None:
        """`offered` counts the readings that there were to use."""
        parts = self._totals.total()
        print()
        rows = [(*outcome, f"{count:,}", percent(count / parts)) for outcome, count in sorted(self._totals.items())]
        print_table(("verdict", "reason", "parts", "share"), rows, left=2)
        print_text(
            f"Recipe {self._recipe.name}, rule {self._recipe.policy.rule}. "
            f"Parts: {parts:,}. Readings used: {self._readings:,} of {offered:,}."
        )
        reasons = {reason for _, reason in self._totals}
        if "no_more_readings" in reasons:
            print_text("no_more_readings: the rule asked for a reading that the table does not have.")
        if "gauge_fault" in reasons:
            print_warning(
                "gauge_fault: readings failed repeatedly, never varied, or followed a failed reference check."
            )
