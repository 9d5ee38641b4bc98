"""A scanner or a gauge that sends lines of text by itself."""

import math
from collections.abc import Sequence

from inspector.engine.edge import DOUBT, Event, Heard
from inspector.engine.line import Line
from inspector.engine.rate_limit import RateLimit
from inspector.formats.devices.text import Splitter, TextDevice, TextLine
from inspector.formats.sources.events import Note
from inspector.formats.sources.frames import FRAME_FORMATS
from inspector.formats.sources.gauges import Source
from inspector.service.links.edge.link import Link, Surroundings, Wire
from inspector.station.messages import Reading, Refusal

DRAIN_S = 0.25
"""What comes so soon after a port is opened may have waited there."""
PRINTOUT_S = 0.15
"""A scale's gross weight may be followed by the net weight of the same weighing."""
MOST_BYTES_PER_S = 50_000
"""Four times what 115,200 baud can carry. More would hold up the other lines."""
_TORN = Refusal("bad_payload", "the line was too long, or took too long to arrive whole")


def prints_several(sources: Sequence[Source]) -> bool:
    """Whether one weighing may come as several lines, of which only all together show which counts."""
    return any(
        each.format in FRAME_FORMATS and FRAME_FORMATS[each.format].weighs and not each.weight for each in sources
    )


class Sender(Link):
    def __init__(self, device: TextDevice, line: Line, around: Surroundings) -> None:
        super().__init__(device.port.name, line, around)
        self.port = device.port
        self._device = device
        self._sources = self.wiring.sources_on(self.name)
        self._gather_s = PRINTOUT_S * prints_several(self._sources)
        self._wire: Wire | None = None
        self._splitter = Splitter(device.line_end)
        self._looked_s = self._now()
        self._trusted_s = math.inf
        """A line that began before this is old."""
        self._draining = False
        self._flow = RateLimit(MOST_BYTES_PER_S, MOST_BYTES_PER_S)
        self._gathered: list[TextLine] = []
        self._gathered_for: int | None = None
        self._last_reading: Heard | None = None

    def opened(self, wire: Wire) -> None:
        self._wire, self._splitter = wire, Splitter(self._device.line_end)
        self._looked_s = self._now()
        self._drain(self._looked_s)

    def closed(self, why: str) -> None:
        if self._wire is not None:
            self._missed(why)
        self._wire, self._trusted_s, self._draining = None, math.inf, False
        self.report(why)

    def received(self, data: bytes) -> None:
        now_s = self._look()
        if not self._flow.allows(now_s, len(data)) and self._wire is not None:
            self._wire.drop(f"it sends more than the limit of {MOST_BYTES_PER_S:,} bytes a second")
            return
        lines = self._splitter.feed(data, now_s)
        if lines and now_s >= self._trusted_s:
            self._take(lines, now_s)

    def tick(self) -> float:
        now_s = self._look()
        if self._draining and now_s >= self._trusted_s:
            self._draining = False
            self._drained()
        if self._gathered and now_s >= self._gathered[0].began_s + self._gather_s:
            self._pass_on()
        return min(
            now_s + self.wiring.late_after_s / 4,
            self._trusted_s if self._draining else math.inf,
            self._gathered[0].began_s + self._gather_s if self._gathered else math.inf,
        )

    def _look(self) -> float:
        now_s = self._now()
        # Bytes that waited while we stood still have lost their order among the line's devices.
        if self._wire is not None and now_s - self._looked_s > self.wiring.late_after_s:
            self._missed("the daemon stood still")
            self._drain(now_s)
        self._looked_s = now_s
        return now_s

    def _drain(self, now_s: float) -> None:
        self._trusted_s, self._draining = now_s + DRAIN_S, True

    def _drained(self) -> None:
        self.report(None)

    def _missed(self, why: str) -> None:
        self._gathered.clear()
        self.lose_sight()

    def _take(self, lines: list[TextLine], now_s: float) -> None:
        for line in lines:
            wire_s = len(line.text) * self.port.byte_s
            if line.began_s < max(self._trusted_s, now_s - wire_s - self.wiring.late_after_s):
                self._pass_on()
                self.hand_in([_TORN] if self._sources else [*DOUBT, _TORN], line.text)
                continue
            if not self._gathered:
                self._gathered_for = self._visit_now() if self._gather_s else None
            self._gathered.append(line)
            if not self._gather_s:
                self._pass_on()

    def _visit_now(self) -> int | None:
        """So that the next part, if it arrives while we gather, does not get this one's weight."""
        presence = self.line.presence
        announced = presence.arrivals is not None and presence.arrivals.announced
        return presence.visit if announced and not self._around.engine.inbox.holds_signal(self.line.name) else None

    def _pass_on(self) -> None:
        lines, self._gathered = self._gathered, []
        events = self._read([each.text for each in lines])
        if not events:
            return
        now_s, payload = self._now(), b"\n".join(each.text for each in lines)
        heard = Heard(self.line.name, events, now_s, now_s, self.name, payload, visit=self._gathered_for)
        if readings := [each for each in events if isinstance(each, Reading)]:
            if self._too_soon(readings[0], now_s):
                return
            self._last_reading = heard
        self._hear(heard)

    def _too_soon(self, reading: Reading, now_s: float) -> bool:
        last = self._last_reading
        if last is None or now_s - last.arrived_s >= self._device.min_gap_s:
            return False
        # One gauge's channels may each have a line of their own.
        if not any(isinstance(each, Reading) and each.values.keys() & reading.values.keys() for each in last.events):
            return False
        return not last.stored or (reading.part or self.line.presence.part) in self.line.station.open

    def _read(self, texts: Sequence[bytes]) -> list[Event]:
        events = self.wiring.read_device(self.name, b"\n".join(texts), self._around.wall_ms()) if texts else []
        return [event for event in events if not isinstance(event, Note)]
