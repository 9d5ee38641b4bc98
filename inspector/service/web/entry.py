"""The station view's entry box as an edge: what it asks for, and its keystrokes as events."""

import asyncio
import secrets
import time
from collections.abc import Callable, Sequence
from typing import Annotated, Literal

from msgspec import Meta, Struct
from msgspec.structs import replace

from inspector.engine.edge import Edge, Event, Heard, Said
from inspector.engine.engine import Engine
from inspector.engine.line import Line
from inspector.formats.keystrokes import read_entry
from inspector.service.web.replies import Refused
from inspector.station.instants import iso_time
from inspector.station.messages import Reading, Refusal, TakeBack
from inspector.station.presence import Signal
from inspector.station.recipe import Characteristic
from inspector.station.slips import why_no_taking_back
from inspector.station.tags import ENTERED_BY
from inspector.station.turns import TYPED

PATIENCE_S = 10.0
LOOK_S = 0.005

_RUN = secrets.token_hex(4)
_OUTDATED = Refusal("outdated", "the screen had not caught up, so that was not used; enter what it asks for now")


class Keyed(Struct, frozen=True, forbid_unknown_fields=True):
    kind: Literal["text", "take_back", "end"]
    turn: Annotated[str, Meta(max_length=100)]
    text: Annotated[str, Meta(max_length=300)] = ""


class EntryView(Struct, frozen=True):
    turn: str
    """Changes with the prompt. A reading quotes it, so that none counts twice or for a prompt that nobody saw."""
    part: str | None
    label: str
    last: str | None
    may_take_back: bool


def entry_view(line: Line) -> EntryView | None:
    if not line.settings.typed:
        return None
    part, wanted = line.presence.open_part, _wanted(line)
    progress = line.station.open.get(part or "")
    entries = progress.inspection.entries if progress else []
    label = "Part id" if _scans(line) else "Reading"
    if part in line.station.recipe.reference_ids:
        label = "Reading, or part id" if _scans(line) else "Reading"
    elif wanted is not None:
        label = f"{wanted.name}, {wanted.gauge.unit}" if wanted.gauge.unit else wanted.name
    last = None
    if entries and entries[-1].use in ("used", "taken_back"):
        entry = entries[-1]
        last = f"{'Last' if entry.use == 'used' else 'Taken back'}: {entry.characteristic} {entry.value}"
    may_take_back = why_no_taking_back(progress) is None
    turn = f"{_RUN}.{line.station.recipe.version}.{line.presence.visit}.{len(entries)}.{may_take_back:d}"
    return EntryView(turn, part, label, last, may_take_back)


def _scans(line: Line) -> bool:
    return line.presence.arrivals is not None and line.presence.arrivals.origin == "scanner"


def _wanted(line: Line) -> Characteristic | None:
    part = line.presence.open_part
    arrivals = line.presence.arrivals
    reading_begins = arrivals is not None and not arrivals.announced
    return line.station.next_typed(part) if part is not None or reading_begins else None


class _Entry(Heard, kw_only=True, gc=False):
    """It is read at its turn in a round, for its meaning depends on what the line asks for by then."""

    engine: Engine
    keyed: Keyed
    user: str | None
    refusal: Refusal | None = None
    given_up: bool = False

    def read(self, wall_ms: int) -> Sequence[Event]:
        line, keyed = self.engine.lines.get(self.line), self.keyed
        if line is None or (view := entry_view(line)) is None or self.given_up:
            return (_OUTDATED,)
        # With no part at the gauge, a reading that is asked for begins one.
        self.visit = None if view.part is None else line.presence.visit
        if keyed.kind != "text":
            if keyed.turn != view.turn:
                return (_OUTDATED,)
            return (TakeBack() if keyed.kind == "take_back" else Signal("doubt"),)
        event = read_entry(keyed.text, _wanted(line), view.part, _scans(line))
        if not isinstance(event, Reading):
            return (event,)
        if keyed.turn != view.turn:
            return (_OUTDATED,)
        if view.part in line.station.recipe.reference_ids:
            # Nothing is asked of it, so the station finds which of its sizes this is.
            (name,) = event.values
            event = Reading(event.part, {TYPED: event.values[name]}, units=event.units and {TYPED: event.units[name]})
        return (replace(event, ts=iso_time(wall_ms), tags={ENTERED_BY: self.user} if self.user else None),)


class Keyboard(Edge):
    def __init__(self, engine: Engine, wake: Callable[[], None]) -> None:
        self._engine = engine
        self._wake = wake
        self._busy: set[str] = set()

    async def enter(self, line: Line, keyed: Keyed, user: str | None) -> str | None:
        """Returns once it is on disk, with the reason if it was refused."""
        # A round reads all its messages before it decides any, so two entries could quote one turn.
        if line.name in self._busy:
            raise Refused(409, "another screen is making an entry on this line")
        if self not in line.edges:
            line.edges.append(self)
        payload = keyed.text.encode(errors="replace")
        entry = _Entry(
            line.name, (), time.monotonic(), origin="page", payload=payload, engine=self._engine, keyed=keyed, user=user
        )
        if not self._engine.hear(entry):
            raise Refused(503, "the line is overloaded, so that was not used")
        self._wake()
        self._busy.add(line.name)
        try:
            while not entry.stored:
                if time.monotonic() - entry.arrived_s > PATIENCE_S:
                    raise Refused(503, "parts are not being decided; when they are, go by what the screen asks for")
                await asyncio.sleep(LOOK_S)
        finally:
            entry.given_up = True
            self._busy.remove(line.name)
        return entry.refusal.message if entry.refusal else None

    def tell(self, said: Said) -> None:
        if isinstance(said.cause, _Entry):
            said.cause.refusal = next((answer for answer in said.answers if isinstance(answer, Refusal)), None)
