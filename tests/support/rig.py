"""A station with a memory of decided parts and a clock, for tests without a journal."""

from collections import defaultdict
from itertools import count

from inspector.rules.terms import Policy, Process
from inspector.station.messages import Now, Reading, Refusal, Request, Verdict
from inspector.station.recipe import Characteristic, Gauge, Recipe
from inspector.station.station import Station

MICROMETER = Gauge("micrometer", 0.0125, unit="mm", range=(0.0, 25.0))
DIAMETER = Characteristic("diameter", MICROMETER, 9.95, 10.05, Process(10.0, 0.1 / 6))
LENGTH = Characteristic("length", Gauge("caliper", 0.0125), 19.95, 20.05)


def recipe(*characteristics, name="shaft", **policy):
    return Recipe(name, characteristics or (DIAMETER,), Policy(**policy))


class Rig:
    def __init__(self, its_recipe=None):
        self.clock_s = 0.0
        self.decided = defaultdict(list)
        numbers = count(1)
        self.station = Station("line1", its_recipe or recipe(), lambda _: f"id-{next(numbers)}", keep=self._keep)

    def send(self, seq, values, part="A", **more):
        reading = Reading(part, values if isinstance(values, dict) else {"": values}, seq, **more)
        return self.station.receive(reading, self.now, self.decided[part])

    def wait(self, seconds):
        self.clock_s += seconds
        return self.station.tick(self.now)

    @property
    def now(self):
        return Now(self.clock_s, 1_772_442_904_120)

    def _keep(self, inspection):
        past = self.decided[inspection.part]
        if inspection.verdict and not any(each is inspection for each in past):
            past.insert(0, inspection)


def gist(answers):
    """Answers in few words, such as `ask 2 diameter`, `accept proven 2` and `conflict`."""
    words = {
        Request: lambda a: f"ask {a.seq} {' '.join(a.characteristics)}",
        Verdict: lambda a: f"{a.verdict} {a.reason} {a.readings}",
        Refusal: lambda a: a.cause,
    }
    return [words[type(answer)](answer) for answer in answers]
