"""One line's messages to events, and its answers to messages. The daemon and `inspector listen` share it."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from inspector.formats import topics
from inspector.formats.payloads import decode_changeover, decode_readings, decode_tags
from inspector.formats.sources.events import Event
from inspector.formats.sources.records import Message
from inspector.formats.sources.shapes import Unsendable
from inspector.formats.values import BadPayload
from inspector.formats.wiring import Wiring, is_native
from inspector.station.messages import Changeover, Reading, Refusal, Request, SetTags, Verdict

if TYPE_CHECKING:
    from inspector.formats.sparkplug.session import Session

Publication = tuple[str, bytes]
Native = Reading | Changeover | SetTags | Refusal


class Translator:
    def __init__(self, line: str, wiring: Wiring, prefix: str = "inspect") -> None:
        self.line = line
        self.wiring = wiring
        self.topics = topics.line_topics(prefix, line)
        self.sessions = _sessions(wiring) if wiring.devices else []
        self._prefix = prefix

    def read_native(self, topic: str, payload: bytes, redelivered: bool) -> tuple[Sequence[Native], bool] | None:
        """The events of a message on one of our own topics, and whether it was a batch. None for another topic."""
        if topic == self.topics.reading:
            return decode_readings(payload, redelivered)
        if topic == self.topics.set_tags:
            try:
                return [SetTags(decode_tags(payload))] if payload.strip() else [], False
            except BadPayload as error:
                return [Refusal(error.cause, f"the line's tags stay as they were: {error}")], False
        if topic != self.topics.set_recipe:
            return ((), False) if is_native(self._prefix, topic) else None
        try:
            return [Changeover(decode_changeover(payload))], False
        except BadPayload as error:
            refusal = Refusal(error.cause, str(error))
            # An empty message is how a retained one is cleared, and says nothing of the product.
            return [Changeover(refusal) if payload.strip() else refusal], False

    def read(self, message: Message, live: bool) -> list[Event]:
        """`live` picks the sources of `Wiring.live_filters`, and otherwise those of `kept_filters`."""
        events = self.wiring.understand(message, live)
        for session in self.sessions if live else ():
            if topics.matches(session.device.topic_filter, message.topic):
                events += session.read(message.topic, message.payload, message.wall_ms)
        return events

    def lose_sight(self) -> None:
        for session in self.sessions:
            session.lose_sight()

    def outputs(self, answer: Request | Verdict, named: bool) -> list[Publication | Refusal]:
        """An answer in each shape that names the part, or in each that does not."""
        outputs = (each for each in self.wiring.outputs if each.names_part == named)
        return _shaped(answer, (partial(each.render, self.line, answer) for each in outputs))

    def commands(self, answer: Request | Verdict, named: bool, wall_ms: int) -> list[Publication | Refusal]:
        """The same for Sparkplug commands."""
        sessions = (each for each in self.sessions if each.device.names_part == named)
        return _shaped(answer, (partial(each.command, self.line, answer, wall_ms) for each in sessions))


def _shaped(answer: Request | Verdict, ways: Iterable[Callable[[], Publication | None]]) -> list[Publication | Refusal]:
    found: list[Publication | Refusal | None] = []
    for shape in ways:
        try:
            found.append(shape())
        except Unsendable as error:
            found.append(Refusal("unsendable", str(error), answer.part))
    return list(filter(None, found))


def _sessions(wiring: Wiring) -> "list[Session]":
    # Imported here, so that only a line with Sparkplug pays for protobuf.
    from inspector.formats.sparkplug.marks import Marks
    from inspector.formats.sparkplug.session import Session

    first, *others = wiring.devices
    cue = wiring.cue if wiring.cue and wiring.cue.metric else None
    alone = wiring.arrivals is None or not (
        others or wiring.sources or (wiring.cue and wiring.cue.topic) or wiring.typed
    )
    return [Session(first, Marks(first, cue), alone), *(Session(each, Marks(each, None), alone) for each in others)]
