"""One part's way through its rule: the readings so far, and the ones that are awaited."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby
from operator import attrgetter

from inspector.errors import InspectorError
from inspector.rules.rule import Rule
from inspector.rules.terms import Decision
from inspector.station.inspection import Entry, Inspection, measured
from inspector.station.messages import Request
from inspector.station.recipe import Recipe


@lru_cache(maxsize=4096)
def decide_on_one(rule: Rule, value: float) -> Decision | tuple[int, ...]:
    """A gauge reads in steps, so the same first readings keep coming, and most parts need no other."""
    return rule.decide([[value]])


class Progress:
    __slots__ = ("awaited", "due_s", "inspection", "recipe", "reminded", "resent", "rule", "seq", "step", "values")

    def __init__(self, inspection: Inspection, recipe: Recipe) -> None:
        self.inspection = inspection
        self.recipe = recipe
        self.rule = recipe.rule if inspection.rule == recipe.policy.rule else recipe.fallback
        self.values: list[list[float]] = [[] for _ in recipe.characteristics]
        self.awaited = list(range(len(self.values)))
        self.seq = 1
        self.step = 1
        self.due_s = 0.0
        self.reminded = False
        self.resent = 0

    def add(self, position: int, seq: int | None, value: float) -> None:
        values = self.values[position]
        values.append(value)
        answers = seq is None or seq == self.seq or len(values) == self.recipe.policy.max_readings
        if answers and position in self.awaited:
            self.awaited.remove(position)

    def review(self) -> Decision | None:
        """Put the readings to the rule. Without a decision, `seq` and `awaited` say what comes next.

        A stage is judged once all its shares are in, so the order in which gauges answer cannot change a verdict.
        """
        self.step += 1
        values = self.values
        if self.awaited:
            return self.rule.interrupt(values, self.awaited)
        sole = len(values) == 1 == len(values[0])
        outcome = decide_on_one(self.rule, values[0][0]) if sole else self.rule.decide(values)
        if isinstance(outcome, Decision):
            return outcome
        self.seq += 1
        self.awaited = list(outcome)
        return None

    def request(self, positions: list[int] | None = None) -> Request:
        inspection = self.inspection
        inspection.asked_first |= self.seq == 1
        names = self.recipe.names
        return Request(
            inspection.part, inspection.attempt, self.seq, tuple(names[p] for p in positions or self.awaited)
        )

    def retrace(self) -> Iterator[tuple[list[Entry], Decision | None]]:
        """Go through a stored inspection again, giving each step's readings and what the rule made of them."""
        step = attrgetter("step")
        for _, group in groupby(sorted((e for e in self.inspection.entries if e.use == "used"), key=step), step):
            entries = list(group)
            for entry in entries:
                position = self.recipe.positions.get(entry.characteristic)
                if position is None:
                    raise InspectorError(f"a stored reading is of {entry.characteristic!r}, which its recipe lacks")
                value = measured(self.recipe.characteristics[position].gauge, entry.value, entry.unit)
                if isinstance(value, str):
                    raise InspectorError(f"a stored reading was used though it failed: {value}")
                self.add(position, entry.seq, value)
            yield entries, self.review()
