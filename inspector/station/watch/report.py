"""What the watchdogs have to say, for people and for machines."""

from collections.abc import Sequence
from typing import Literal, get_args

from msgspec import Struct

from inspector.rules.terms import RuleName
from inspector.station.learning.learner import FIRST_FIT_PARTS, Learned, Learner
from inspector.station.recipe import Characteristic, Gauge
from inspector.station.watch.checks import CLEARING_COVERAGE, Check, Series
from inspector.station.watch.memory import GaugeRecord, Stop
from inspector.station.watch.process import LEAST_PARTS, ProcessRecord, cpk

GaugeFault = Literal["stuck", "check_failed", "calibration_overdue", "check_overdue", "copying", "noisy"]
GAUGE_FAULTS: tuple[GaugeFault, ...] = get_args(GaugeFault)
"""The gravest first."""
WatchState = Literal["ok", "warning", "stopped"]

MOST_NAMED = 3
"""Channels or reference parts in one sentence."""

_CONFIRM = "the command inspector confirm"
_DEPARTURES = {
    "high": "Readings lie above the stated process mean.",
    "low": "Readings lie below the stated process mean.",
    "wide": "Readings spread more than the stated process and gauge explain.",
    "narrow": "Readings spread much less than the stated process and gauge imply.",
}


class ProcessReport(Struct, frozen=True, omit_defaults=True):
    state: Literal["ok", "off_model", "no_model"]
    message: str
    parts: int
    """How many recent parts the estimates rest on."""
    mean: float | None
    sd: float | None
    cpk: float | None
    learned: Learned | None = None


class GaugeReport(Struct, frozen=True):
    state: GaugeFault | Literal["ok"]
    """The gravest of `faults`."""
    faults: tuple[GaugeFault, ...]
    message: str
    stops_accepts: bool
    stuck_after: int | None
    """The number of equal readings at which it counts as stuck; None if its step explains any number."""
    checks: dict[str, Check]


class WatchReport(Struct, frozen=True):
    state: WatchState
    recipe: str
    rule: RuleName
    """The rule that new parts follow."""
    process: dict[str, ProcessReport]
    gauges: dict[str, GaugeReport]
    stops: tuple[Stop, ...] = ()
    doubts: tuple[Stop, ...] = ()
    """They stop nothing, and stand until a person confirms."""


def describe_process(characteristic: Characteristic, record: ProcessRecord, learner: Learner | None) -> ProcessReport:
    estimate = record.estimate
    mean = sd = capability = None
    if estimate.parts >= LEAST_PARTS:
        mean, sd = estimate.mean, estimate.process_sd(characteristic.gauge)
        capability = cpk(characteristic, mean, sd)
    figures = (estimate.parts, mean, sd, capability)
    if characteristic.learns:
        learned = Learned(0) if learner is None else learner.describe()
        early = f"The line learns the process, and first uses it after {FIRST_FIT_PARTS} parts."
        message = early if learned.level is None else "The line has learned the process, and follows it."
        return ProcessReport("no_model", message, *figures, learned)
    if characteristic.process is None:
        return ProcessReport("no_model", "The recipe states no process.", *figures)
    if departure := record.departure():
        return ProcessReport("off_model", _DEPARTURES[departure], *figures)
    return ProcessReport("ok", "Readings agree with the stated process.", *figures)


def stops_gauge(gauge: Gauge, fault: GaugeFault) -> bool:
    return fault == "stuck" or (gauge.on_failed_check == "stop" and fault not in ("copying", "noisy"))


def describe_gauge(
    gauge: Gauge, record: GaugeRecord, faults: tuple[GaugeFault, ...], stuck_after: int | None
) -> tuple[GaugeReport, list[Stop]]:
    told = [describe_fault(gauge, record, fault) for fault in faults]
    stops = [each for each, fault in zip(told, faults, strict=True) if stops_gauge(gauge, fault)]
    sentences = [each.why for each in told] or ["No fault found."]
    if stops:
        sentences.append("Its parts are not accepted.")
    sentences += [each.lifted_by for each in told]
    if gauge.calibration_due and gauge.calibration_due == record.calendar.confirmed_date:
        sentences.append(f"A person has confirmed it past its calibration date, {gauge.calibration_due}.")
    state = faults[0] if faults else "ok"
    checks = record.checks.latest(gauge)
    return GaugeReport(state, faults, " ".join(sentences), bool(stops), stuck_after, checks), stops


def describe_fault(gauge: Gauge, record: GaugeRecord, fault: GaugeFault) -> Stop:
    match fault:
        case "stuck":
            on = _on(record.stuck_channels()) if record.several else ""
            why = f"The gauge keeps giving the same reading{on}, which its noise, step and parts do not explain."
            lift = f"This ends when it gives another value{on}, or with {_CONFIRM}."
        case "check_failed":
            failed = list(record.checks.failed(gauge))
            why = " ".join(_failure(gauge, record, *each) for each in failed[:MOST_NAMED])
            why += f" {len(failed) - MOST_NAMED} more checks failed." if len(failed) > MOST_NAMED else ""
            part, series = failed[0]
            lift = (
                f"This ends when the mean of at least {series.needed} new readings of {part} is within "
                f"{CLEARING_COVERAGE:g} u of its value ({len(series.errors)} so far), or with {_CONFIRM}."
            )
        case "calibration_overdue":
            why = f"Calibration was due on {gauge.calibration_due}."
            lift = f"This ends with a later calibration_due, or with {_CONFIRM}."
        case "check_overdue":
            on = _on(record.calendar.overdue_checks(gauge))
            why = f"No reference part has passed a check{on} for more than {gauge.reference_interval_h:g} h."
            lift = f"This ends when one passes, or with {_CONFIRM}."
        case "copying":
            why = (
                "Repeats are equal more often than the noise explains, so equal ones count as copies and are not used."
            )
            lift = "This ends when repeats differ again: have each measurement sent once, not at every poll."
        case "noisy":
            why = f"Readings of one part scatter more than a repeatability of {gauge.repeatability:g} explains."
            lift = "This ends when they settle."
    return Stop(fault, why, lift, gauge.name)


def _failure(gauge: Gauge, record: GaugeRecord, part: str, series: Series) -> str:
    check, unit = series.latest, f" {gauge.unit}" if gauge.unit else ""
    on = _on([check.characteristic]) if record.several else ""
    allowed = f"where {check.limit:.3g}{unit} is allowed"
    return f"Reference part {part} read {check.error:+.3g}{unit} from its known value{on}, {allowed}."


def _on(channels: Sequence[str]) -> str:
    named = [name for name in channels if name]
    more = f" and {len(named) - MOST_NAMED} more" if len(named) > MOST_NAMED else ""
    return f" on {', '.join(named[:MOST_NAMED])}{more}" if named else ""
