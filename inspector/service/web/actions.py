"""What a signed-in user may do to a line. Each is a command to the engine, as from the command line."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from aiohttp import web
from msgspec import Struct

from inspector.engine import commands
from inspector.engine.engine import Engine
from inspector.engine.line import Line
from inspector.formats.payloads import MAX_TEXT
from inspector.journal.holds import unresolved_holds
from inspector.service.control import carry_out
from inspector.service.web.access.guard import Access, Action
from inspector.service.web.concerns import Concerns, concerns_of
from inspector.service.web.reasons import sentence, why
from inspector.service.web.replies import Refused, body_of
from inspector.station.tags import LOT

ACTIONS: tuple[Action, ...] = ("lot", "changeover", "resolve", "confirm")
MAX_HELD_SHOWN = 20
MAX_NOTE = 1000
PATIENCE_S = 10.0


class _Lot(Struct, forbid_unknown_fields=True):
    lot: str


class _Changeover(Struct, forbid_unknown_fields=True):
    recipe: str


class _Confirm(Struct, forbid_unknown_fields=True):
    note: str = ""


class _Resolve(Struct, forbid_unknown_fields=True):
    part: str
    id: str
    decision: Literal["accept", "reject"]
    note: str = ""


class HeldPart(Struct, frozen=True):
    id: str
    part: str
    decided_at: str
    why: str
    concerns: Concerns


class Choices(Struct, frozen=True):
    access: Access
    part: str | None
    held: list[HeldPart]
    more_held: bool
    lot: str
    recipe: str
    recipes: list[str]
    stops: list[str]


def held_parts(journal: Path, line: str, part: str | None) -> list[HeldPart]:
    """For a thread."""
    return [
        HeldPart(verdict.id, verdict.part, verdict.decided_at, sentence(why(verdict)), concerns_of(verdict, recipe))
        for verdict, recipe in unresolved_holds(journal, part, line, MAX_HELD_SHOWN + 1)
    ]


def choices(engine: Engine, line: Line, access: Access, part: str | None, held: list[HeldPart]) -> Choices:
    station = line.station
    stops = [stop.why for stop in station.watch.report(station.recipe).stops]
    if engine.calendar.doubt:
        stops.append("The clock is in doubt.")
    lot, recipes = station.tags.get(LOT, ""), list(engine.config.recipes)
    return Choices(
        access, part, held[:MAX_HELD_SHOWN], len(held) > MAX_HELD_SHOWN, lot, station.recipe.name, recipes, stops
    )


async def act(
    request: web.Request, action: Action, line: str, user: str, engine: Engine, wake: Callable[[], None]
) -> str:
    """Says what was done, once that is on disk."""
    command, done = await _command(request, action, line, user)
    try:
        async with asyncio.timeout(PATIENCE_S):
            answer = await carry_out(engine, command, wake)
    except TimeoutError:
        raise Refused(503, "the journal cannot be written just now; this will be done when it can") from None
    if isinstance(answer, commands.Refused):
        raise Refused(409, answer.message)
    if isinstance(answer, commands.Confirmed):
        return " ".join([done, *(f"Still stopped: {each}" for each in answer.standing)])
    return done


async def _command(request: web.Request, action: Action, line: str, user: str) -> tuple[commands.Command, str]:
    if action == "lot":
        lot = _text((await body_of(request, _Lot)).lot, "a lot", MAX_TEXT)
        return commands.SetLot(line, lot, user), f"The lot is now {lot}." if lot else "Parts now get no lot."
    if action == "changeover":
        recipe = (await body_of(request, _Changeover)).recipe
        return commands.ChangeOver(line, recipe, user), f"The line now runs {recipe}."
    if action == "confirm":
        note = _text((await body_of(request, _Confirm)).note, "a note", MAX_NOTE)
        return commands.Confirm(line, user, note), f"Confirmed by {user}."
    asked = await body_of(request, _Resolve)
    command = commands.Resolve(line, asked.part, asked.id, asked.decision, user, _text(asked.note, "a note", MAX_NOTE))
    return command, f"Part {asked.part} was {'released' if asked.decision == 'accept' else 'scrapped'} by {user}."


def _text(text: str, what: str, most: int) -> str | None:
    if len(text) > most or not text.isprintable():
        raise Refused(400, f"{what} may have up to {most} printable characters")
    return text.strip() or None
