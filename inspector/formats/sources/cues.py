"""A source of arrivals: a scanner, or a part-present signal."""

from msgspec import Struct

from inspector.formats.devices.text import TextDevice
from inspector.formats.part_ids import part_id
from inspector.formats.sources.events import Event, Note
from inspector.formats.sources.paths import JsonPath, spelled
from inspector.formats.sources.quality import Quality
from inspector.formats.sources.records import Layout, Message
from inspector.formats.values import BadPayload
from inspector.station.messages import Refusal
from inspector.station.presence import Signal, Stamp

ON = frozenset({"1", "true", "on"})
OFF = frozenset({"0", "false", "off"})
NO_READ = frozenset({"noread", "no read", "no_read", "no-read", "nr", "error", "?", "\x18"})


class Cue(Struct, frozen=True):
    scans: bool
    topic: str | None = None
    metric: str | None = None
    """Of the line's Sparkplug node, in place of a topic."""
    path: JsonPath | None = None
    """None where the whole payload is the id or the signal."""
    layout: Layout = Layout()
    on: frozenset[str] = ON
    off: frozenset[str] = OFF
    no_read: frozenset[str] = NO_READ
    quality: Quality | None = None
    tags: dict[str, JsonPath] = {}
    rework: JsonPath | bool = False
    device: TextDevice | None = None
    """In place of a topic."""

    def read(self, message: Message) -> list[Event]:
        try:
            if self.path is None:
                return self._read_text(message)
            events: list[Event] = []
            for record in self.layout.records(message, self.path.starts_in_list):
                if found := record.get(self.path):
                    if self.quality and (failure := self.quality.failure(record)):
                        raise BadPayload(f"{self.path.text}: {failure}")
                    ts = self.layout.stamp(record, message.wall_ms)
                    events += self.meaning(found[0], ts, record.tags(self.tags), record.says_rework(self.rework))
                elif self.quality and self.quality.good_if_absent and (failure := self.quality.failure(record)):
                    raise BadPayload(f"{self.path.text}: {failure}")
                elif not self.path.picks:
                    raise record.lacks(self.path, "part id" if self.scans else "signal", self.layout.absence)
        except BadPayload as error:
            return _doubt(error)
        return events or [Note(f"nothing at {(self.layout.each or self.path).text}")]

    def meaning(
        self, raw: object, ts: Stamp | None, tags: dict[str, str] | None = None, rework: bool = False
    ) -> list[Event]:
        word = spelled(raw).strip("\0 ").lower()
        try:
            if not self.scans:
                if word not in self.on | self.off:
                    raise BadPayload(f"the signal {word!r:.40} is neither `on` nor `off`")
                return [Signal("on" if word in self.on else "off", None, ts, tags)]
            if not word:
                return [Signal("off", None, ts)]
            if word in self.no_read:
                raise BadPayload(f"the scanner could not read the part: {word!r}", "no_read")
            part = part_id(raw, self.metric or (self.path.text if self.path else ""))
            return [Signal("on", part, ts, tags, rework or self.rework is True)]
        except BadPayload as error:
            return _doubt(error)

    def _read_text(self, message: Message) -> list[Event]:
        lines = message.lines()
        if len(lines) > 1:
            raise BadPayload("the message has several lines; pick one with `pattern`")
        (text,) = lines
        if text.startswith(('{"', "{ ", '["', "[{")):
            raise BadPayload("the message looks like JSON; say where to look in it with `path`")
        return self.meaning(text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text, None)


def _doubt(error: BadPayload) -> list[Event]:
    """Something arrived, so the part before it is no longer sure to be at the gauge."""
    return [Signal("doubt"), Refusal(error.cause, str(error))]
