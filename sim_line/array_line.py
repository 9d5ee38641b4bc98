"""The same decisions as the station's, taken for a whole batch at once. A test holds the two equal.

The rules run on arrays. The watchdogs remember, so they still see each reading in the station's order.
"""

import numpy as np

from inspector.rules.terms import Decision, RuleName
from inspector.station.inspection import Inspection
from inspector.station.progress import Progress
from inspector.station.recipe import Recipe
from inspector.station.watch.episodes import Episodes
from inspector.station.watch.watchdogs import Watch
from sim_line.outcomes import Inspected, Outcomes
from sim_line.parts import Batch


class ArrayLine:
    def __init__(self) -> None:
        self.episodes = Episodes()
        self._watch = Watch()

    def inspect(self, batch: Batch) -> Inspected:
        recipe, watch = batch.recipe, self._watch
        usual = fallback = Outcomes.under(recipe.rule, batch)
        if recipe.fallback is not recipe.rule:
            fallback = Outcomes.under(recipe.fallback, batch)
        counts = usual.counts.tolist(), fallback.counts.tolist()
        off_model = np.zeros(len(batch), dtype=bool)
        overruled: dict[int, Decision] = {}
        observe, positions = watch.observe, range(len(recipe.characteristics))
        off, stuck = watch.off_model(recipe), watch.stuck(recipe)
        for row, readings in enumerate(batch.listed()):
            for position in positions:
                observe(recipe, position, readings[position][:1])
            if watch.changed:
                off, stuck = watch.off_model(recipe), watch.stuck(recipe)
            if off:
                off_model[row] = True
            wanted = counts[off][row]
            stage, last = 1, max(wanted)
            copy = None
            while stage < last and not stuck and copy is None:
                stage += 1
                for position in positions:
                    if wanted[position] >= stage and not observe(recipe, position, readings[position][:stage]):
                        copy = stage, position
                        break
                stuck = watch.changed and watch.stuck(recipe)
            rule = recipe.fallback if off else recipe.rule
            if copy is not None:
                overruled[row] = self._go_on_from(copy, recipe, rule.name, readings)
                stuck = watch.stuck(recipe)
            elif stuck:
                taken = [values[: min(count, stage)] for values, count in zip(readings, wanted, strict=True)]
                overruled[row] = rule.abandon(taken, "gauge_fault")
            if watch.changed:
                self.episodes.note(watch, recipe, batch.first + row)
        outcomes = usual.where(off_model, fallback)
        faulty = np.zeros(len(batch), dtype=bool)
        for row, decision in overruled.items():
            outcomes.put(row, decision)
            faulty[row] = decision.reason == "gauge_fault"
        return Inspected(outcomes, off_model, faulty)

    def _go_on_from(
        self, copy: tuple[int, int], recipe: Recipe, rule: RuleName, readings: list[list[float]]
    ) -> Decision:
        """The arrays' outcome no longer holds. The watchdogs have seen the part up to this stage and position."""
        progress, unused = Progress.of(Inspection("", 1, recipe.version, rule, []), recipe), [*map(iter, readings)]
        while True:
            seq = progress.seq
            for position in list(progress.awaited):
                value, at = next(unused[position]), (seq, position)
                values = (*progress.values[position], value)
                if at < copy or (at > copy and self._watch.observe(recipe, position, values)):
                    progress.add([(position, values)], seq)
                else:
                    progress.add_copy(position, seq)
            if seq >= copy[0] and self._watch.stuck(recipe):
                return progress.rule.abandon(progress.values, "gauge_fault")
            if decision := progress.review():
                return decision
