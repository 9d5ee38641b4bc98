"""One line's learners: one for each characteristic of the recipe in force that has `process = "learn"`."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import msgspec

from inspector.rules.evidence.learned import LearnedPosterior, Prior
from inspector.rules.rule import Values
from inspector.station.learning.learner import Learner
from inspector.station.learning.refits import Refits
from inspector.station.recipe import Characteristic, Recipe

_IN_FORCE = "learned"
"""The key of the saved list of learners. Any other that is found saved is from before a changeover."""


class Learning:
    """`saved` gives what `save` gave before a restart, by key."""

    def __init__(self, saved: Callable[[str], bytes | None] = lambda _: None, refits: Refits | None = None) -> None:
        self.unsaved = False
        self.became_ready = False
        """The last of the recipe's first fits was done. The caller clears it."""
        self.damaged: list[str] = []
        """Characteristics whose saved state could not be read. The caller clears it."""
        self._saved: Callable[[str], bytes | None] | None = saved
        self._refits = refits or Refits()
        self._version = ""
        self._listed = saved(_IN_FORCE) or b""
        self._learners: dict[str, Learner] = {}
        self._by_recipe: dict[str, dict[int, Learner]] = {}
        self._changed: set[Learner] = set()
        self._list_changed = False
        self._unfitted = 0

    def take_up(self, recipe: Recipe) -> None:
        """The recipe of parts to come. What was learned stays only through an edit that leaves its meaning alone."""
        if recipe.version == self._version:
            return
        before, self._learners, self._version = self._learners, {}, recipe.version
        self._by_recipe.clear()
        stored = set(self._listed.split())
        for position in recipe.learned:
            characteristic = recipe.characteristics[position]
            identity = _identity(recipe, characteristic)
            kept = before.pop(identity, None)
            learner = self._learners[identity] = kept or Learner(characteristic.name, recipe.criteria[position])
            if self._saved is not None and identity.encode() in stored and not learner.load(self._saved):
                self.damaged.append(characteristic.name)
            self._changed.add(learner)
        for learner in before.values():
            self._changed.discard(learner)
            self._refits.waiting.pop(learner, None)
        self._saved = None
        self._unfitted = sum(learner.shape is None for learner in self._learners.values())
        listed = " ".join(self._learners).encode()
        self._list_changed |= listed != self._listed
        self._listed, self.unsaved = listed, self._list_changed or bool(self._changed)

    def start_afresh(self, recipe: Recipe) -> None:
        self._learners, self._version, self._saved = {}, "", None
        self._changed.clear()
        self.take_up(recipe)

    def of(self, recipe: Recipe) -> Mapping[int, Learner]:
        """By position. A part that is still open under an earlier recipe may find none."""
        found = self._by_recipe.get(recipe.version)
        if found is None:
            each = ((at, self._learners.get(_identity(recipe, recipe.characteristics[at]))) for at in recipe.learned)
            found = self._by_recipe[recipe.version] = {at: learner for at, learner in each if learner is not None}
        return found

    def ready(self, recipe: Recipe) -> bool:
        """Whether every characteristic that it learns has had its first fit."""
        return not recipe.learned or (not self._unfitted and len(self.of(recipe)) == len(recipe.learned))

    def begin(self, recipe: Recipe, position: int, value: float, teaches: bool) -> LearnedPosterior | None:
        """A part's first reading of a characteristic. None while there is no fit to judge it by."""
        learner = self.of(recipe).get(position)
        if learner is None:
            return None
        prior = learner.prior()
        posterior = None if prior is None else LearnedPosterior(recipe.criteria[position], prior)
        if teaches:
            learner.follow(posterior, value)
            self._touch(learner)
        return posterior

    def take_back(self, recipe: Recipe, position: int, prior: Prior) -> None:
        if learner := self.of(recipe).get(position):
            learner.take_back(prior)
            self._touch(learner)

    def finish(self, recipe: Recipe, values: Values, posteriors: Mapping[int, LearnedPosterior]) -> None:
        """Learn from a decided part."""
        for position, learner in self.of(recipe).items():
            if values[position]:
                learner.add(posteriors.get(position), values[position])
                self._touch(learner)
                if learner.due:
                    self._refits.ask(learner, partial(self._refit, learner))

    def save(self) -> Iterator[tuple[str, bytes]]:
        """What has changed since the last call, by key."""
        if self._list_changed:
            yield _IN_FORCE, self._listed
        for learner in self._changed:
            yield from learner.save()
        self._changed.clear()
        self.unsaved = self._list_changed = False

    def _refit(self, learner: Learner) -> None:
        first = learner.shape is None
        learner.refit()
        self._touch(learner)
        self._unfitted -= first
        self.became_ready |= first and not self._unfitted

    def _touch(self, learner: Learner) -> None:
        self._changed.add(learner)
        self.unsaved = True


def _identity(recipe: Recipe, characteristic: Characteristic) -> str:
    gauge, limits = characteristic.gauge, (characteristic.lower, characteristic.upper)
    meaning = recipe.name, characteristic.name, limits, gauge.name, gauge.unit, gauge.errors()
    return hashlib.sha256(msgspec.json.encode(meaning)).hexdigest()[:16]
