"""What all kinds of device have in common."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol

import structlog

from inspector.engine.edge import DOUBT, Edge, Event, Heard
from inspector.engine.engine import Engine
from inspector.engine.line import Line
from inspector.engine.rate_limit import RateLimit
from inspector.formats.wiring import Wiring

log = structlog.get_logger()


class Wire(Protocol):
    """An open port."""

    def write(self, data: bytes) -> None: ...

    def drop(self, why: str) -> None:
        """Close it, with whatever is unsent. It is opened again."""

    def poke(self) -> None:
        """Have `tick` called soon."""


class Talker(Protocol):
    """Who speaks on a port. `tick` follows each `opened` and `received`."""

    def opened(self, wire: Wire) -> None: ...

    def received(self, data: bytes) -> None: ...

    def tick(self) -> float:
        """Gives the time at which it wants the next. It is called while the port is closed too."""

    def closed(self, why: str) -> None:
        """Also after each attempt to open it that failed."""


class Surroundings(NamedTuple):
    engine: Engine
    monotonic_s: Callable[[], float]
    wall_ms: Callable[[], int]
    wake: Callable[[], None]
    """Tells the daemon that the engine has work."""
    working: Callable[[], bool]
    """False while the daemon is stopping, or cannot write its journal."""


class Link(Edge):
    """One device of one line."""

    def __init__(self, name: str, line: Line, around: Surroundings) -> None:
        self.name = name
        self.line = line
        self.wiring = line.settings.wiring or Wiring()
        self.problem: str | None = "not yet connected"
        self.faults = 0
        """How often it has stopped working."""
        self._around = around
        self._now = around.monotonic_s
        self._complaints = RateLimit(1 / 30, 10)

    @property
    def attached(self) -> bool:
        """False once a reload has replaced it, though its port may not have closed yet."""
        return self._around.engine.lines.get(self.line.name) is self.line and self in self.line.edges

    def start(self) -> None:
        """It has become one of the line's edges."""

    def report(self, problem: str | None, expected: bool = False) -> None:
        """An `expected` problem is part of connecting, and is not logged."""
        if problem == self.problem:
            return
        self.faults += self.problem is None
        self.problem = problem
        if not expected and self._complaints.allows(self._now()):
            if problem:
                log.warning("device fault", line=self.line.name, device=self.name, cause=problem)
            else:
                log.info("device ready", line=self.line.name, device=self.name)

    def hand_in(self, events: Sequence[Event], payload: bytes = b"", visit: int | None = None) -> Heard:
        """`visit` is that of the part that they answer for."""
        heard = Heard(self.line.name, events, self._now(), origin=self.name, payload=payload, visit=visit)
        self._hear(heard)
        return heard

    def stamp_for(self, part: str | None) -> int | None:
        """Readings of a reference part have no attempt, so equal ones need a time to tell them apart."""
        return self._around.wall_ms() if part in self.line.station.recipe.reference_ids else None

    def lose_sight(self) -> Heard:
        """Any part may be at the gauge by now."""
        waiting = self._around.engine.inbox.queues.get(self.line.name)
        if waiting and waiting[-1].events is DOUBT:
            return waiting[-1]
        doubt = Heard(self.line.name, DOUBT, self._now())
        if self.attached:
            self._around.engine.hear(doubt, may_drop=False)
            self._around.wake()
        return doubt

    def _hear(self, heard: Heard) -> None:
        if self.attached and not self._around.engine.hear(heard):
            heard.stored = True
            self.lose_sight()
        self._around.wake()


def links_of(line: Line) -> list[Link]:
    return [edge for edge in line.edges if isinstance(edge, Link)]


def device_problems(lines: Iterable[Line]) -> list[str]:
    return [f"line {line.name}: {it.name}: {it.problem}" for line in lines for it in links_of(line) if it.problem]
