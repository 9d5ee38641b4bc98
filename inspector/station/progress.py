"""One part's way through its rule: the readings so far, and the ones that are awaited."""

from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter

from inspector.errors import InspectorError
from inspector.rules.terms import Decision
from inspector.station.inspection import Entry, Inspection, measured
from inspector.station.messages import Request
from inspector.station.recipe import Recipe


class Progress:
    seq = 1
    step = 1
    due_s = 0.0
    reminded = False
    resent = 0

    def __init__(self, inspection: Inspection, recipe: Recipe) -> None:
        self.inspection = inspection
        self.recipe = recipe
        self.rule = recipe.rule if inspection.rule == recipe.policy.rule else recipe.fallback
        count = len(recipe.names)
        self.values: list[tuple[float, ...]] = [()] * count
        self.entries: list[tuple[Entry, ...]] = [()] * count
        """The inspection's, by position, so that no value has to look through all the others."""
        self.awaited = dict.fromkeys(range(count))
        for entry in inspection.entries:
            if (position := recipe.positions.get(entry.characteristic)) is not None:
                self.entries[position] += (entry,)

    def add(self, position: int, seq: int | None, value: float) -> tuple[float, ...]:
        values = self.values[position] = (*self.values[position], value)
        if seq is None or seq == self.seq or len(values) == self.recipe.policy.max_readings:
            self.awaited.pop(position, None)
        return values

    def filled(self, position: int, seq: int | None) -> Entry | None:
        """The entry that stands for this seq."""
        standing = (each for each in self.entries[position] if each.seq == seq and each.use in ("used", "early"))
        return None if seq is None else next(standing, None)

    def failures(self, position: int) -> int:
        """Failed answers to the standing request, since the characteristic's last good reading."""
        count = 0
        for entry in self.entries[position]:
            count = 0 if entry.use == "used" else count + (entry.use == "failed" and entry.seq in (None, self.seq))
        return count

    def review(self) -> Decision | None:
        """Put the readings to the rule. Without a decision, `seq` and `awaited` say what comes next.

        A stage is judged once all its shares are in, so the order in which gauges answer cannot change a verdict.
        """
        self.step += 1
        values = self.values
        if self.awaited:
            return self.rule.interrupt(values, self.awaited)
        outcome = self.rule.decide(values)
        if isinstance(outcome, Decision):
            return outcome
        self.seq += 1
        self.awaited = dict.fromkeys(outcome)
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
