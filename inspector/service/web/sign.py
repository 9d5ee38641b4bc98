"""What the person at the gauge is told. A verdict is shown only while it can be taken for the part in hand."""

from typing import Literal

from msgspec import Struct

from inspector.engine.figures import Figures
from inspector.service.web.notes import MAX_QUOTED
from inspector.service.web.reasons import sentence, why
from inspector.station.messages import Request, Verdict
from inspector.station.station import Station

CURRENT_S = 30.0
COMMIT_S = 0.25
"""On a fast line some reading is always on its way to the disk. That withdraws no verdict as young as this."""

State = Literal["accept", "reject", "hold", "again", "measure", "measuring", "refused", "waiting", "halted"]


class Sign(Struct, frozen=True):
    state: State
    detail: str
    part: str | None = None
    age_s: float | None = None


def sign_of(figures: Figures, station: Station, deciding: bool, now_s: float) -> Sign:
    if not deciding:
        return Sign("halted", "Parts are not being decided.")
    answer = figures.last_answer
    age_s = now_s - figures.answered_s
    if isinstance(answer, Request):
        progress = station.open.get(answer.part)
        unread = progress is not None and not progress.inspection.entries
        detail = f"Reading {answer.seq} of {', '.join(answer.characteristics)}"
        return Sign("measure" if unread else "again", detail, answer.part, age_s)
    refusal, refused_age_s = figures.last_refusal, now_s - figures.refused_s
    if refusal and refused_age_s < CURRENT_S and (answer is None or refused_age_s < age_s):
        return Sign("refused", sentence(refusal.message[:MAX_QUOTED]), refusal.part, refused_age_s)
    if answer is not None and age_s < CURRENT_S and (age_s < COMMIT_S or not _overtaken(answer, figures, station)):
        return Sign(answer.verdict, sentence(why(answer)), answer.part, age_s)
    if figures.last_read_part in station.open:
        return Sign("measuring", "Waiting for its readings.", figures.last_read_part)
    stopped = station.watch.stops_accepts(station.recipe)
    return Sign("waiting", "No part can be accepted." if stopped else "Ready for the next part.")


def _overtaken(verdict: Verdict, figures: Figures, station: Station) -> bool:
    """Whether the gauge has moved on to a part, or an attempt, that has had no answer."""
    if verdict.part in station.open:
        return True
    # A timeout ends a part long after its last reading, but an accept follows its own part's reading at once.
    return figures.last_read_part != verdict.part and (verdict.verdict == "accept" or figures.read_since_answer)
