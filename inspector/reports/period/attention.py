"""The three sentences that open a report: on the parts, on trust in the verdicts, and on the process."""

from inspector.reports.display import percent
from inspector.reports.document import Tone
from inspector.reports.period.figures import Alarm, Figures, Summary
from inspector.reports.period.wording import about, cause, index
from inspector.reports.rule.sentences import counted

CAPABLE = 1.33
GOOD_YIELD = 0.99
_GRAVEST_FIRST: tuple[Tone, ...] = ("bad", "warn", "plain", "good")

Sentence = tuple[str, Tone]


def attention(summary: Summary) -> list[Sentence]:
    sentences = [_parts(summary), _trust(summary), _process(summary)]
    return sorted(sentences, key=lambda each: _GRAVEST_FIRST.index(each[1]))


def need(figures: Figures) -> tuple[bool, float]:
    """Sorts the characteristics that most need a look to the front."""
    ppk = float("inf") if figures.performance is None else figures.performance
    return ppk >= CAPABLE and figures.stable is not False, ppk


def _parts(summary: Summary) -> Sentence:
    parts, waiting = summary.parts, summary.holds.waiting
    if not parts:
        return "No part was decided in this period, or none that the filters ask for.", "warn"
    if not (lost := parts - summary.accepted):
        return (f"All {parts:,} parts were accepted." if parts > 1 else "The one part was accepted."), "good"
    reason, failing = summary.reasons[0], summary.failing[0] if summary.failing else None
    why = cause(reason.reason)
    if failing and reason.reason in ("proven", "inconclusive", "rule"):
        ways = {"over its upper limit": failing.over, "under its lower limit": failing.under}
        ways["too near a limit to tell"] = failing.in_doubt
        way = max(ways, key=ways.__getitem__)
        why, count = f"{failing.characteristic} was {way}", ways[way]
    else:
        count = reason.parts
    words = f"{lost:,} of {counted(parts, 'part')} ({percent(lost / parts)}) {_were(lost)} not accepted, "
    words += f"because {why}" if count == lost else f"{count:,} of them because {why}"
    if waiting:
        words += f"; {counted(waiting, 'held part')} still wait{'s' * (waiting == 1)} for a decision"
    return f"{words}.", "warn" if waiting or lost > (1 - GOOD_YIELD) * parts else "plain"


def _trust(summary: Summary) -> Sentence:
    events = summary.events
    standing = next((each for each in events.stops if each.ended is None), None)
    stopped = standing and f"{standing.line} was still stopped at the end ({_named(standing)})"
    if count := summary.suspect:
        words = (
            f"{counted(count, 'accepted part')} {'is' if count == 1 else 'are'} suspect and should be measured again"
        )
        return f"{words}, because a gauge failed its check{f', and {stopped}' if stopped else ''}.", "bad"
    if stopped:
        return f"Line {stopped}, and accepts nothing until that is lifted.", "bad"
    bad, good = summary.estimated_false_accepts, summary.estimated_false_rejects
    estimate = f"an estimated {about(bad)} bad parts were accepted and {about(good)} good ones rejected"
    if bad + good < 0.05:
        estimate = "the estimate finds no wrong verdict"
    if failed := next((each for each in events.checks if each.failed), None):
        return f"Gauge {failed.gauge} failed a check on {failed.reference}, so its readings are in doubt.", "bad"
    if events.stops:
        times = "once" if events.stop_count == 1 else f"{events.stop_count:,} times, the first"
        return f"Accepts were stopped {times} ({_named(events.stops[0])}); {estimate}.", "warn"
    if warning := next((each for each in events.warnings if each.kind != "off_model"), None):
        return f"A watchdog warned ({_named(warning)}); if the gauges are as stated, {estimate}.", "warn"
    if not summary.parts:
        return "No gauge failed a check, and nothing was stopped.", "plain"
    checked = "Every gauge check passed, and" if events.checks else "No gauge was checked; barring a bias,"
    return f"{checked} {estimate}.", "warn" if bad >= 1 else "good" if events.checks else "plain"


def _process(summary: Summary) -> Sentence:
    all_figures = summary.characteristics
    rated = {name: each.performance for name, each in all_figures.items() if each.performance is not None}
    unstable = [name for name, each in all_figures.items() if each.stable is False]
    if not rated and not unstable:
        if constant := next((name for name, each in all_figures.items() if each.sd == 0), None):
            return f"Every first reading of {constant} is the same, so its capability cannot be told.", "warn"
        return "There are too few readings to say anything of the process.", "plain"
    weak = [name for name, ppk in rated.items() if ppk < CAPABLE]
    name = min(weak or unstable or rated, key=lambda each: rated.get(each, float("inf")))
    figures = all_figures[name]
    ppk = f"Ppk {index(figures.performance)}{' by percentiles' * (figures.performance != figures.ppk)}"
    ppk += f", from only {figures.parts} parts" * (figures.parts < 30)
    if weak:
        words = f"The process for {name} fell short of the usual {CAPABLE} ({ppk})"
        words += " and was not steady" * (name in unstable) + _others(len(weak) - 1, "fell short")
        return f"{words}.", "bad" if rated[name] < 1 and figures.parts >= 30 else "warn"
    if unstable:
        words = (
            f"The process for {name} was not steady, with more points beyond its control limits than chance explains"
        )
        return f"{words}{f' ({ppk})' * (name in rated)}{_others(len(unstable) - 1, 'wandered')}.", "warn"
    lowest = f"the lowest is {name}, with {ppk}" if len(rated) > 1 else f"{name} has {ppk}"
    beyond = sum(each.individuals.signals.count for each in all_figures.values() if each.individuals)
    strays = f"; the {counted(beyond, 'reading')} beyond the control limits may be chance" * bool(beyond)
    return f"The process was steady and capable: {lowest}{strays}.", "good" if figures.parts >= 30 else "plain"


def _others(count: int, what: str) -> str:
    return f"; {counted(count, 'other characteristic')} {what} too" if count else ""


def _named(alarm: Alarm) -> str:
    return f"{alarm.subject}: {alarm.kind.replace('_', ' ')}"


def _were(count: int) -> str:
    return "was" if count == 1 else "were"
