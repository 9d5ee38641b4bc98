"""The way from a cell's devices to the broker. It notes the numbers of which nobody could tell whose they are."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from sim_line.faults.plant.devices.speech import Cued, Speaker
from sim_line.faults.plant.devices.voice import Voice
from sim_line.faults.plant.habits import Habits
from sim_line.faults.plant.truth.facts import Apart, Facts, Value, Visit
from sim_line.faults.plant.truth.pace import Pace
from sim_line.faults.rig.broker import Broker, Message
from sim_line.faults.rig.host import Host
from sim_line.faults.rig.timeline import Timeline

OLD_MESSAGES_KEPT = 30
PARTS_UNTIL_THE_STOP = 2
"""Of trailing parts: the first one's reading finds no part, and the second one's decides the first."""


@dataclass
class Letter:
    message: Message
    visit: Visit
    values: list[Value]
    gauge: Speaker


class Post:
    def __init__(
        self, timeline: Timeline, broker: Broker, host: Host, voice: Voice, facts: Facts, habits: Habits, beat_s: float
    ) -> None:
        self.habits = habits
        self.at_gauge: Visit | None = None
        self.pending = 0
        self.sent: deque[Letter] = deque(maxlen=OLD_MESSAGES_KEPT)
        self.trailing: set[Visit] = set()
        self.pace = Pace()
        self.shows_trailing = False
        """Scans trail on a line whose pace so far lets the daemon see that."""
        self._time = timeline
        self._broker = broker
        self._host = host
        self._voice = voice
        self._facts = facts
        self._beat_s = beat_s
        self._announced: Visit | None = None
        self._out_of_step: set[Visit] = set()
        """Those read before their scans, since a reading last followed its own."""
        self._scans: dict[Visit, Message] = {}
        self._shared_clock = voice.wiring.arrivals is not None and voice.wiring.arrivals.shared_clock

    def cue(self, cued: Cued, visit: Visit, ms: int, astray: bool = True) -> None:
        if self._voice.announcer is None:
            return
        deliver = partial(self._deliver_cue, self._voice.announcer.announce(cued, visit.label, ms), cued, visit)
        if astray and self.strikes("lost_scan"):
            return
        if astray and self.strikes("late_scan"):
            self._later(deliver)
        else:
            deliver()

    def reading(self, letter: Letter) -> None:
        if self.strikes("lost_reading"):
            letter.visit.untidy = True
        elif self.strikes("late_reading"):
            letter.visit.untidy = True
            self._later(partial(self.deliver, letter))
        else:
            self.deliver(letter)
            # With neither a time nor a seq, nothing promises that it counts once.
            if (letter.gauge.timed or letter.gauge.numbers_readings) and self.strikes("repeated_message"):
                self.deliver(letter)
        self.sent.append(letter)

    def old_message(self) -> None:
        """A gateway sends again what it once sent."""
        if self.sent and self.strikes("old_message"):
            letter = self._time.rng.choice((self.sent[-1], self._time.rng.choice(self.sent)))
            if self._voice.numbered and not self._known_again(letter):
                self.excuse(letter.values, Apart.POLLED)
            self.deliver(letter)
        elif self.sent and self._known_again(self.sent[-1]) and self.strikes("last_message"):
            self.deliver(self.sent[-1])

    def deliver(self, letter: Letter) -> None:
        if excuse := self._excuse(letter):
            # A reading that names its part is not mixed up, but the answer to it is, with all that it rests on.
            self.excuse(list(letter.visit.part.measured) if letter.gauge.names_part else letter.values, excuse)
        if letter.visit is self._announced:
            self._out_of_step.clear()
        letter.visit.versions |= self._facts.versions
        self.pace.read(self._time.now_s)
        self._broker.put(letter.message)

    def excuse(self, values: list[Value], why: Apart) -> None:
        for value in values:
            self._facts.excuses[value].add(why)

    def _deliver_cue(self, message: Message, cued: Cued, visit: Visit) -> None:
        if cued != "off":
            self._announced, self._scans[visit] = visit, message
            self.pace.scanned(self._time.now_s)
        self._broker.put(message)

    def _excuse(self, letter: Letter) -> Apart | None:
        visit, announced, announcer = letter.visit, self._announced, self._voice.announcer
        latest = self._facts.visits[-1]
        behind = latest is not visit if self._voice.numbered else latest.part is not visit.part
        if letter.gauge.names_part:
            visit.untidy |= behind
            return Apart.READING_BEHIND if behind and self._voice.wiring.answers_blind else None
        if self._known_again(letter):
            return None
        if announcer is None:
            return Apart.READING_BEHIND if behind else None
        if announced is None or announced.number < visit.number:
            if self.shows_trailing:
                self._out_of_step.add(visit)
                return Apart.ORDER_DELAY if len(self._out_of_step) <= PARTS_UNTIL_THE_STOP else None
            if visit not in self._scans or not self._heard(self._scans[visit]):
                return Apart.SCAN_BEHIND
            return None if announcer.timed else Apart.SCANS_SWAPPED
        if behind and announced is not latest:
            return Apart.SCAN_BEHIND
        return Apart.READING_BEHIND if behind and not (self._shared_clock and letter.gauge.timed) else None

    def _known_again(self, letter: Letter) -> bool:
        return letter.gauge.timed and self._heard(letter.message) and not self._voice.wiring.recover_s

    def _heard(self, message: Message) -> bool:
        return self._host.live is not None and (message.topic, message.payload) in self._host.live.heard

    def _later(self, action: Callable[[], None]) -> None:
        def act() -> None:
            self.pending -= 1
            action()

        self.pending += 1
        self._time.after(self._time.rng.uniform(0, self._time.rng.choice((1, 4)) * self._beat_s), act)

    def strikes(self, habit: str) -> bool:
        if struck := self._time.chance(getattr(self.habits, habit)):
            self._time.fault(habit.replace("_", " "))
        return struck
