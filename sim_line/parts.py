"""A line's simulated parts, in batches. The seed alone fixes them: no rule can change what comes next."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from inspector.metrology.formula.values import value_of
from inspector.station.recipe import Characteristic, Recipe
from sim_line.gauge import displayed, draw_readings
from sim_line.process import TrueValues, true_process
from sim_line.scenario import Flags, Floats, Integers, Scenario

_BLOCK_VALUES = 16_384
"""Parts times characteristics that are drawn at once, which bounds the memory of a run of any length."""
_PROCESS, _GAUGE = range(2)


@dataclass(frozen=True, slots=True)
class Batch:
    """Consecutive parts of one recipe."""

    recipe: Recipe
    first: int
    """The number of its first part in the run, from 0."""
    good: Flags
    readings: Floats
    """[part, characteristic, reading]"""
    begins_turn: bool = False
    """Its first part follows a changeover, or begins the series of true values again."""

    def __len__(self) -> int:
        return len(self.good)

    def listed(self) -> Iterator[list[list[float]]]:
        """Each part's readings as lists. A few at a time: a whole batch of lists keeps the garbage collector busy."""
        for start in range(0, len(self), 128):
            yield from self.readings[start : start + 128].tolist()


@dataclass(frozen=True, slots=True)
class Production:
    """`recipes` take turns if the scenario has changeovers. Each `line` number has parts of its own."""

    recipes: Sequence[Recipe]
    scenario: Scenario
    parts: int
    seed: int
    line: int = 0

    def batches(self, readings: int = 1) -> Iterator[Batch]:
        """Each part has as many readings as its recipe allows, and at least `readings`."""
        size = max(_BLOCK_VALUES // max(len(recipe.characteristics) for recipe in self.recipes), 1)
        turn_parts = self.scenario.changeover_parts or self.scenario.series_parts or self.parts
        sources = [[self._source(recipe, each) for each in recipe.characteristics] for recipe in self.recipes]
        for block, block_start in enumerate(range(0, self.parts, size)):
            # A whole block is drawn even for a few parts, so that a longer run begins with a shorter one's parts.
            numbers = np.arange(block_start, block_start + size)
            drawn: dict[int, tuple[Flags, Floats]] = {}
            first, block_end = block_start, min(block_start + size, self.parts)
            while first < block_end:
                turn = first // turn_parts
                end = min((turn + 1) * turn_parts, block_end)
                which = turn % len(self.recipes)
                if which not in drawn:
                    drawn[which] = self._draw(which, block, numbers, readings, sources[which])
                good, values = drawn[which]
                rows = slice(first - block_start, end - block_start)
                yield Batch(self.recipes[which], first, good[rows], values[rows], first == turn * turn_parts)
                first = end

    def _source(self, recipe: Recipe, characteristic: Characteristic) -> TrueValues:
        process = true_process(recipe, characteristic, self.scenario)
        return TrueValues(process, self.scenario.changes(characteristic.name)[0], self.parts)

    def _draw(
        self, which: int, block: int, numbers: Integers, readings: int, sources: list[TrueValues]
    ) -> tuple[Flags, Floats]:
        recipe = self.recipes[which]
        count = max(readings, recipe.policy.max_readings)
        truths: dict[str, Floats] = {}
        values = np.empty((len(numbers), len(recipe.characteristics), count))
        for position, characteristic in enumerate(recipe.characteristics):
            gauge, gauge_change = characteristic.gauge, self.scenario.changes(characteristic.name)[1]
            stream = partial(self._generator, which, block, position)
            if (series := self.scenario.series.get(characteristic.name)) is None:
                true = sources[position].draw(numbers, partial(stream, _PROCESS))
            else:
                true = series[numbers % len(series)]
            truths[characteristic.name] = true
            streams = partial(stream, _GAUGE)
            values[:, position] = draw_readings(gauge, gauge_change, true, numbers, self.parts, count, streams)
            if gauge_change.frozen_from is not None:
                share = numbers / self.parts
                frozen = (gauge_change.frozen_from <= share) & (share < gauge_change.frozen_until)
                values[frozen, position] = displayed(
                    gauge, gauge_change, np.array([self._frozen_value(characteristic)])
                )
        truths |= {each.name: value_of(recipe.equation(each).steps, truths) for each in recipe.formulas}
        good = np.ones(len(numbers), dtype=bool)
        for each in recipe.judged:
            good &= truths[each.name] >= (-np.inf if each.lower is None else each.lower)
            good &= truths[each.name] <= (np.inf if each.upper is None else each.upper)
        needed = self.parts - int(numbers[0])
        return (good, values) if needed >= len(numbers) else (good[:needed].copy(), values[:needed].copy())

    def _frozen_value(self, frozen: Characteristic) -> float:
        """The process mean, where every part looks perfect. A changeover does not move a frozen display."""
        return next(
            true_process(recipe, each, self.scenario).mean
            for recipe in self.recipes
            for each in recipe.characteristics
            if (each.name, each.gauge.name) == (frozen.name, frozen.gauge.name)
        )

    def _generator(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(self.line, *key)))
