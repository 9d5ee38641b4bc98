"""All that connects one line to its plant beyond the native topics."""

from msgspec import Struct
from msgspec.structs import replace

from inspector.formats import topics
from inspector.formats.devices.plc import PlcSettings
from inspector.formats.devices.text import TextDevice
from inspector.formats.sources.cues import Cue
from inspector.formats.sources.events import Event, in_order
from inspector.formats.sources.gauges import Source, Taken
from inspector.formats.sources.records import NO_VALUE, Message
from inspector.formats.sources.shapes import Output
from inspector.formats.sources.twins import doubt_twins
from inspector.formats.sparkplug.device import Device
from inspector.station.messages import SOLE, Reading, Refusal
from inspector.station.presence import Arrivals
from inspector.station.turns import Turn


class Wiring(Struct, frozen=True):
    sources: tuple[Source, ...] = ()
    arrivals: Arrivals | None = None
    cue: Cue | None = None
    outputs: tuple[Output, ...] = ()
    devices: tuple[Device, ...] = ()
    late_after_s: float = 1.0
    recover_s: float = 0.0
    turns: tuple[Turn, ...] = ()
    plc: PlcSettings | None = None

    @property
    def text_devices(self) -> list[TextDevice]:
        """One for each port."""
        inputs: tuple[Source | Cue | None, ...] = (*self.sources, self.cue)
        return list({each.device.port.name: each.device for each in inputs if each and each.device}.values())

    @property
    def has_devices(self) -> bool:
        """Whether the daemon reaches a gauge, a scanner or a PLC itself."""
        return bool(self.plc or self.text_devices)

    @property
    def needs_no_broker(self) -> bool:
        """Whether all that it hears comes from its own devices, and no request has to reach a gauge over MQTT."""
        asks_itself = all(each.device and each.device.ask for each in self.sources)
        on_topics = self.kept_filters or self.live_filters
        return self.has_devices and not on_topics and (asks_itself or not self.answers("request", named=False))

    @property
    def _on_topics(self) -> list[Source]:
        return [source for source in self.sources if source.device is None]

    @property
    def typed(self) -> bool:
        """Whether the page takes part ids and readings."""
        return any(turn.typed for turn in self.turns)

    @property
    def kept_filters(self) -> list[str]:
        """Of readings that name their part. The broker keeps these for us while we are away."""
        return [source.topic for source in self._on_topics if source.names_part]

    @property
    def live_filters(self) -> list[str]:
        """Of messages that mean something only at the moment when they are sent."""
        filters = [source.topic for source in self._on_topics if not source.names_part]
        filters += [self.cue.topic] if self.cue and self.cue.topic else []
        return filters + [device.topic_filter for device in self.devices]

    @property
    def answers_blind(self) -> bool:
        """Whether some answer goes out without a part id."""
        blind_commands = any(device.commands and not device.names_part for device in self.devices)
        return blind_commands or any(not output.names_part for output in self.outputs)

    def answers(self, kind: str, named: bool) -> bool:
        """Whether this kind of answer goes out in a shape with a part id, or in one without."""
        outputs = (kind in output.shapes and output.names_part == named for output in self.outputs)
        return any(outputs) or any(kind in device.commands and device.names_part == named for device in self.devices)

    @property
    def can_ask(self) -> bool:
        """Whether a request reaches the plant by any but the native topic."""
        asks = self.typed or self.plc is not None or any(each.ask for each in self.text_devices)
        return asks or self.answers("request", named=True) or self.answers("request", named=False)

    @property
    def is_timed(self) -> bool:
        """Whether it matters how long a message took to reach us."""
        return self.answers_blind or self.arrivals is not None

    def keeps(self, topic: str) -> bool:
        return any(source.names_part and topics.matches(source.topic, topic) for source in self._on_topics)

    def understand(self, message: Message, live: bool) -> list[Event]:
        """What the live sources, or the kept ones, make of a message."""
        sources = [each for each in self.sources if each.device is None and topics.matches(each.topic, message.topic)]
        if len(sources) > 1:
            # All of them read it, since a live source and a kept one may also take the same number.
            every = _read_together(sources, message)
            found = [events for source, events in zip(sources, every, strict=True) if source.names_part != live]
        else:
            found = [source.read(message) for source in sources if source.names_part != live]
        if live and self.cue and self.cue.topic and topics.matches(self.cue.topic, message.topic):
            found.append(self.cue.read(message))
        return _merged(found)

    def sources_on(self, port: str) -> list[Source]:
        return [source for source in self.sources if source.device and source.topic == port]

    def read_device(self, port: str, text: bytes, wall_ms: int, sources: list[Source] | None = None) -> list[Event]:
        """What the scanner on a port makes of its text, or all its sources, or only these."""
        message = Message(port, text, wall_ms)
        if self.cue and self.cue.device and self.cue.device.port.name == port:
            return in_order(self.cue.read(message))
        return _merged(_read_together(sources or self.sources_on(port), message))


def is_native(prefix: str, topic: str) -> bool:
    """Whether a topic is one of our own, which a source's wildcard may match as well."""
    if not topic.startswith(f"{prefix}/"):
        return False
    line = topic[len(prefix) + 1 :].partition("/")[0]
    return line == topics.RESERVED_LINE or topic in topics.line_topics(prefix, line)


def _read_together(sources: list[Source], message: Message) -> list[list[Event]]:
    taken: list[Taken] = []
    every = [source.read(message, taken) for source in sources]
    if len(sources) > 1:
        doubt_twins(taken)
    return every


def _merged(found: list[list[Event]]) -> list[Event]:
    if len(found) == 1:
        return in_order(found[0])
    # Sources that share a topic may each have messages of their own.
    return in_order(_joined(_once([each for each in found if not _is_another_kind(each)] or found)))


def _is_another_kind(events: list[Event]) -> bool:
    if any(isinstance(event, Reading) for event in events):
        return False
    return any(isinstance(event, Refusal) and event.cause == NO_VALUE for event in events)


def _once(found: list[list[Event]]) -> list[Event]:
    """Sources whose filters overlap may each find the same number, which was still measured only once."""
    events: list[Event] = []
    earlier: dict[tuple[str, float | str], set[str]] = {}
    for each in found:
        for event in each:
            if isinstance(event, Reading):
                for name, value in list(event.values.items()):
                    names = earlier.get((event.part, value))
                    if names and (name == SOLE or not names.isdisjoint((name, SOLE))):
                        del event.values[name]
            if not isinstance(event, Reading) or event.values:
                events.append(event)
        for reading in (event for event in each if isinstance(event, Reading)):
            for name, value in reading.values.items():
                earlier.setdefault((reading.part, value), set()).add(name)
    return events


def _joined(events: list[Event]) -> list[Event]:
    """The shares of one reading as one, so that none comes after the verdict that another brought about."""
    joined: list[Event] = []
    last: dict[tuple[object, ...], int] = {}
    refusals: set[Refusal] = set()
    for event in events:
        if isinstance(event, Refusal):
            if event in refusals:
                continue
            refusals.add(event)
        elif isinstance(event, Reading):
            key = (event.part, event.seq, event.ts, event.attempt, event.digest)
            first = joined[last[key]] if key in last else None
            if isinstance(first, Reading) and first.values.keys().isdisjoint(event.values):
                joined[last[key]] = replace(
                    first,
                    values=first.values | event.values,
                    units=(first.units or {}) | (event.units or {}) or None,
                    tags=(event.tags or {}) | (first.tags or {}) or None,
                    doubts=first.doubts + event.doubts,
                    rework=first.rework or event.rework,
                )
                continue
            last[key] = len(joined)
        joined.append(event)
    return joined
