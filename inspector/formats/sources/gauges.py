"""A source of readings: a topic, a format, and where each thing is in it."""

from msgspec import Struct

from inspector.formats.part_ids import part_id
from inspector.formats.payloads import MAX_COUNTER, MAX_NAME, digest, part_tags
from inspector.formats.sources.events import Event, Note
from inspector.formats.sources.frames import FRAME_READERS
from inspector.formats.sources.paths import JsonPath, spelled
from inspector.formats.sources.records import Layout, Message, Record
from inspector.formats.sources.scaling import GOOD_QUALITY, Scaling, bad_quality
from inspector.formats.values import BadPayload, reading_value
from inspector.station.messages import Reading, Refusal
from inspector.station.presence import NO_ID

FORMATS = ("json", *FRAME_READERS, "regex")


class Source(Struct, frozen=True):
    topic: str
    format: str
    values: dict[str, JsonPath]
    """By characteristic. A format of plain lines has one, and ignores its path."""
    layout: Layout = Layout()
    scaling: Scaling = Scaling()
    part: JsonPath | None = None
    part_level: int | None = None
    quality: JsonPath | None = None
    good: frozenset[str] = GOOD_QUALITY
    unit: JsonPath | None = None
    seq: JsonPath | None = None
    attempt: JsonPath | None = None
    tags: dict[str, JsonPath] = {}
    channel: int | None = None

    @property
    def names_part(self) -> bool:
        return self.part is not None or self.part_level is not None

    def read(self, message: Message) -> list[Event]:
        """One bad record spoils no other."""
        try:
            part = self._part_in_topic(message.topic)
            if self.format in FRAME_READERS:
                events = [self._frame(line, part) for line in message.lines()]
            else:
                whole_list = any(path.starts_in_list for path in self.values.values())
                records = self.layout.records(message, whole_list)
                events = [self._record(record, part, message.wall_ms) for record in records]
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

    def _part_in_topic(self, topic: str) -> str:
        if self.part_level is None:
            return NO_ID
        levels = topic.split("/")
        if abs(self.part_level) > len(levels):
            raise BadPayload(f"the topic has no level {self.part_level} to take the part id from")
        return part_id(levels[self.part_level - 1 if self.part_level > 0 else self.part_level])

    def _frame(self, line: str, part: str) -> Event:
        frame = FRAME_READERS[self.format](line)
        if frame is None:
            return Note(f"a status line, not a measurement: {line!r:.60}")
        if self.channel is not None and frame.channel not in (None, self.channel):
            return Note(f"channel {frame.channel}, not {self.channel}")
        (name,) = self.values
        value, unit = (frame.failure, None) if frame.failure else self.scaling.apply(frame.number, frame.unit)
        return Reading(part, {name: value}, units={name: unit} if unit else None)

    def _record(self, record: Record, part: str, wall_ms: int) -> Event:
        try:
            found = {name: raws[0] for name, path in self.values.items() if (raws := record.get(path))}
            if not found:
                path = next(iter(self.values.values()))
                if path.picks:
                    return Note(f"nothing at {path.text}")
                raise record.lacks(path, "value", self.layout.absence)
            if self.part is not None:
                part = part_id(record.require(self.part, "part id"), self.part.text)
            reading = Reading(part, {}, _count(record, self.seq), self.layout.stamp(record, wall_ms))
            reading.attempt = _count(record, self.attempt)
            reading.tags = part_tags({name: raws[0] for name, path in self.tags.items() if (raws := record.get(path))})
            failure = self._failure(record)
            stated = _unit(record, self.unit)
            if self.unit and not stated and not self.scaling.unit:
                failure = failure or f"it has no unit at {self.unit.text}"
            for name, raw in found.items():
                reading.values[name], unit = (failure, None) if failure else self.scaling.apply(raw, stated)
                if unit:
                    reading.units = {**(reading.units or {}), name: unit}
        except BadPayload as error:
            return Refusal(error.cause, str(error), part or None)
        return reading

    def _failure(self, record: Record) -> str | None:
        if self.quality is None:
            return None
        found = record.get(self.quality)
        return bad_quality(found[0], self.good) if found else f"it has no quality at {self.quality.text}"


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
