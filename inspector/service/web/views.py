"""The overview and a line's station view, made from memory on the event loop."""

import asyncio
import time
from collections.abc import Sequence

import msgspec
from msgspec import Struct

from inspector.engine.engine import Engine
from inspector.engine.figures import Tally
from inspector.engine.line import Line
from inspector.rules.terms import RiskBasis, RuleName
from inspector.service.health import Health
from inspector.service.web.access.guard import Access
from inspector.service.web.entry import EntryView, entry_view
from inspector.service.web.notes import NodeStatus, Note, line_notes, node_status
from inspector.service.web.recent import MOST_PLOTS, Recent, recent_of
from inspector.service.web.sign import Sign, sign_of
from inspector.service.web.suspects import SuspectList
from inspector.station.learning.learner import Learned
from inspector.station.tags import LOT

STRETCH_S = 0.0003
"""Of work before the overview gives way to readings."""
PLOTTED_LINES = 4
"""With no more lines than this, the overview has room for their recent parts."""
PLOTS_A_LINE = 2
MOST_LEARNED = 4
"""Characteristics whose learned process is told in words. The metrics have all."""

_encode = msgspec.json.Encoder().encode


class LearnedProcess(Struct, frozen=True):
    name: str
    unit: str | None
    found: Learned


class Retests(Struct, frozen=True):
    """Attempts after an id's first."""

    attempts: int
    accepted: int
    first_pass: float | None
    """The yield without them."""
    of_same_parts: bool
    """Ids are unique. Otherwise they may be other parts in the same nest."""


class LineSummary(Struct, frozen=True):
    name: str
    recipe: str
    recipe_version: str
    rule: RuleName
    parts_per_minute: float
    parts: int
    """How many recent parts the shares and `readings_per_part` rest on."""
    accepted: float | None
    held: float | None
    readings_per_part: float | None
    false_accept_ppm: float | None
    false_reject_ppm: float | None
    risk_basis: RiskBasis
    open_parts: int
    trail: str
    notes: list[Note]
    recent: Recent | None
    learned: list[LearnedProcess]
    more_learned: int
    retests: Retests | None


class StationView(Struct, frozen=True):
    node: NodeStatus
    line: LineSummary
    sign: Sign
    suspects: Sequence[SuspectList]
    lot: str | None
    entry: EntryView | None
    access: Access | None


def station_view(
    line: Line,
    engine: Engine,
    health: Health,
    now_s: float,
    suspects: Sequence[SuspectList] = (),
    access: Access | None = None,
) -> bytes:
    node = node_status(engine, health, stands_alone=line.stands_alone)
    sign = sign_of(line, engine, is_deciding(line, engine, health), now_s)
    summary, lot = _summary(line, health, now_s, MOST_PLOTS), line.station.tags.get(LOT)
    return _encode(StationView(node, summary, sign, suspects, lot, entry_view(line), access))


def is_deciding(line: Line, engine: Engine, health: Health) -> bool:
    wiring = line.settings.wiring
    unheard = wiring is not None and "live" in health.problems and (wiring.live_filters or not line.stands_alone)
    return not unheard and node_status(engine, health, stands_alone=line.stands_alone).deciding


async def overview(engine: Engine, health: Health) -> tuple[bytes, float]:
    """The JSON, and the seconds of work that it took."""
    lines, now_s = list(engine.lines.values()), time.monotonic()
    summaries, worked_s, since_s = [], 0.0, time.perf_counter()
    for line in lines:
        summaries.append(
            msgspec.Raw(_encode(_summary(line, health, now_s, PLOTS_A_LINE if len(lines) <= PLOTTED_LINES else 0)))
        )
        if (stretch_s := time.perf_counter() - since_s) > STRETCH_S:
            worked_s += stretch_s
            await asyncio.sleep(0)
            since_s = time.perf_counter()
    return _encode({"node": node_status(engine, health, whole_node=True), "lines": summaries}), worked_s


def _summary(line: Line, health: Health, now_s: float, plots: int) -> LineSummary:
    station, figures = line.station, line.figures
    recipe = station.recipe
    report, tally = station.watch.report(recipe), figures.tally(recipe.version)

    def per_part(total: float) -> float | None:
        return total / tally.parts if tally.parts else None

    told = (recipe.characteristics[at] for at in recipe.learned[: MOST_LEARNED if plots else 1])
    learned = [LearnedProcess(each.name, each.unit, report.process[each.name].learned or Learned(0)) for each in told]
    return LineSummary(
        line.name,
        recipe.name,
        recipe.version,
        report.rule,
        round(figures.parts_per_minute(now_s), 1),
        tally.parts,
        per_part(tally.accepts),
        per_part(tally.holds),
        per_part(tally.readings),
        per_part(1e6 * tally.false_accepts),
        per_part(1e6 * tally.false_rejects),
        recipe.rule.risk_basis if station.watch.learning.ready(recipe) else "gauge",
        len(station.open),
        figures.trail,
        line_notes(line, report, health, now_s),
        recent_of(line, now_s, plots) if plots else None,
        learned,
        len(recipe.learned) - len(learned),
        _retests(tally, station.holds_retests) if tally.retests else None,
    )


def _retests(tally: Tally, unique_ids: bool) -> Retests:
    firsts = tally.parts - tally.retests
    first_pass = (tally.accepts - tally.retest_accepts) / firsts if firsts else None
    return Retests(tally.retests, tally.retest_accepts, first_pass, unique_ids)
