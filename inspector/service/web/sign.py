"""What the person at the gauge is told. A verdict is shown only while it can be taken for the part in hand."""

import math
from typing import Literal

from msgspec import Struct

from inspector.engine.engine import Engine
from inspector.engine.figures import Figures
from inspector.engine.line import Line
from inspector.service.web.concerns import MOST_NAMED, Concerns, Tolerance, concerns_of, tolerance_of
from inspector.service.web.notes import MAX_QUOTED
from inspector.service.web.reasons import sentence, why
from inspector.station.messages import Request, Verdict
from inspector.station.station import Station
from inspector.station.tags import TAKEN_BACK

CURRENT_S = 30.0
COMMIT_S = 0.25
"""On a fast line some reading is always on its way to the disk. That withdraws no verdict as young as this."""

Verdicts = Literal["accept", "reject", "hold", "released", "scrapped"]
State = Verdicts | Literal["again", "measure", "measuring", "refused", "waiting", "halted"]


class Sign(Struct, frozen=True):
    state: State
    detail: str
    part: str | None = None
    age_s: float | None = None
    left_s: float | None = None
    wanted: list[Tolerance] = []
    more_wanted: int = 0
    concerns: Concerns | None = None


def sign_of(line: Line, engine: Engine, deciding: bool, now_s: float) -> Sign:
    if not deciding:
        return Sign("halted", "Parts are not being decided.")
    figures, station = line.figures, line.station
    answer, age_s = figures.last_answer, now_s - figures.answered_s
    at_gauge = line.presence.open_part
    if (progress := station.open.get(at_gauge or "")) and progress.in_turn:
        return _prompt(line, engine, progress.inspection.part, age_s)
    if isinstance(answer, Request):
        if answer.part in station.open or answer.part == at_gauge:
            return _prompt(line, engine, answer.part, age_s)
        answer = None
    resolved = figures.resolutions.get(answer.id) if answer else None
    age_s = now_s - resolved[1] if resolved else age_s
    refusal, refused_age_s = figures.last_refusal, now_s - figures.refused_s
    if refusal and refused_age_s < CURRENT_S and (answer is None or refused_age_s < age_s):
        return Sign("refused", sentence(refusal.message[:MAX_QUOTED]), refusal.part, refused_age_s)
    if answer is not None and age_s < CURRENT_S:
        fresh = now_s - figures.answered_s < COMMIT_S
        if fresh or not _overtaken(answer, figures, station):
            if resolved:
                done: Verdicts = "released" if resolved[0].decision == "accept" else "scrapped"
                return Sign(done, f"By {resolved[0].by}.", answer.part, age_s)
            concerns = concerns_of(answer, engine.journal.recipe(answer.recipe_version))
            slip = (answer.tags or {}).get(TAKEN_BACK)
            detail = sentence(why(answer)) + (f" Taken back: {slip}." if slip else "")
            return Sign(answer.verdict, detail, answer.part, age_s, concerns=concerns)
    if figures.last_read_part in station.open:
        return Sign("measuring", "Waiting for its readings.", figures.last_read_part)
    return Sign("waiting", _what_next(line))


def _prompt(line: Line, engine: Engine, part: str, age_s: float) -> Sign:
    station = line.station
    progress, due = station.open.get(part), station.due(part)
    if progress is None and part in station.recipe.reference_ids:
        return Sign("measure", "A reference part: its readings check the gauge. Then go on to the next part.", part)
    number, due_s = 1, line.presence.due_s
    if progress is not None:
        number += len(progress.values[progress.recipe.positions[due[0].name]])
        due_s = progress.due_s + (0 if progress.reminded else progress.recipe.timeout_s / 2)
    left_s = max(due_s - engine.clock_of(line), 0.0) if math.isfinite(due_s) else None
    recipe = progress.recipe if progress else station.recipe
    wanted = [tolerance_of(each, recipe) for each in due[:MOST_NAMED]]
    state: State = "again" if number > 1 else "measure"
    return Sign(state, f"Reading {number}.", part, age_s, left_s, wanted, len(due) - len(wanted))


def _what_next(line: Line) -> str:
    station, arrivals = line.station, line.presence.arrivals
    if station.watch.stops_accepts(station.recipe):
        return "No part can be accepted."
    if line.settings.typed and arrivals is not None and arrivals.origin == "scanner":
        return "Scan or type the next part's id."
    if line.presence.by_hand and station.turns_under(station.recipe):
        return f"For the next part, begin with {station.due(None)[0].name}."
    return "Ready for the next part."


def _overtaken(verdict: Verdict, figures: Figures, station: Station) -> bool:
    """Whether the gauge has moved on to a part, or an attempt, that has had no answer."""
    if verdict.part in station.open:
        return True
    # A timeout ends a part long after its last reading, but an accept follows its own part's reading at once.
    passes = verdict.verdict == "accept" or verdict.id in figures.resolutions
    return figures.last_read_part != verdict.part and (passes or figures.read_since_answer)
