"""The same decisions as the station's, taken for a whole batch at once. A test holds the two equal.

The rules run on arrays. The watchdogs remember, so they still see each reading in the station's order.
"""

import numpy as np

from inspector.rules.terms import Decision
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
        stopped: dict[int, Decision] = {}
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
            while stage < last and not stuck:
                stage += 1
                for position in positions:
                    if wanted[position] >= stage:
                        observe(recipe, position, readings[position][:stage])
                stuck = watch.changed and watch.stuck(recipe)
            if stuck:
                taken = [values[: min(count, stage)] for values, count in zip(readings, wanted, strict=True)]
                stopped[row] = (recipe.fallback if off else recipe.rule).abandon(taken, "gauge_fault")
            if watch.changed:
                self.episodes.note(watch, recipe, batch.first + row)
        outcomes = usual.where(off_model, fallback)
        faulty = np.zeros(len(batch), dtype=bool)
        for row, decision in stopped.items():
            outcomes.put(row, decision)
            faulty[row] = True
        return Inspected(outcomes, off_model, faulty)
