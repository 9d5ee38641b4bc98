"""What other rules would have made of the same parts."""

import dataclasses
from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np
from msgspec.structs import replace

from inspector.errors import InputError
from inspector.rules.planning.alternatives import alternatives
from inspector.rules.terms import Policy
from inspector.station.recipe import Recipe
from sim_line.outcomes import Inspected, Outcomes
from sim_line.parts import Batch
from sim_line.station_line import StationLine
from sim_line.tally import Tally

UNWATCHED = "optimal, no watchdog"
_TELLING_SHARE = 0.001


class Rivals:
    """The watchdogs run once, on the readings that the recipe's own rule asked for, and bind every rival alike.

    Only `optimal` decides by what a line learns, so it alone learns, on a station of its own.
    """

    def __init__(self, recipes: Sequence[Recipe], labels: Collection[str] | None = None) -> None:
        """`labels` picks among the alternatives; None is all that suit every one of the recipes."""
        self._variants = {recipe.name: _variants(recipe, labels) for recipe in recipes}
        self._tallies = {
            label: Tally()
            for label in self._variants[recipes[0].name]
            if all(label in variants for variants in self._variants.values())
            and (label == UNWATCHED or any(self._variants[r.name][label].policy != r.policy for r in recipes))
        }
        self._unlearned = {recipe.name: _unlearned(recipe) for recipe in recipes}
        learns = "optimal" in self._tallies and any(recipe.learned for recipe in recipes)
        self._learning = StationLine(self._variants[recipes[0].name]["optimal"]) if learns else None
        self._parts = self._off_model_parts = 0
        self.readings = max((v.policy.max_readings for vs in self._variants.values() for v in vs.values()), default=1)
        """The most that any rival takes."""

    @property
    def tallies(self) -> dict[str, Tally]:
        # One brief alarm in a long run would only give the same row twice.
        telling = self._off_model_parts > _TELLING_SHARE * self._parts
        return {label: tally for label, tally in self._tallies.items() if label != UNWATCHED or telling}

    def add(self, batch: Batch, inspected: Inspected) -> None:
        off_model = int(inspected.off_model.sum())
        self._parts += len(batch)
        self._off_model_parts += off_model
        decided: dict[Policy, Outcomes] = {}
        for label, tally in self._tallies.items():
            variant = self._variants[batch.recipe.name][label]
            if label == "optimal" and self._learning is not None:
                outcomes = self._learning.inspect(dataclasses.replace(batch, recipe=variant)).outcomes
                tally.add(batch.recipe, batch.good, outcomes, inspected.outcomes)
                continue
            rules = variant.rule, (variant.fallback if off_model and label != UNWATCHED else variant.rule)
            for rule in rules:
                if rule.policy not in decided:
                    decided[rule.policy] = Outcomes.under(rule, batch)
            outcomes = decided[rules[0].policy].where(inspected.off_model, decided[rules[1].policy])
            if label != UNWATCHED:
                _refuse_stuck(inspected, outcomes)
            tally.add(self._unlearned[batch.recipe.name], batch.good, outcomes, inspected.outcomes)


def _unlearned(recipe: Recipe) -> Recipe:
    """With the costs, and the basis of risk, that the rivals on arrays have."""
    if not recipe.learned:
        return recipe
    characteristics = tuple(replace(each, learns=False) for each in recipe.characteristics)
    return replace(recipe, characteristics=characteristics, policy=recipe.fallback.policy)


def _variants(recipe: Recipe, labels: Collection[str] | None) -> dict[str, Recipe]:
    variants = {}
    for label, policy in alternatives(recipe.policy, recipe.criteria).items():
        if labels is None or label in labels:
            variant = recipe if policy == recipe.policy else replace(recipe, policy=policy)
            with suppress(InputError):  # A rival that cannot be built for this recipe is no reason to stop.
                _ = variant.rule, variant.fallback
                variants[label] = variant
    if "optimal" in variants and not recipe.learned:
        variants[UNWATCHED] = variants["optimal"]
    return variants


def _refuse_stuck(inspected: Inspected, outcomes: Outcomes) -> None:
    """A stuck gauge stops a part whatever the rule, so these parts fare as they did under the recipe's own."""
    stuck, refused = inspected.stuck, inspected.outcomes
    outcomes.verdict[stuck], outcomes.risk[stuck] = refused.verdict[stuck], refused.risk[stuck]
    outcomes.counts[stuck] = np.minimum(outcomes.counts[stuck], refused.counts[stuck])
