"""A source of readings: a topic, a format, and where each thing is in it."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

from msgspec import Struct

from inspector.formats.devices.text import TextDevice
from inspector.formats.part_ids import part_id
from inspector.formats.payloads import MAX_COUNTER, MAX_NAME, digest
from inspector.formats.sources.events import Event, Note
from inspector.formats.sources.frames import FRAME_FORMATS, Frame, Weight
from inspector.formats.sources.paths import JsonPath, spelled
from inspector.formats.sources.quality import Quality
from inspector.formats.sources.records import Layout, Message, Record
from inspector.formats.sources.scaling import Scaling
from inspector.formats.values import BadPayload, reading_value
from inspector.station.messages import Reading, Refusal
from inspector.station.presence import NO_ID

FORMATS = ("json", *FRAME_FORMATS, "regex")
MAX_LINE = 1024
"""Characters in a line of one of the text formats."""

_ERROR_KEYS = frozenset({"error", "errors", "err", "errorcode", "error_code"})


class Taken(NamedTuple):
    """A number that a source made a value of."""

    source: "Source"
    spot: Hashable
    """Where it is in the message. Only the spots of one format can be compared."""
    reading: Reading
    name: str


class Source(Struct, frozen=True):
    topic: str
    format: str
    values: dict[str, JsonPath]
    """By characteristic. A format of plain lines has one, and ignores its path."""
    layout: Layout = Layout()
    scaling: Scaling = Scaling()
    part: JsonPath | None = None
    part_level: int | None = None
    quality: Quality | None = None
    errors: dict[str, JsonPath] = {}
    unit: JsonPath | None = None
    seq: JsonPath | None = None
    attempt: JsonPath | None = None
    tags: dict[str, JsonPath] = {}
    channel: int | None = None
    weight: Weight | None = None
    same_number: bool = False
    """That its number also fills another characteristic is meant."""
    rework: JsonPath | bool = False
    """Where a message says that its part was reworked. True at a station that sees only such parts."""
    device: TextDevice | None = None
    """Then `topic` is its port's name."""

    @property
    def names_part(self) -> bool:
        return self.part is not None or self.part_level is not None

    def read(self, message: Message, taken: list[Taken] | None = None) -> list[Event]:
        """One bad record spoils no other. `taken`, if given, hears where each value came from."""
        try:
            part = self._part_in_topic(message.topic)
            if self.format in FRAME_FORMATS:
                events = list(self._lines(message.lines(), part, taken))
            else:
                whole_list = any(path.starts_in_list for path in self.values.values())
                records = self.layout.records(message, whole_list)
                events = [self._record(record, part, message.wall_ms, taken) for record in records]
        except BadPayload as error:
            return [Refusal(error.cause, str(error))]
        mark = None
        for n, event in enumerate(events):
            if isinstance(event, Reading) and event.part != NO_ID:
                event.redelivered = message.redelivered
                if event.seq is None and event.ts is None:
                    mark = mark or digest(message.payload)
                    event.digest = f"{mark}-{n}"
        each = self.layout.each
        return events or [Note(f"nothing at {each.text}" if each else "an empty list")]

    def garbled(self, text: bytes) -> str | None:
        """Why a device's line may be noise, and not its answer."""
        try:
            lines = Message(self.topic, text, 0).lines()
        except BadPayload as error:
            return str(error)
        frames = (self._frame(line) for line in lines if self.format in FRAME_FORMATS)
        garbled = next((frame for frame in frames if isinstance(frame, Frame) and frame.garbled), None)
        return None if garbled is None else garbled.failure or f"{garbled.number!r:.60} is not a number"

    def _part_in_topic(self, topic: str) -> str:
        if self.part_level is None:
            return NO_ID
        levels = topic.split("/")
        if abs(self.part_level) > len(levels):
            raise BadPayload(f"the topic has no level {self.part_level} to take the part id from")
        return part_id(levels[self.part_level - 1 if self.part_level > 0 else self.part_level])

    def _lines(self, lines: list[str], part: str, taken: list[Taken] | None) -> Iterator[Event]:
        (name,) = self.values
        frames = [self._frame(line) for line in lines]
        # A printout may give one weighing as gross, tare and net.
        has_net = any(isinstance(frame, Frame) and frame.weight == "net" for frame in frames)
        weight = self.weight or ("net" if has_net else None)
        for n, frame in enumerate(frames):
            if isinstance(frame, Note):
                yield frame
            elif weight and frame.weight not in (None, weight):
                yield Note(f"the {frame.weight} weight, not the {weight}")
            elif frame.failure:
                yield Reading(part, {name: frame.failure})
            else:
                reading = Reading(part, {}, rework=self.rework is True)
                self.scaling.put(reading, name, frame.number, frame.unit)
                if taken is not None:
                    taken.append(Taken(self, (n, frame.channel), reading, name))
                yield reading

    def _frame(self, line: str) -> Frame | Note:
        if len(line) > MAX_LINE:
            return Frame(failure=f"{line!r:.40} is not a reading: the limit of a line is {MAX_LINE} characters")
        frames = FRAME_FORMATS[self.format].read(line)
        if not frames:
            return Note(f"a status line, not a measurement: {line!r:.60}")
        if self.channel is None:
            several = Frame(failure=f"the line has {len(frames)} values; pick one with `channel`")
            return frames[0] if len(frames) == 1 else several
        for frame in frames:
            if frame.channel in (None, self.channel):
                return frame
        if FRAME_FORMATS[self.format].lists_channels:
            return Frame(failure=f"{line!r:.60} has no value for channel {self.channel}")
        return Note(f"channel {frames[0].channel}, not {self.channel}")

    def _record(self, record: Record, part: str, wall_ms: int, taken: list[Taken] | None) -> Event:
        try:
            found = {name: raws[0] for name, path in self.values.items() if (raws := record.get(path))}
            failed = self._failures(record, found)
            if not found and not failed:
                path = next(iter(self.values.values()))
                if path.picks:
                    return Note(f"nothing at {path.text}")
                raise record.lacks(path, "value", self.layout.absence)
            if self.part is not None:
                part = part_id(record.require(self.part, "part id"), self.part.text)
            # A report of an error may have no time, and can pass nothing by being old.
            untimed = not found and self.layout.time and not record.get(self.layout.time)
            ts = None if untimed else self.layout.stamp(record, wall_ms)
            reading = Reading(part, {}, _count(record, self.seq), ts, _count(record, self.attempt))
            reading.tags, reading.rework = record.tags(self.tags), record.says_rework(self.rework)
            stated = _unit(record, self.unit)
            for name, path in self.values.items():
                if name in failed:
                    reading.values[name] = failed[name]
                elif name in found and self.unit and not stated and not self.scaling.unit:
                    reading.values[name] = f"it has no unit at {self.unit.text}"
                elif name in found:
                    self.scaling.put(reading, name, found[name], stated)
                    if taken is not None:
                        taken.append(Taken(self, record.spot(path), reading, name))
        except BadPayload as error:
            return Refusal(error.cause, str(error), part or None)
        return reading

    def _failures(self, record: Record, found: dict[str, object]) -> dict[str, str]:
        """By characteristic, what the message itself says went wrong. It may then have left the value out."""
        failed = {}
        # A status that is sent only when something is wrong tells of a reading even where there is no value.
        if self.quality and (found or self.quality.good_if_absent) and (failure := self.quality.failure(record)):
            failed = dict.fromkeys(found or self.values, failure)
        for name, path in self.values.items():
            if name in self.errors:
                codes = self.errors[name].find(record.fields, record.top)
            else:
                codes = [] if name in found else self._errors_in_place_of(path, record)
            if codes := [code for code in codes if code not in (None, "", [], {})]:
                failed[name] = f"the device reports error {spelled(codes[0])!r:.80}"
        return failed

    def _errors_in_place_of(self, path: JsonPath, record: Record) -> list[object]:
        """An item that was picked by name and holds an error and no value is ours, and must not be passed over."""
        each = self.layout.each
        items = path.picked(record.fields, record.top) if path.picks else [record.fields] if each and each.picks else []
        fields = (field for item in items if isinstance(item, dict) for field in item.items())
        return [code for key, code in fields if key.lower() in _ERROR_KEYS and code]


def _count(record: Record, path: JsonPath | None) -> int | None:
    found = record.get(path) if path else []
    if path is None or not found or found[0] is None:
        return None
    number = reading_value(found[0])
    if isinstance(number, str) or not number.is_integer() or not 1 <= number <= MAX_COUNTER:
        raise BadPayload(f"{path.text} must be a whole number from 1 up, not {found[0]!r:.40}")
    return int(number)


def _unit(record: Record, path: JsonPath | None) -> str | None:
    found = record.get(path) if path else []
    return spelled(found[0])[:MAX_NAME] or None if found and found[0] is not None else None
