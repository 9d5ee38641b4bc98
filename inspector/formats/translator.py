"""One line's messages to events, and its answers to messages. The daemon and `inspector listen` share it."""

from typing import TYPE_CHECKING

from inspector.formats import topics
from inspector.formats.sources.events import Event
from inspector.formats.sources.records import Message
from inspector.formats.sources.shapes import Unsendable
from inspector.formats.wiring import Wiring
from inspector.station.messages import Refusal, Request, Verdict

if TYPE_CHECKING:
    from inspector.formats.sparkplug.session import Session

Publication = tuple[str, bytes]


class Translator:
    def __init__(self, line: str, wiring: Wiring) -> None:
        self.line = line
        self.wiring = wiring
        self.sessions = _sessions(wiring) if wiring.devices else []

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
        found: list[Publication | Refusal | None] = []
        for output in self.wiring.outputs:
            try:
                found.append(output.render(self.line, answer) if output.names_part == named else None)
            except Unsendable as error:
                found.append(Refusal("unsendable", str(error), answer.part))
        return list(filter(None, found))

    def commands(self, answer: Request | Verdict, named: bool, wall_ms: int) -> list[Publication | Refusal]:
        """The same for Sparkplug commands."""
        found: list[Publication | Refusal | None] = []
        for session in self.sessions:
            try:
                found.append(
                    session.command(self.line, answer, wall_ms) if session.device.names_part == named else None
                )
            except Unsendable as error:
                found.append(Refusal("unsendable", str(error), answer.part))
        return list(filter(None, found))


def _sessions(wiring: Wiring) -> "list[Session]":
    # Imported here, so that only a line with Sparkplug pays for protobuf.
    from inspector.formats.sparkplug.marks import Marks
    from inspector.formats.sparkplug.session import Session

    first, *others = wiring.devices
    cue = wiring.cue if wiring.cue and wiring.cue.metric else None
    return [Session(first, Marks(first, cue)), *(Session(device, Marks(device, None)) for device in others)]
