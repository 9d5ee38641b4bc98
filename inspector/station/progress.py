"""One part's way through its rule: the readings so far, and the ones that are awaited."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter

from msgspec import Struct

from inspector.errors import InspectorError
from inspector.rules.evidence.characteristic import mean_of
from inspector.rules.evidence.learned import LearnedPosterior
from inspector.rules.rule import Rule
from inspector.rules.terms import Decision
from inspector.station.inspection import Entry, Inspection, measured
from inspector.station.messages import Request
from inspector.station.recipe import Recipe
from inspector.station.turns import Turns


class Progress(Struct, gc=False):
    """Make one with `of`."""

    inspection: Inspection
    recipe: Recipe
    rule: Rule
    values: list[tuple[float, ...]]
    entries: list[tuple[Entry, ...]]
    """The inspection's, by position, so that no value has to look through all the others."""
    awaited: dict[int, None]
    learned: dict[int, LearnedPosterior] = {}
    seq: int = 1
    step: int = 1
    due_s: float = 0.0
    reminded: bool = False
    resent: int = 0
    copies: tuple[int, ...] = ()
    """The position of each answer that was a copy. Such an answer uses up one of `max_readings`."""
    turns: Turns | None = None
    unjudged: bool = False
    """It has readings that wait for the rest of their gauge's turn."""
    asked: Sequence[int] = ()
    """The positions in the last request."""

    @staticmethod
    def of(inspection: Inspection, recipe: Recipe) -> "Progress":
        """Before any reading is put to the rule."""
        rule = recipe.rule if inspection.rule == recipe.policy.rule else recipe.fallback
        awaited = recipe.every_position.copy()
        progress = Progress(inspection, recipe, rule, [()] * len(awaited), [()] * len(awaited), awaited)
        if recipe.learned:
            progress.rule = rule.given(progress.learned)
        for entry in inspection.entries:
            if (position := recipe.positions.get(entry.characteristic)) is not None:
                progress.entries[position] += (entry,)
        return progress

    @property
    def in_turn(self) -> bool:
        return self.turns is not None and self.turns.under_way(self.awaited)

    def following(self, entries: Iterable[Entry], failed: list[int]) -> list[int]:
        """What comes next for each gauge that one of these entries has moved on, and then the `failed` too."""
        assert self.turns is not None
        done = (self.recipe.positions[entry.characteristic] for entry in entries if entry.use == "used")
        keys = {self.turns.key_of.get(position) for position in done if position not in self.awaited}
        nexts = {self.turns.next_of(key, self.awaited) for key in keys if key} - {None}
        return [position for position in self.awaited if position in nexts or position in failed] if nexts else []

    def follow(self, rule: Rule) -> None:
        self.rule = rule.given(self.learned) if self.recipe.learned else rule
        self.inspection.rule = rule.name

    def add(self, shares: Iterable[tuple[int, tuple[float, ...]]], seq: int | None) -> None:
        """Each is a position and its readings, of which the last is new."""
        by_position, awaited, asked = self.values, self.awaited, seq is None or seq == self.seq
        for position, values in shares:
            by_position[position] = values
            if position in awaited and (asked or len(values) == self.recipe.policy.max_readings):
                del awaited[position]

    def add_copy(self, position: int, seq: int | None) -> None:
        """With no seq it may be one of a stream, in which a real repeat is still to come."""
        if seq is not None:
            self.copies += (position,)
            if seq == self.seq:
                self.awaited.pop(position, None)

    def filled(self, position: int, seq: int | None) -> Entry | None:
        """The entry that stands for this seq."""
        standing = (
            each for each in self.entries[position] if each.seq == seq and each.use in ("used", "early", "copy")
        )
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
        if self.copies and not (outcome := self._with_answers_left(outcome)):
            ended = self.rule.abandon(values, "inconclusive")
            in_doubt = ended.p_conform < self.recipe.policy.confidence and self.rule.can_be_inconclusive
            return ended if in_doubt else self.rule.abandon(values, "no_more_readings")
        self.seq += 1
        self.awaited = dict.fromkeys(outcome)
        return None

    def _with_answers_left(self, positions: tuple[int, ...]) -> tuple[int, ...]:
        most, copies = self.recipe.policy.max_readings, Counter(self.copies)
        return tuple(each for each in positions if len(self.values[each]) + copies[each] < most)

    def request(self, positions: list[int] | None = None) -> Request:
        inspection = self.inspection
        self.asked = positions or (self.turns.due(self.awaited) if self.turns else list(self.awaited))
        names = tuple(self.recipe.names[position] for position in self.asked)
        if self.seq == 1:
            self.expect_again(names)
        return Request(inspection.part, inspection.attempt, self.seq, names)

    def expect_again(self, names: Iterable[str]) -> None:
        """We ask for seq 1, and it may come for these characteristics."""
        inspection = self.inspection
        inspection.asked_first, inspection.asked_again = True, tuple(dict.fromkeys((*inspection.asked_again, *names)))

    def answers_contradict(self, entry: Entry) -> bool:
        """Whether a second answer to one request is too far from the first to be of the same part."""
        position = self.recipe.positions.get(entry.characteristic)
        if position is None or entry.use != "repeated" or (first := self.filled(position, entry.seq)) is None:
            return False
        gauge = self.recipe.characteristics[position].gauge
        one, other = (measured(gauge, each.value, each.unit) for each in (first, entry))
        if isinstance(one, str) or isinstance(other, str):
            return False
        return self.rule.evidence[position].contradicts((one, other), mean_of((one, other)))

    def retrace(self) -> Iterator[tuple[list[Entry], Decision | None]]:
        """Go through a stored inspection again, giving each step's readings and what the rule made of them."""
        step = attrgetter("step")
        taken = sorted((entry for entry in self.inspection.entries if entry.use in ("used", "copy")), key=step)
        for _, group in groupby(taken, step):
            entries = list(group)
            for entry in entries:
                position = self.recipe.positions.get(entry.characteristic)
                if position is None:
                    raise InspectorError(f"a stored reading is of {entry.characteristic!r}, which its recipe lacks")
                value = measured(self.recipe.characteristics[position].gauge, entry.value, entry.unit)
                if isinstance(value, str):
                    raise InspectorError(f"a stored reading was used though it failed: {value}")
                if entry.use == "copy":
                    self.add_copy(position, entry.seq)
                else:
                    self.add([(position, (*self.values[position], value))], entry.seq)
                if entry.prior is not None and self.recipe.criteria[position].learns:
                    self.learned[position] = LearnedPosterior(self.recipe.criteria[position], entry.prior)
            yield [entry for entry in entries if entry.use == "used"], self.review()
