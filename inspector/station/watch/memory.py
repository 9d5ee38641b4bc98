"""All that a line's watchdogs keep over a restart."""

import msgspec
from msgspec import Struct, field

from inspector.errors import InspectorError
from inspector.station.watch.alarm import Alarm
from inspector.station.watch.calendar import ANY_CHANNEL, Calendar, Wait
from inspector.station.watch.checks import LEAST_TO_CLEAR, Check, Checks, Moment, Series, Suspicion
from inspector.station.watch.copies import Step
from inspector.station.watch.frozen import Run
from inspector.station.watch.process import ProcessRecord


class Stop(Struct, frozen=True, omit_defaults=True):
    """One reason why a line accepts nothing. `why` and `lifted_by` are whole sentences."""

    kind: str
    """A gauge's fault, or the name of a stop of the whole line."""
    why: str
    lifted_by: str
    gauge: str | None = None


class Channel(Run, gc=False, omit_defaults=True):
    """One channel can freeze, or be polled, while the others are sound."""

    copying: Alarm = field(default_factory=Alarm)


class GaugeRecord(Struct):
    noise: Alarm = field(default_factory=Alarm)
    copying: Alarm = field(default_factory=Alarm)
    step: Step = field(default_factory=Step)
    run: Run = field(default_factory=Run)
    """Over all channels. It is the channels that say whether the gauge is stuck now."""
    channels: dict[str, Channel] = {}
    """By characteristic, of every recipe."""
    several: bool = False
    """Some recipe has used it for several characteristics. Until then, all names are taken for one channel."""
    checks: Checks = field(default_factory=Checks)
    calendar: Calendar = field(default_factory=Calendar)

    def stuck_channels(self) -> list[str]:
        return [name for name, channel in self.channels.items() if channel.stuck]


class Memory(Struct):
    layout: int = 0
    wall_ms: int = 0
    recipe: str | None = None
    """Of the latest first reading."""
    gauges: dict[str, GaugeRecord] = {}
    processes: dict[str, ProcessRecord] = {}
    marks: dict[str, float] = {}
    stops: dict[str, Stop] = {}
    """Those of the whole line, by kind."""
    clearings: int = 0


class _FirstChecks(Struct):
    latest: dict[str, Check] = {}
    errors: dict[str, list[float]] = {}
    since_ms: int | None = None


class _FirstGauge(Struct):
    checks: _FirstChecks = field(default_factory=_FirstChecks)


class _FirstLayout(Struct):
    """Where the state that release 0.1 saved differs."""

    gauges: dict[str, _FirstGauge] = {}


def load(saved: bytes | None) -> Memory:
    try:
        memory = msgspec.json.decode(saved or b"{}", type=Memory)
        if not memory.layout:
            for name, first in msgspec.json.decode(saved or b"{}", type=_FirstLayout).gauges.items():
                _upgrade(name, memory.gauges[name], first.checks, memory.wall_ms)
    except msgspec.DecodeError as error:
        # Starting afresh would quietly forget a failed check.
        raise InspectorError(f"the saved state of the watchdogs is damaged: {error}") from None
    memory.layout = 1
    return memory


def _upgrade(name: str, record: GaugeRecord, checks: _FirstChecks, wall_ms: int) -> None:
    record.several = bool(record.channels)
    if record.run.stuck:
        alike = [channel for channel in record.channels.values() if channel.value == record.run.value]
        for channel in alike or [record.channels.setdefault(ANY_CHANNEL, Channel(record.run.value))]:
            channel.stuck = True
    record.calendar.unread_ms = wall_ms
    if checks.since_ms is not None:
        record.calendar.waits[ANY_CHANNEL] = Wait(checks.since_ms, wall_ms, max(wall_ms - checks.since_ms, 0))
    for part, check in checks.latest.items():
        errors = checks.errors.get(part, [])
        moments = [*(None for _ in errors), Moment(None, check.at_ms)]
        needed = 0 if check.passed else max(LEAST_TO_CLEAR, check.readings)
        record.checks.series[part] = {ANY_CHANNEL: Series(check, errors, moments, needed, unplaced=True)}
        if needed:
            known = checks.since_ms is not None and checks.since_ms <= check.at_ms
            start = Moment(None, checks.since_ms or 0) if known else None
            record.checks.suspicion = Suspicion(name, part, check.at_ms, start)
