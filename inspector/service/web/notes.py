"""Anything wrong with the node or with a line, in plain words."""

import time
from typing import Literal

from msgspec import Struct

from inspector.engine.engine import MAX_UNCONFIRMED, Engine
from inspector.engine.figures import Figures
from inspector.engine.line import Line
from inspector.service.health import Health
from inspector.service.links.edge.link import links_of
from inspector.service.web.reasons import duration, sentence, why
from inspector.station.watch.report import WatchReport

STALLED_S = 2.0
"""Rounds come ten times a second. The supervisor is more patient than this, for its remedy is a restart."""
SILENT_S = 60.0
SILENT_GAPS = 5
NEWS_S = 300.0
"""How long a refusal or an unfinished part is told of."""
MAX_WATCH_NOTES = 6
MAX_QUOTED = 300

_UNSENT = ("withheld", "unsendable")
_SLIPS = ("bad_entry", "outdated", "no_taking_back")
"""The entry box has told whoever made them."""
_DECIDING_DESPITE = ("publish", "subscribe", "live")
"""Problems with single topics or some lines' sources, under which a verdict on the page is still true."""


class Note(Struct, frozen=True):
    level: Literal["problem", "warning"]
    text: str


class NodeStatus(Struct, frozen=True):
    name: str
    deciding: bool
    notes: list[Note]


def node_status(engine: Engine, health: Health, whole_node: bool = False, stands_alone: bool = False) -> NodeStatus:
    """`whole_node` adds what is of no concern to the person at one gauge. `stands_alone` is that of its line."""
    halts = []
    if (idle_s := time.monotonic() - health.last_round_s) > STALLED_S:
        halts.append(f"nothing has been decided for {duration(idle_s)}: the disk may be hanging")
    if engine.outbox.unconfirmed > MAX_UNCONFIRMED and not stands_alone:
        halts.append(f"the broker has yet to take {engine.outbox.unconfirmed:,} verdicts, so readings wait")
    notes = [Note("problem", sentence(text)) for text in (*health.problems.values(), *halts)]
    notes += [Note("warning", sentence(text)) for text in health.warnings.values()]
    if whole_node and (strays := engine.refused.total()):
        notes.append(Note("warning", f"Messages that were for no line of this node, since its start: {strays:,}."))
    despite = (*_DECIDING_DESPITE, "broker") if stands_alone else _DECIDING_DESPITE
    deciding = not halts and all(kind in despite for kind in health.problems)
    return NodeStatus(engine.config.mqtt.node, deciding, notes)


def line_notes(line: Line, report: WatchReport, health: Health, now_s: float) -> list[Note]:
    """The gravest first."""
    notes = _watch_notes(report, line.station.recipe.policy.rule) + _recent_notes(line.figures, now_s)
    notes += [Note("problem", f"Device {link.name}: {link.problem}.") for link in links_of(line) if link.problem]
    if others := health.contested.get(line.name):
        notes.append(Note("problem", f"Also served by {', '.join(others)}, so each part gets two verdicts."))
    # With no broker every gauge is silent, and the node's own note says why.
    if health.connected and (silence := _silence(line.figures, now_s)):
        notes.append(Note("warning", silence))
    return sorted(notes, key=lambda note: note.level != "problem")


def _watch_notes(report: WatchReport, configured_rule: str) -> list[Note]:
    if report.state == "ok":
        return []
    stops = [stop for stop in report.stops if stop.gauge is None]
    notes = [Note("problem", f"No part is accepted. {stop.why} {stop.lifted_by}") for stop in stops]
    notes += [
        Note("problem" if gauge.stops_accepts else "warning", f"Gauge {name}: {gauge.message}")
        for name, gauge in sorted(report.gauges.items(), key=lambda item: not item[1].stops_accepts)
        if gauge.faults
    ]
    notes += [
        Note("warning", f"{name}: {process.message} The stated risk may not hold.")
        for name, process in report.process.items()
        if process.state == "off_model"
    ]
    most = max(MAX_WATCH_NOTES, sum(note.level == "problem" for note in notes))
    if len(notes) > most:
        notes[most:] = [Note("warning", f"And {len(notes) - most} more from the watchdogs.")]
    if report.rule != configured_rule and any(each.state == "off_model" for each in report.process.values()):
        notes.append(Note("warning", f"Parts follow the {report.rule} rule until the process is back on its model."))
    return notes


def _recent_notes(figures: Figures, now_s: float) -> list[Note]:
    notes = []
    refusal = figures.last_refusal
    if refusal and refusal.cause not in _SLIPS and (age_s := now_s - figures.refused_s) < NEWS_S:
        part = f" for part {refusal.part}" if refusal.part else ""
        what = f"An answer{part} was not sent" if refusal.cause in _UNSENT else f"A message{part} was refused"
        text = f"{what} {duration(age_s)} ago: {refusal.message[:MAX_QUOTED].rstrip('.')}"
        total = figures.refused.total()
        notes.append(Note("warning", f"{text} ({total:,} refusals since the start)." if total > 1 else f"{text}."))
    if (verdict := figures.last_unfinished) and (age_s := now_s - figures.unfinished_s) < NEWS_S:
        done = "held" if verdict.verdict == "hold" else "rejected"
        notes.append(Note("warning", f"Part {verdict.part} was {done} {duration(age_s)} ago: {why(verdict)}."))
    return notes


def _silence(figures: Figures, now_s: float) -> str | None:
    if figures.last_reading_ms is None:
        silent_s = now_s - figures.started_s
        return f"No reading since the start, {duration(silent_s)} ago." if silent_s > SILENT_S else None
    silent_s = time.time() - figures.last_reading_ms / 1000
    if silent_s > max(SILENT_S, SILENT_GAPS * figures.usual_gap_s):
        return f"The gauge is silent: no reading for {duration(silent_s)}."
    return None
