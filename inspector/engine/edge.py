"""All that passes between the engine and an edge: timed events in, and committed answers out."""

import math
from collections.abc import Sequence
from typing import Literal

from msgspec import Struct

from inspector.station.messages import (
    Answer,
    Changeover,
    Reading,
    RecipeInForce,
    Refusal,
    Request,
    ResolutionNotice,
    SetTags,
    TakeBack,
    Verdict,
)
from inspector.station.presence import Signal
from inspector.station.watch.report import WatchReport

Event = Reading | Signal | Changeover | SetTags | TakeBack | Refusal
DOUBT = (Signal("doubt"),)
"""What an edge hands in when it may have missed something."""


class Heard(Struct, gc=False):
    """One message, for `Engine.hear`. Its times are monotonic."""

    line: str
    events: Sequence[Event]
    arrived_s: float
    since_s: float = math.inf
    """It was sent after this. If that is long ago it is late, and its part may have left."""
    origin: str = ""
    """A topic or a port. It is kept with `payload` if the message is refused."""
    payload: bytes = b""
    stored: bool = False
    """Set once all that it caused is on disk."""
    visit: int | None = None
    """The `Presence.visit` that its readings answer for. They count for no other part."""
    weight: int = 0
    """The memory that it takes while it waits. The inbox sets it."""

    def read(self, wall_ms: int) -> Sequence[Event]:
        """An edge that may bring a long backlog overrides this, and decodes no message before its turn."""
        return self.events

    def dated_s(self) -> float | None:
        """`since_s` as it is known by now. While this is None, no answer to it goes out without a part id."""
        return self.since_s


class Said(Struct, gc=False):
    """Answers of one line."""

    line: str
    answers: Sequence[Answer | RecipeInForce | WatchReport | ResolutionNotice]
    cause: Heard | None = None
    places: dict[str, tuple[int, bytes]] = {}
    """By id, the place in the journal and the JSON of each verdict that the outbox waits to have confirmed."""
    again: Literal["unconfirmed", "refused", None] = None
    """Why the outbox brought it back from the journal."""


class Batch(Struct):
    """One round's work. Nothing in it leaves the daemon before the journal has committed."""

    monotonic_s: float = 0.0
    heard: list[Heard] = []
    said: list[Said] = []


class Edge:
    """A way to the plant, in `Line.edges` or, for every line, in `Engine.edges`. Its methods must not wait."""

    blind = False
    """It sends answers that name no part, and so needs `tell_gauge`."""
    since_s = math.inf
    """What it hands in from now on was sent after this."""
    trusted_from_s = -math.inf
    """It may have been out of touch until then, so nothing older is answered at the gauge."""
    wary_until_s = -math.inf
    """Until then a message may be the first of a burst that a device had queued."""

    def takes_blind(self, answer: Request | Verdict) -> bool:
        """Whether it would send this answer with no part id."""
        return self.blind

    def remember(self, answers: Sequence[Answer], cause: Heard | None) -> None:
        """Answers that are not yet on disk, so send nothing. What it keeps in the journal now shares their commit."""

    def tell(self, said: Said) -> None:
        """Answers that are on disk. They may be late or come twice, so they may be sent on only with their part."""

    def tell_gauge(self, answer: Request | Verdict) -> None:
        """An answer that is on disk, in time, and about the part that is at the gauge now. It comes at most once."""
