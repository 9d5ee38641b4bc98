"""What a person may tell the engine. A command is carried out also while the broker is away."""

from typing import Literal

from msgspec import Struct

from inspector.engine.resolutions import UnsentResolutions
from inspector.journal.records import Resolution
from inspector.journal.writer import Journal
from inspector.station.instants import iso_time
from inspector.station.messages import ResolutionNotice


class Confirm(Struct, frozen=True, tag="confirm"):
    """The gauge was mended, or the line's recipe, its order of parts or the clock is right."""

    line: str
    by: str
    note: str | None = None


class Resolve(Struct, frozen=True, tag="resolve"):
    """A held part was released or scrapped."""

    line: str
    part: str
    id: str
    decision: Literal["accept", "reject"]
    by: str
    note: str | None = None


class SetLot(Struct, frozen=True, tag="lot"):
    """The line's other tags stay."""

    line: str
    lot: str | None
    by: str


class ChangeOver(Struct, frozen=True, tag="changeover"):
    line: str
    recipe: str
    by: str


class Done(Struct, frozen=True, tag="done"):
    pass


class Confirmed(Struct, frozen=True, tag="confirmed"):
    lifted: list[str]
    """Why each stop had stood."""
    standing: list[str]
    """The stops that a person's word cannot lift, and what does."""


class Resolved(Struct, frozen=True, tag="resolved"):
    resolution: Resolution


class Refused(Struct, frozen=True, tag="refused"):
    message: str


Command = Confirm | Resolve | SetLot | ChangeOver
Reply = Done | Confirmed | Resolved | Refused


def resolve(journal: Journal, command: Resolve, unsent: UnsentResolutions | None = None) -> Resolved | Refused:
    """Add a person's decision beside a held part's verdict. A part is resolved once."""
    verdict, first = journal.held(command.line, command.part, command.id)
    if verdict is None:
        return Refused(f"no verdict has the id {command.id!r}; `inspector export --verdict hold` lists them")
    if verdict.verdict != "hold":
        return Refused(f"part {verdict.part!r} was not held: its verdict is {verdict.verdict}, and that stands")
    if first is not None:
        return Refused(f"part {verdict.part!r} is resolved already: {first.decision} by {first.by!r} at {first.at}")
    resolution = Resolution(command.decision, command.by, iso_time(journal.wall_ms), command.note)
    journal.keep_resolution(verdict.id, resolution)
    unsent = unsent or UnsentResolutions(journal)
    unsent.add(verdict.line, ResolutionNotice(verdict.id, verdict.part, command.decision, command.by))
    return Resolved(resolution)
