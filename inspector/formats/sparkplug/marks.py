"""Turn a device's changing metrics into readings. A node reports only what changed, so a counter marks each one."""

from itertools import groupby

from inspector.formats.part_ids import part_id
from inspector.formats.payloads import declares_rework, part_tags
from inspector.formats.sources.cues import Cue
from inspector.formats.sources.events import SAME_INSTANT_MS, Event, Note, in_order
from inspector.formats.sources.paths import spelled
from inspector.formats.sources.records import check_age
from inspector.formats.sources.scaling import bad_quality
from inspector.formats.sources.twins import twin_doubt
from inspector.formats.sparkplug.device import Device
from inspector.formats.sparkplug.payload import Metric, Value
from inspector.formats.values import BadPayload
from inspector.station.messages import Reading, Refusal
from inspector.station.presence import NO_ID, Signal
from inspector.station.stamps import COUNT_MARK

_GOOD_PROPERTY = frozenset({"192", "good"})
# Where counters wrap. From anywhere else, 0 is a reset, and the value beside it is the last part's.
_COUNTER_TOPS = {-1, *(2**bits - 1 for bits in range(7, 65)), *(10**digits - 1 for digits in range(2, 20))}


class Marks:
    def __init__(self, device: Device, cue: Cue | None) -> None:
        self._device = device
        self._cue = cue
        self._markers = [name for name in (device.counter, device.part, cue and cue.metric) if name]
        others = (*device.values.values(), *device.tags.values(), device.quality, device.rework)
        self.watched = frozenset(name for name in (*self._markers, *others) if name)
        self._current: dict[str | None, Metric] = {}

    def forget(self) -> None:
        self._current = {}

    def birth(self, born: dict[str, Metric]) -> list[Event]:
        """A birth repeats current values, which are neither readings nor arrivals."""
        before, self._current = self._current, {name: born[name] for name in self.watched if name in born}
        missed = not before or any(_value(before.get(name)) != _value(born.get(name)) for name in self._markers)
        events: list[Event] = [Signal("doubt")] if missed else []
        if lacking := sorted(self.watched - born.keys()):
            has = ", ".join(f"{name!r:.60}" for name in list(born)[:20])
            problem = f"the birth of {self._device.label} lacks {', '.join(map(repr, lacking))}; it has {has}"
            return [*events, Refusal("sparkplug_metric", problem)]
        return [*events, Note(f"birth of {self._device.label}, with {len(born)} metrics")]

    def data(self, metrics: list[Metric], wall_ms: int) -> list[Event]:
        if not metrics:
            return [Note("no current value of a metric that the line reads")]
        if _distinct(metrics):
            return self._instant(metrics, wall_ms)
        # Several values of one metric: only their times say which belong together.
        instants = [list(group) for _, group in groupby(sorted(metrics, key=_time), _time)]
        counter, values = self._device.counter, set(self._device.values.values())
        for instant in instants:
            names = {metric.name for metric in instant}
            if not _distinct(instant) or (counter and names & values and counter not in names):
                self._hold([metric for instant in instants for metric in instant])
                problem = "the message has several values of one metric, and their times do not pair them up"
                return [Signal("doubt"), Refusal("bad_payload", problem)]
        return [event for instant in instants for event in self._instant(instant, wall_ms)]

    def _hold(self, metrics: list[Metric]) -> None:
        self._current.update((metric.name, metric) for metric in metrics)

    def _instant(self, metrics: list[Metric], wall_ms: int) -> list[Event]:
        device, cue = self._device, self._cue
        before, sent = dict(self._current), {metric.name: metric for metric in metrics}
        self._hold(metrics)
        events: list[Event] = []
        if cue is not None and (signal := sent.get(cue.metric)):
            events += [Signal("doubt")] if _failure(signal) else cue.meaning(signal.value, signal.time_ms)
        new_part = sent.get(device.part)
        if new_part is not None and new_part.value == _value(before.get(device.part)):
            new_part = None
        if new_part is not None:
            events.append(Signal("doubt"))
        if device.counter is None:
            values = {name: metric for name, metric in device.values.items() if metric in sent}
            mark = next((sent[metric] for metric in values.values()), None)
        else:
            values, mark = device.values, sent.get(device.counter)
            if mark is not None and not _counts(mark, _value(before.get(device.counter))):
                mark = None
        if mark is None:
            return events or [Note("no new reading is marked")]
        if new_part is not None and _time(new_part) > _time(mark) + SAME_INSTANT_MS:
            return [*events, Refusal("no_part", "the part id changed after the reading in the same message")]
        try:
            events.append(self._reading(values, mark, wall_ms))
        except BadPayload as error:
            events.append(Refusal(error.cause, str(error)))
        return in_order(events)

    def _reading(self, values: dict[str, str], mark: Metric, wall_ms: int) -> Reading:
        device, current = self._device, self._current
        check_age(mark.time_ms, device.max_age_s, wall_ms)
        part = NO_ID
        if device.part is not None:
            if failure := _failure(current.get(device.part)):
                raise BadPayload(f"no part id in {device.part!r}: {failure}")
            part = part_id(current[device.part].value, device.part)
        count = f"{COUNT_MARK}{spelled(mark.value):.40}"
        reading = Reading(part, {}, ts=f"{mark.time_ms or wall_ms}{count}" if device.counter else mark.time_ms)
        reading.tags = part_tags({tag: _value(current.get(metric)) for tag, metric in device.tags.items()})
        reading.rework = declares_rework(_value(current.get(device.rework)))
        bad = bad_quality(_value(current.get(device.quality)), device.good) if device.quality else None
        for name, metric in values.items():
            if failure := bad or _failure(current.get(metric)):
                reading.values[name] = failure
                continue
            device.scaling.put(reading, name, current[metric].value, current[metric].unit)
        reading.doubts += tuple(twin_doubt(*pair) for pair in device.twins)
        return reading


def _counts(counter: Metric, before: Value) -> bool:
    if _failure(counter) or counter.value == before:
        return False
    return counter.value != 0 or before in _COUNTER_TOPS


def _failure(metric: Metric | None) -> str | None:
    if metric is None or metric.value is None:
        return "the metric has no value"
    return None if metric.quality is None else bad_quality(metric.quality, _GOOD_PROPERTY)


def _distinct(metrics: list[Metric]) -> bool:
    return len({metric.name for metric in metrics}) == len(metrics)


def _value(metric: Metric | None) -> Value:
    return None if metric is None else metric.value


def _time(metric: Metric) -> int:
    return metric.time_ms or 0
