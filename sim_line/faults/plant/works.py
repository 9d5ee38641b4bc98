"""One line with all that surrounds it: daemon, broker, cell and audit. A script says what happens."""

import dataclasses
import datetime
import json
import math
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from inspector.engine.commands import Confirm, Reply
from inspector.formats.config import Config
from inspector.service.mqtt.traffic import Publication
from inspector.station.recipe import Recipe
from sim_line.faults.broken import Broken
from sim_line.faults.plant.cell import Cell
from sim_line.faults.plant.devices.sparkplug import EdgeNode
from sim_line.faults.plant.devices.voice import Voice
from sim_line.faults.plant.habits import Habits
from sim_line.faults.plant.post import Post
from sim_line.faults.plant.products import DOUBTFUL_SHARE, draw_values, measured_in
from sim_line.faults.plant.truth.audit import Audit, Promises
from sim_line.faults.plant.truth.facts import Facts, Part
from sim_line.faults.plant.truth.gauges import Channel
from sim_line.faults.rig.broker import Broker, Message
from sim_line.faults.rig.host import EPOCH_MS, Host
from sim_line.faults.rig.seeds import Outcome
from sim_line.faults.rig.timeline import Actor, Script, Timeline

PATIENCE_S = 600.0
"""For the daemon to come to rest."""
DAY_MS = 86_400_000


class Works:
    def __init__(self, config: Config, line: str, journal: Path, timeline: Timeline) -> None:
        self.config = config = dataclasses.replace(
            config, lines={line: dataclasses.replace(config.lines[line], node=None)}
        )
        self.line = line
        self.journal = journal
        self.time = timeline
        self.voice = voice = Voice.drawn(config, line, timeline.rng)
        self.facts = Facts()
        promises = _promises(config, line, voice)
        self.channels = promises.channels
        self.audit = Audit(journal, self.facts, promises)
        self.broker = Broker(timeline, self._published)
        self.host = Host(config, journal, timeline, self.broker, self._leaving)
        self.host.on_stored, self.host.on_crash = self.audit.read, self.audit.delays.crashed
        self.post = Post(timeline, self.broker, self.host, voice, self.facts, Habits(), voice.wiring.late_after_s)
        dues = [each.due_ms for known in self.channels.values() for each in known.values()]
        self.host.wall_offset_ms = epoch_ms = int(min(EPOCH_MS, min(dues) - 30 * DAY_MS))
        self.cell = Cell(line, timeline, voice, self.post, self.facts, self.audit, epoch_ms)
        self.cell.recipe = config.recipes[config.lines[line].recipe]
        self.facts.versions = frozenset({self.cell.recipe.version})
        self.counter = 0
        self.announced: str | None = None
        self.watch: dict[str, Any] = {}
        self._published_ids: set[str] = set()
        self._calm_at_arrival = False

    @property
    def calm(self) -> bool:
        return self.host.settled and self.broker.drained and not self.post.pending

    def script(self) -> Script:
        raise NotImplementedError

    def play(self, outcome: Outcome) -> None:
        self.host.start()
        self._actor = Actor(self.time, self._whole_script())
        try:
            while not self._actor.done:
                self.time.run_until(self.time.now_s + 1)
        finally:
            verdicts = (each.verdict for each in self.audit.records.values())
            outcome.verdicts = Counter(f"{each['verdict']} {each['reason']}" for each in verdicts)
            outcome.apart = self.audit.apart

    def close(self) -> None:
        self.host.close()
        self.audit.close()

    def rest(self) -> Script:
        """Until the daemon has caught up."""
        until_s = self.time.now_s + PATIENCE_S
        while not self.calm:
            if self.time.now_s > until_s:
                raise Broken("the daemon comes to rest", f"it has not after {PATIENCE_S:g} s")
            yield 0.3

    def make_part(self, doubtful: bool | None = None) -> Script:
        habits, rng = self.post.habits, self.time.rng
        doubtful = self.time.chance(DOUBTFUL_SHARE) if doubtful is None else doubtful
        part = Part(draw_values(self.cell.recipe, rng, doubtful))
        self.counter = self.counter % habits.ids_in_a_round + 1 if habits.ids_in_a_round else self.counter + 1
        yield from self.show(part, self.voice.form.label(self.counter))
        for _ in range(4):
            if self.cell.verdict == "accept" or not self.post.strikes("shown_again"):
                break
            yield from self.show(part, self.facts.visits[-1].label, again=True)

    def show(self, part: Part, label: str, again: bool = False) -> Script:
        self._calm_at_arrival = self.calm
        if self._calm_at_arrival:
            self.facts.unread_from = max(len(self.facts.visits) - 1, 0)
        yield from self.cell.inspect(self.facts.arrive(part, label, self.facts.versions), again)

    def change_over(self, recipe: Recipe) -> None:
        self.time.fault("changeover", recipe.name)
        self.cell.recipe, self.facts.versions, self.announced = recipe, frozenset({recipe.version}), None
        self.broker.put(Message(self.voice.topics.set_recipe, json.dumps({"recipe": recipe.name}).encode()))

    def change_over_with_care(self, recipe: Recipe) -> Script:
        """No part comes until the line has said that it runs the recipe."""
        for _ in range(100):
            self.change_over(recipe)
            yield from self.rest()
            if self.announced == recipe.name:
                return
        raise Broken("a changeover holds", f"the line has not said that it runs {recipe.name}")

    def edit(self, recipe: Recipe) -> Script:
        """Put it in the file in place of the one that runs, and reload."""
        old, new = self.cell.recipe.version, frozenset({recipe.version})
        for visit in self.facts.visits:
            visit.versions |= new if old in visit.versions else frozenset()
        self.config = dataclasses.replace(self.config, recipes=self.config.recipes | {recipe.name: recipe})
        self.cell.recipe = recipe
        self.facts.versions |= new
        self.host.reload(self.config)
        yield from self.rest()
        self.facts.versions = new

    def confirm(self) -> Script:
        """`inspector confirm`, until it is answered."""
        replies: list[Reply] = []
        while not replies:
            yield from self.rest()
            gauges = {each.gauge for known in self.channels.values() for each in known.values()}
            self.audit.stops.confirmed(gauges, self.host.wall_ms)
            self.audit.delays.start_afresh()
            self.host.command(Confirm(self.line, "the simulated plant"), replies.append)
            self.time.fault("confirm")
            yield 0.1

    def pass_time(self, ms: int) -> None:
        """Over an hour, while the daemon is off and the line stands. No open part may then take a reading."""
        self.host.wall_offset_ms += ms
        self.cell.epoch_ms += ms
        for visit in self.facts.visits:
            visit.untidy = False

    def let_clock_be_seen(self) -> Script:
        """The calendar is looked at about once a second."""
        yield from self.rest()
        starts, wall_ms = self.host.starts, self.host.wall_ms
        for _ in range(4):
            yield 0.6
            yield from self.rest()
        if self.host.starts == starts:
            self.audit.stops.clock_showed(min(wall_ms, self.host.wall_ms))

    def some_recipe(self) -> Recipe:
        return self.config.recipes[self.time.rng.choice(list(self.voice.gauges))]

    def prove_working(self, tries: int = 12) -> Script:
        """A line that accepts nothing would hold every other invariant."""
        self.post.habits = Habits(hasty=self.post.habits.hasty)
        self.counter += 1000
        before = len(self.audit.records)
        for _ in range(tries):
            yield from self.make_part(doubtful=False)
            if any(each.verdict["verdict"] == "accept" for each in [*self.audit.records.values()][before:]) and (
                self.cell.verdict == "accept"
            ):
                return
        raise Broken("a line that is put right passes good parts again", f"none of {tries} passed; {self.watch}")

    def _whole_script(self) -> Script:
        yield from self.rest()
        yield 0.3
        yield from self.script()
        yield from self.rest()
        if unpublished := self.audit.records.keys() - self._published_ids:
            raise Broken("every verdict is published as stored", f"{sorted(unpublished)} were not")

    def _leaving(self, publication: Publication) -> None:
        visit = self.post.at_gauge
        for answer in self.cell.ear.hear(publication) if publication.topic == self.voice.topics.verdict else ():
            assert answer.native is not None
            record = self.audit.records.get(answer.native["id"])
            if record is None or record.verdict != answer.native:
                raise Broken("a published verdict is on disk", f"{answer.native} is not")
            if answer.kind == "accept" and visit and self.cell.waiting and answer.native["part"] == visit.label:
                again = not publication.numbers and self._calm_at_arrival
                self.audit.passed_by_name(visit, answer.native["id"], again)

    def _published(self, publication: Publication, taken: bool) -> None:
        if not taken:
            self.cell.request_lost |= any(each.kind == "request" for each in self.cell.ear.hear(publication))
            return
        topic, topics = publication.topic, self.voice.topics
        if topic == topics.recipe:
            self.announced = json.loads(publication.payload)["recipe"]
        elif topic == topics.watch:
            self.watch = json.loads(publication.payload)
        elif topic == topics.verdict:
            self._published_ids |= {each.native["id"] for each in self.cell.ear.hear(publication) if each.native}
        for node in self.voice.nodes.values():
            if topic == node.command_topic and node.written(publication.payload).get("Node Control/Rebirth"):
                self.time.after(0.01, partial(self._be_born, node))
        if self.cell.hear(publication) and self.cell.idle:
            self._actor.wake()

    def _be_born(self, node: EdgeNode) -> None:
        for message in node.births(self.cell.ms):
            self.broker.put(message)


def _promises(config: Config, line: str, voice: Voice) -> Promises:
    channels: dict[str, dict[str, Channel]] = {}
    for name, gauges in voice.gauges.items():
        steps = {each: display.step for gauge in gauges for each, display in gauge.displays.items()}
        channels[name] = {}
        for each in measured_in(config.recipes[name]):
            gauge, due = each.gauge, each.gauge.calibration_due
            due_ms = ((due - datetime.date(1970, 1, 1)).days + 1) * DAY_MS if due else math.inf
            steady_u = math.hypot(gauge.systematic, gauge.resolution / math.sqrt(12))
            stops = gauge.on_failed_check == "stop"
            channels[name][each.name] = Channel(
                gauge.name, gauge.repeatability, steps[each.name], steady_u, stops, due_ms
            )

    def reference_u(gauge: str, reference: str, name: str) -> float:
        return (config.gauges[gauge].references[reference].on(name) or (0, 0))[1]

    numbered = voice.numbered
    holds = config.lines[line].retest == "hold"
    return Promises(line, channels, numbered, holds, numbered and voice.announcer is not None, reference_u)
