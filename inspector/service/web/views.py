"""The overview and a line's station view, made from memory on the event loop."""

import asyncio
import time
from collections.abc import Sequence

import msgspec
from msgspec import Struct

from inspector.engine.engine import Engine
from inspector.engine.line import Line
from inspector.rules.terms import Outcome, Reason, RiskBasis, RuleName
from inspector.service.health import Health
from inspector.service.web.notes import NodeStatus, Note, line_notes, node_status
from inspector.service.web.sign import Sign, sign_of
from inspector.service.web.suspects import SuspectList
from inspector.station.recipe import Characteristic

STRETCH_S = 0.0003
"""Of work before the overview gives way to readings."""
PLOTTED_LINES = 4
"""With no more lines than this, the overview has room for their recent parts."""

_encode = msgspec.json.Encoder().encode


class Tolerance(Struct, frozen=True):
    name: str
    unit: str | None
    lower: float | None
    upper: float | None
    u: float
    """Of one reading, which says how many digits are worth showing."""


class PlottedPart(Struct, frozen=True):
    part: str
    verdict: Outcome
    reason: Reason
    readings: int
    age_s: float
    means: list[float | None]


class Recent(Struct, frozen=True):
    characteristics: list[Tolerance]
    parts: list[PlottedPart]
    """Oldest first. Only those of the line's present recipe, for the others had other limits."""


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


class StationView(Struct, frozen=True):
    node: NodeStatus
    line: LineSummary
    sign: Sign
    suspects: Sequence[SuspectList]


def tolerance_of(characteristic: Characteristic) -> Tolerance:
    gauge = characteristic.gauge
    u = sum(term.u**2 for term in gauge.errors()) ** 0.5
    return Tolerance(characteristic.name, gauge.unit, characteristic.lower, characteristic.upper, u)


def station_view(
    line: Line, engine: Engine, health: Health, now_s: float, suspects: Sequence[SuspectList] = ()
) -> bytes:
    node, wiring = node_status(engine, health, stands_alone=line.stands_alone), line.settings.wiring
    unheard = wiring is not None and "live" in health.problems and (wiring.live_filters or not line.stands_alone)
    sign = sign_of(line.figures, line.station, node.deciding and not unheard, now_s)
    return _encode(StationView(node, _summary(line, health, now_s, plotted=True), sign, suspects))


async def overview(engine: Engine, health: Health) -> tuple[bytes, float]:
    """The JSON, and the seconds of work that it took."""
    lines, now_s = list(engine.lines.values()), time.monotonic()
    summaries, worked_s, since_s = [], 0.0, time.perf_counter()
    for line in lines:
        summaries.append(msgspec.Raw(_encode(_summary(line, health, now_s, plotted=len(lines) <= PLOTTED_LINES))))
        if (stretch_s := time.perf_counter() - since_s) > STRETCH_S:
            worked_s += stretch_s
            await asyncio.sleep(0)
            since_s = time.perf_counter()
    return _encode({"node": node_status(engine, health, whole_node=True), "lines": summaries}), worked_s


def _summary(line: Line, health: Health, now_s: float, plotted: bool) -> LineSummary:
    station, figures = line.station, line.figures
    recipe = station.recipe
    report, tally = station.watch.report(recipe), figures.tally(recipe.version)

    def per_part(total: float) -> float | None:
        return total / tally.parts if tally.parts else None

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
        recipe.rule.risk_basis,
        len(station.open),
        figures.trail,
        line_notes(line, report, health, now_s),
        _recent(line, now_s) if plotted else None,
    )


def _recent(line: Line, now_s: float) -> Recent:
    recipe = line.station.recipe
    parts = [
        PlottedPart(each.part, each.verdict, each.reason, each.readings, round(now_s - each.at_s, 1), each.means)
        for each in line.figures.recent()
        if each.recipe_version == recipe.version
    ]
    return Recent([tolerance_of(each) for each in recipe.characteristics], parts)
