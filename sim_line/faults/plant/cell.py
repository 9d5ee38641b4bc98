"""One gauging cell: a fixture that holds one part, its gauges, and a PLC that passes a part only on an accept."""

import dataclasses
from collections import deque
from typing import Any

from inspector.service.mqtt.traffic import Publication
from inspector.station.recipe import Recipe
from sim_line.faults.plant.devices.ear import Answer, Ear
from sim_line.faults.plant.devices.speech import Cued, Speaker, Told
from sim_line.faults.plant.devices.voice import Voice
from sim_line.faults.plant.post import Letter, Post
from sim_line.faults.plant.products import measured_in
from sim_line.faults.plant.truth.audit import Audit
from sim_line.faults.plant.truth.facts import Apart, Facts, Part, Visit, value_of
from sim_line.faults.rig.timeline import Script, Timeline

MOST_ANSWERS = 40
"""Requests that the PLC answers for one part."""


class Cell:
    """It keeps to the timing that docs/sources.md asks for. Its `post.habits` say what else it does."""

    recipe: Recipe

    def __init__(
        self, line: str, timeline: Timeline, voice: Voice, post: Post, facts: Facts, audit: Audit, epoch_ms: int
    ) -> None:
        self.ear = Ear(line, voice)
        self.answers: deque[Answer] = deque()
        self.verdict: str | None = None
        """What the PLC was told of the latest part."""
        self.waiting = False
        """It has sent a reading of the part at the gauge, so it listens."""
        self.idle = False
        """Its script waits for an answer, and should be woken at one."""
        self.request_lost = False
        """The broker threw away a request about the part at the gauge, and told nobody."""
        self.epoch_ms = epoch_ms
        self._time = timeline
        self._rng = timeline.rng
        self._voice = voice
        self._post = post
        self._facts = facts
        self._audit = audit
        self._arrivals = arrivals = voice.wiring.arrivals
        self._by_hand = arrivals is not None and arrivals.origin == "reading"
        self._numbered = voice.numbered
        self._late_s = voice.wiring.late_after_s
        self._skew_ms = 0 if arrivals and arrivals.shared_clock else self._rng.choice((0, -900, 900))
        """Of the scanner's clock."""
        if (cue := voice.wiring.cue) and cue.layout.max_age_s:
            self._skew_ms = 0
        self._registers: dict[str, float] = {}
        self.first_letters: list[Letter] = []
        self._polls = self._failed = False
        self._seq = 0
        self._cued: tuple[Cued, int] = "off", 0

    @property
    def ms(self) -> int:
        return self.epoch_ms + int(self._time.now_s * 1000)

    def hear(self, publication: Publication) -> bool:
        """True if it concerns the part at the gauge."""
        visit, before = self._post.at_gauge, len(self.answers)
        for answer in self.ear.hear(publication) if visit else ():
            assert visit is not None
            if answer.native is None and answer.kind == "accept" and self.waiting:
                self._audit.passed(visit)
            blind = bool(self.ear.blind & ({"request"} if answer.kind == "request" else {"accept"}))
            mine = answer.native is None or (not blind and (self._numbered or answer.native["part"] == visit.label))
            if mine and (self.waiting or answer.kind == "request"):
                self.answers.append(answer)
        return len(self.answers) > before

    def inspect(self, visit: Visit, again: bool) -> Script:
        """From the part's arrival until it has left."""
        rng, post, arrivals = self._rng, self._post, self._arrivals
        self._time.note("arrives", visit.label, visit.part.true)
        post.at_gauge, self.verdict, self._seq, self.request_lost = visit, None, 0, False
        self._failed = False
        self.answers.clear()
        cued: Cued = "no_read" if self._post.strikes("no_read") else "on"
        trails = self._voice.announcer is not None and self._post.strikes("trailing_scan")
        if trails:
            post.trailing.add(visit)
        else:
            self._cue(cued, visit)
        yield (arrivals.settle_s * 1.1 if arrivals else 0) + rng.uniform(0.03, 0.2)
        post.old_message()
        yield self._rng.uniform(0.3, 2) if post.strikes("slow_gauge") else 0.01
        if self._polls and self._registers and self._time.chance(0.3):
            self._poll_last_part(visit)
            yield 0.05
        self._polls = self._post.strikes("poller")
        dead = self._post.strikes("dead_gauge")
        measured_before = bool(self.first_letters) and self.first_letters[0].visit.part is visit.part
        if again and measured_before and self._post.strikes("same_message"):
            self.waiting = True
            for letter in self.first_letters:
                post.deliver(letter if self._numbered else dataclasses.replace(letter, visit=visit))
        elif not dead and not (arrivals and arrivals.ask_first):
            yield from self._measure(visit, None)
        if trails:
            yield 0.03
            self._cue(cued, visit)
        yield from self._serve(visit, dead)
        for _ in range(rng.choice((2, 6)) if self.verdict and self._post.strikes("streams") else 0):
            yield rng.uniform(0.1, 0.4)
            self._poll_cue(visit)
            yield from self._measure(visit, None)
            if self._by_hand:
                self.verdict = None
                yield from self._serve(visit, dead=False)
        yield 0.02
        if self.verdict is None or (self._by_hand and self._audit.has_open_part):
            self._left_unfinished(visit)
        gauges = self._voice.gauges[self.recipe.name]
        visit.untidy |= len(gauges) > 1 and not all(gauge.numbers_readings for gauge in gauges)
        post.old_message()
        if not self._numbered and self._post.strikes("rescan"):
            self._cue("on", visit)
        post.at_gauge, self.waiting = None, False
        if self._voice.wiring.cue and (not self._voice.wiring.cue.scans or (arrivals and arrivals.on_change)):
            self._cue("off", visit)
        yield rng.uniform(0.03, 0.3)

    def check(self, reference: str, known: dict[str, float]) -> Script:
        """A reference part, which is not held in the fixture for an answer."""
        gauges = self._voice.gauges[self.recipe.name]
        visit = self._facts.arrive(Part(known), reference, frozenset())
        if self._numbered:
            gauges = [self._voice.native[self.recipe.name]]
        else:
            self._cue("on", visit)
            yield (self._arrivals.settle_s * 1.1 if self._arrivals else 0) + 0.05
        for gauge in gauges:
            if gauge.displays.keys() & known.keys():
                names = [name for name in gauge.displays if name in known or gauge not in self._voice.native.values()]
                self._send(visit, gauge, {name: self._take(visit, gauge, name) for name in names}, None)
        self.waiting = False
        yield 0.1
        if not self._numbered and self._arrivals and self._arrivals.on_change:
            self._cue("off", visit)
        yield 0.05

    def _serve(self, visit: Visit, dead: bool) -> Script:
        # An answer may be `late_after_s` old when it is sent, and as long again on a connection that is failing.
        patience_s = self._late_s * self._rng.uniform(2.1, 3)
        deadline_s, answered = self._time.now_s + patience_s, 0
        while self._time.now_s < deadline_s and answered < MOST_ANSWERS:
            if not self.answers:
                self.idle = True
                yield min(deadline_s - self._time.now_s + 1e-6, 0.15 if self._polls else patience_s)
                self.idle = False
                if self._polls and not self.answers and self.waiting and self._seq < 8:
                    self._send_registers(visit, None)
                    deadline_s = self._time.now_s + patience_s
                continue
            answer = self.answers.popleft()
            if answer.kind != "request":
                self.verdict = answer.kind
                return
            if dead or self._post.strikes("taken_away"):
                return
            yield self._rng.uniform(0.06, 0.15) + (self._arrivals.settle_s * 1.1 if self._arrivals else 0) * (
                not self._seq
            )
            if self._by_hand and self.answers:
                continue  # A person goes by what the display shows now.
            self._poll_cue(visit)
            if self._polls and self._seq:
                self._send_registers(visit, answer.native)
            else:
                yield from self._measure(visit, answer.native)
            deadline_s, answered = self._time.now_s + patience_s, answered + 1

    def _measure(self, visit: Visit, request: dict[str, Any] | None) -> Script:
        first, self._seq = not self._seq, self._seq + 1
        if first:
            self.first_letters = []
        for n, gauge in enumerate(self._voice.gauges[self.recipe.name]):
            names = self._wanted(gauge, request)
            if n and names:
                yield 0.02
            if names:
                values = {name: self._take(visit, gauge, name) for name in names}
                self.first_letters += [self._send(visit, gauge, values, request)][: int(first)]

    def _wanted(self, gauge: Speaker, request: dict[str, Any] | None) -> list[str]:
        asked = request["characteristics"] if request and not self._numbered else gauge.displays
        names = [name for name in gauge.displays if name in asked]
        return names if gauge in self._voice.native.values() or not names else list(gauge.displays)

    def _take(self, visit: Visit, gauge: Speaker, name: str) -> float | None:
        habits, display = self._post.habits, gauge.displays[name]
        if self._post.strikes("failed_reading"):
            self._failed = True
            return None
        noise = next(each.gauge.repeatability for each in measured_in(self.recipe) if each.name == name)
        value = self._rng.gauss(visit.part.true.get(name, 0) + habits.bias.get(name, 0), noise)
        if name in habits.frozen:
            value = habits.frozen[name] = value if (kept := habits.frozen[name]) is None else kept
            self._post.excuse([value_of(name, display.meant(value))], Apart.FROZEN_DELAY)
        else:
            visit.part.measured[measured := value_of(name, display.meant(value))] += 1
            visit.part.biased |= {measured} if name in habits.bias else set()
        self._registers[name] = value
        return value

    def _send(
        self, visit: Visit, gauge: Speaker, values: dict[str, float | None], request: dict[str, Any] | None
    ) -> Letter:
        label = "2.882429806056571e+18" if gauge.names_part and self._post.strikes("rounded_id") else visit.label
        visit.untidy |= label != visit.label
        told = Told(label, values, self.ms, rework=visit.part.reworked)
        if request and request["part"] == visit.label:
            told.seq, told.attempt = request["seq"], request["attempt"]
        elif self._seq > 1:
            told.seq = self._seq
        sent = [
            value_of(name, gauge.displays[name].meant(value)) for name, value in values.items() if value is not None
        ]
        self.waiting = True
        self._post.reading(letter := Letter(gauge.write(told), visit, sent, gauge))
        return letter

    def _send_registers(self, visit: Visit, request: dict[str, Any] | None) -> None:
        self._seq += 1
        for gauge in self._voice.gauges[self.recipe.name]:
            names = self._wanted(gauge, request)
            if names and self._registers.keys() >= set(names):
                letter = self._send(visit, gauge, {name: self._registers[name] for name in names}, request)
                stale = [each for each in letter.values if self._numbered or each not in visit.part.measured]
                self._post.excuse(stale, Apart.POLLED)

    def _poll_last_part(self, visit: Visit) -> None:
        if not any(gauge.names_part for gauge in self._voice.gauges[self.recipe.name]):
            self._send_registers(visit, None)
            self._seq = 0

    def _left_unfinished(self, visit: Visit) -> None:
        """The next part's reading will be taken as this one's, unless it is the daemon that fell silent."""
        visit.untidy |= self._failed or not all(each.numbers_readings for each in self._voice.gauges[self.recipe.name])
        if self._by_hand and (self.request_lost or self._post.habits.hasty):
            self._post.excuse(list(visit.part.measured), Apart.WALKED_AWAY)

    def _cue(self, cued: Cued, visit: Visit) -> None:
        self._cued = cued, self.ms + self._skew_ms
        self._post.cue(cued, visit, self.ms + self._skew_ms)

    def _poll_cue(self, visit: Visit) -> None:
        """A polled tag comes again and again, with the time of its change or of the poll."""
        if self._arrivals and self._arrivals.on_change and visit not in self._post.trailing:
            cued, ms = self._cued
            self._post.cue(cued, visit, self._rng.choice((ms, self.ms + self._skew_ms)), astray=False)
