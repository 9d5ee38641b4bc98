"""A period's figures and times in words."""

import datetime

from inspector.reports.display import number
from inspector.reports.period.figures import Pair
from inspector.rules.terms import Reason

_CAUSES: dict[Reason, str] = {
    "proven": "the part was out of tolerance",
    "inconclusive": "it was too close to a limit to tell",
    "inconsistent": "the readings contradicted each other",
    "timeout": "no reading came in time",
    "no_more_readings": "no more readings could be taken",
    "gauge_fault": "the gauge was at fault or the line stopped",
    "retest": "the part had failed before",
    "no_recipe": "the last changeover was refused",
    "rule": "the rule said so, without proof",
}


def cause(reason: Reason) -> str:
    return _CAUSES[reason]


def about(parts: float) -> str:
    """An estimated count, with no more digits than it deserves."""
    if parts < 0.005:
        return "under 0.01" if parts else "0"
    return f"{float(f'{parts:.2g}'):,.0f}" if parts >= 9.95 else f"{parts:.1f}" if parts >= 0.095 else f"{parts:.2f}"


def index(value: float | None, interval: Pair | None = None) -> str:
    if value is None:
        return "-"
    words = f"{value:z.2f}" if abs(value) < 1000 else number(value, 3)
    return f"{words} ({index(interval[0])} to {index(interval[1])})" if interval else words


def when(moment: str | int | None, zone: datetime.tzinfo) -> str:
    """One of our own times, or a table's part number."""
    if not isinstance(moment, str):
        return "-" if moment is None else f"part {moment:,}"
    return f"{datetime.datetime.fromisoformat(moment).astimezone(zone):%Y-%m-%d %H:%M:%S}"
