"""Reasons and durations as the page says them."""

from inspector.rules.terms import Reason
from inspector.station.messages import Verdict

_REASONS: dict[Reason, str] = {
    "inconclusive": "too close to a limit to tell",
    "inconsistent": "the readings contradict each other",
    "timeout": "no reading came in time",
    "no_more_readings": "no more readings could be taken",
    "gauge_fault": "the gauge is at fault, or the line is stopped",
    "retest": "it has failed before, and was not declared reworked",
    "no_recipe": "the last changeover was refused",
    "rule": "decided by the rule, without proof",
}


def why(verdict: Verdict) -> str:
    if verdict.reason == "proven":
        return "within tolerance" if verdict.verdict == "accept" else "out of tolerance"
    unread = verdict.unread
    names = ", ".join(unread[:5]) + (f" and {len(unread) - 5} more" if len(unread) > 5 else "")
    return _REASONS[verdict.reason] + (f"; not measured: {names}" if unread else "")


def duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds // size:.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + ("" if text.endswith(".") else ".")
