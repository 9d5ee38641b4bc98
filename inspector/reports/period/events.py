"""Gauge checks, stops, warnings and what people did, from the journal's events or from a table's replay."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import msgspec
from msgspec import Struct

from inspector.journal.reader import Archive, Selection
from inspector.journal.schema import translated
from inspector.reports.period.figures import Action, Alarm, Checks, Events
from inspector.reports.period.tally import MOST_LISTED
from inspector.station.instants import iso_time
from inspector.station.messages import ReferenceCheck
from inspector.station.recipe import Recipe
from inspector.station.watch.episodes import Episodes
from inspector.station.watch.memory import Stop
from inspector.station.watch.report import GAUGE_FAULTS, stops_gauge

_Key = tuple[str, str, bool]
"""An alarm's subject and kind, and whether it stops accepts."""


class _Watched(Struct):
    state: str
    message: str
    faults: list[str] = []
    stops_accepts: bool = False


class _Watch(Struct):
    """As much of a watchdog report as every release has stored."""

    process: dict[str, _Watched] = {}
    gauges: dict[str, _Watched] = {}
    stops: list[Stop] | None = None
    doubts: list[Stop] = []

    def standing(self) -> dict[_Key, str]:
        found = {(stop.gauge or "the line", stop.kind, True): stop.why for stop in self.stops or ()}
        found |= {("the line", doubt.kind, False): doubt.why for doubt in self.doubts}
        for name, gauge in self.gauges.items():
            for fault in gauge.faults:
                if (name, fault, True) not in found:
                    found[name, fault, self.stops is None and gauge.stops_accepts and fault != "noisy"] = gauge.message
        off_model = ((name, each) for name, each in self.process.items() if each.state == "off_model")
        return found | {(name, each.state, False): each.message for name, each in off_model}


class _Done(Struct):
    recipe: str = ""
    recipe_version: str = ""
    by: str | None = None
    user: str | None = None
    note: str | None = None
    tags: dict[str, str] = {}


class CheckTally:
    def __init__(self) -> None:
        self.found: dict[tuple[str, str, str], Checks] = {}

    def add(self, line: str, check: ReferenceCheck) -> None:
        key = line, check.gauge, check.part
        its = self.found.setdefault(key, Checks(*key))
        its.readings += 1
        its.failed += not check.passed
        its.largest_error = max(its.largest_error, check.value - check.expected, key=abs)
        its.last_passed = check.passed


def journal_events(archive: Archive, period: Selection, lines: Collection[str] | None) -> Events:
    """`period` has a line and times only. An alarm from before it counts if it lasted into it."""
    events, checks = Events(), CheckTally()
    standing: dict[str, dict[_Key, Alarm]] = {}
    with translated(archive.path):
        for line, at_ms, kind, detail in archive.events(replace(period, since_ms=None)):
            within = period.since_ms is None or at_ms >= period.since_ms
            if lines is not None and line not in lines:
                continue
            if kind == "watch":
                now, its = msgspec.json.decode(detail, type=_Watch).standing(), standing.setdefault(line, {})
                for key in [key for key in its if key not in now]:
                    alarm = its.pop(key)
                    alarm.ended = iso_time(at_ms)
                    if within:
                        _add_alarm(events, alarm, key[2])
                for key, message in now.items():
                    its.setdefault(key, Alarm(line, *key[:2], message, iso_time(at_ms)))
            elif within and kind == "reference":
                checks.add(line, msgspec.json.decode(detail, type=ReferenceCheck))
            elif within and kind in ("recipe", "tags", "confirm"):
                events.action_count += 1
                if events.action_count <= MOST_LISTED:
                    events.actions.append(_action(line, at_ms, kind, msgspec.json.decode(detail, type=_Done)))
    for its in standing.values():
        for key, alarm in its.items():
            _add_alarm(events, alarm, key[2])
    events.checks = list(checks.found.values())
    for alarms in (events.stops, events.warnings):
        alarms.sort(key=lambda each: (each.ended is not None, each.began))
    return events


def table_events(line: str, recipe: Recipe, episodes: Episodes, checks: Iterable[Checks]) -> Events:
    events, gauges = Events(list(checks)), {each.gauge.name: each.gauge for each in recipe.characteristics}
    for each in episodes.kept:
        stops = any(each.state == fault and stops_gauge(gauges[each.subject], fault) for fault in GAUGE_FAULTS)
        subject = each.subject.removeprefix(f"{recipe.name}/")
        _add_alarm(events, Alarm(line, subject, each.state, each.message, each.first_part, each.last_part), stops)
    events.warning_count += episodes.count - len(episodes.kept)
    return events


def _add_alarm(events: Events, alarm: Alarm, stops: bool) -> None:
    events.stop_count += stops
    events.warning_count += not stops
    listed = events.stops if stops else events.warnings
    if len(listed) < MOST_LISTED or alarm.ended is None:
        listed.append(alarm)


def _action(line: str, at_ms: int, kind: str, done: _Done) -> Action:
    what = {
        "recipe": f"recipe {done.recipe}, version {done.recipe_version}",
        "tags": ", ".join(f"{name} {text}" for name, text in done.tags.items()) or "tags cleared",
        "confirm": f"confirmed: {done.note}" if done.note else "confirmed",
    }
    return Action(line, iso_time(at_ms), what[kind], done.user or done.by)
