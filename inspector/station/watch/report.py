"""What the watchdogs have to say, for people and for machines."""

from typing import Literal

from msgspec import Struct

from inspector.rules.terms import RuleName
from inspector.station.recipe import Characteristic, Gauge
from inspector.station.watch.checks import Check, Checks
from inspector.station.watch.gauge import stuck_after
from inspector.station.watch.process import LEAST_PARTS, ProcessRecord, cpk

GaugeFault = Literal["stuck", "check_failed", "calibration_overdue", "check_overdue", "noisy"]
GAUGE_FAULTS: tuple[GaugeFault, ...] = ("stuck", "check_failed", "calibration_overdue", "check_overdue", "noisy")
"""The gravest first."""
WatchState = Literal["ok", "warning", "stopped"]

_DEPARTURES = {
    "high": "Readings lie above the stated process mean.",
    "low": "Readings lie below the stated process mean.",
    "wide": "Readings spread more than the stated process and gauge explain.",
    "narrow": "Readings spread much less than the stated process and gauge imply.",
}


class ProcessReport(Struct, frozen=True):
    state: Literal["ok", "off_model", "no_model"]
    message: str
    parts: int
    """How many recent parts the estimates rest on."""
    mean: float | None
    sd: float | None
    cpk: float | None


class GaugeReport(Struct, frozen=True):
    state: GaugeFault | Literal["ok"]
    """The gravest of `faults`."""
    faults: tuple[GaugeFault, ...]
    message: str
    stops_accepts: bool
    stuck_after: int | None
    """The number of equal readings at which it counts as stuck; None if its step explains any number."""
    checks: dict[str, Check]


class Stop(Struct, frozen=True, omit_defaults=True):
    """One reason why a line accepts nothing. `why` and `lifted_by` are whole sentences."""

    kind: str
    """A gauge's fault, or the name of a stop of the whole line."""
    why: str
    lifted_by: str
    gauge: str | None = None


class WatchReport(Struct, frozen=True):
    state: WatchState
    recipe: str
    rule: RuleName
    """The rule that new parts follow."""
    process: dict[str, ProcessReport]
    gauges: dict[str, GaugeReport]
    stops: tuple[Stop, ...] = ()


def describe_process(characteristic: Characteristic, record: ProcessRecord) -> ProcessReport:
    estimate = record.estimate
    mean = sd = capability = None
    if estimate.parts >= LEAST_PARTS:
        mean, sd = estimate.mean, estimate.process_sd(characteristic.gauge)
        capability = cpk(characteristic, mean, sd)
    figures = (estimate.parts, mean, sd, capability)
    if characteristic.process is None:
        return ProcessReport("no_model", "The recipe states no process.", *figures)
    if departure := record.departure():
        return ProcessReport("off_model", _DEPARTURES[departure], *figures)
    return ProcessReport("ok", "Readings agree with the stated process.", *figures)


def describe_gauge(gauge: Gauge, faults: tuple[GaugeFault, ...], stops: bool, checks: Checks) -> GaugeReport:
    sentences = [_sentence(fault, gauge, checks) for fault in faults] or ["No fault found."]
    if stops:
        sentences.append("Its parts are not accepted.")
    latest = {part: check for part, check in checks.latest.items() if part in gauge.references}
    return GaugeReport(faults[0] if faults else "ok", faults, " ".join(sentences), stops, stuck_after(gauge), latest)


def _sentence(fault: GaugeFault, gauge: Gauge, checks: Checks) -> str:
    match fault:
        case "stuck":
            return "The gauge keeps giving the same reading, which its noise and step cannot explain."
        case "check_failed":
            unit = f" {gauge.unit}" if gauge.unit else ""
            return " ".join(
                f"Reference part {part} read {checks.latest[part].error:+.3g}{unit} from its known value, "
                f"where {checks.latest[part].limit:.3g}{unit} is allowed."
                for part in checks.failed(gauge)
            )
        case "calibration_overdue":
            return f"Calibration was due on {gauge.calibration_due}."
        case "check_overdue":
            return f"No reference part has passed a check for more than {gauge.reference_interval_h:g} h."
        case "noisy":
            return f"Readings of one part scatter more than a repeatability of {gauge.repeatability:g} explains."
