"""Simulated parts through the station that production uses, one message at a time."""

import numpy as np

from inspector.errors import InspectorError
from inspector.station.messages import Now, Reading, Request, Verdict
from inspector.station.recipe import Recipe
from inspector.station.station import Station
from inspector.station.watch.episodes import Episodes
from sim_line.outcomes import Inspected, Outcomes
from sim_line.parts import Batch

# Time stands still, so that a trial gives the same answer on any day, also after a calibration date.
_NOW = Now(0.0, 0)


class StationLine:
    def __init__(self, recipe: Recipe) -> None:
        self.episodes = Episodes()
        self._station = Station("trial", recipe, new_id=str)

    def inspect(self, batch: Batch) -> Inspected:
        recipe, watch = batch.recipe, self._station.watch
        self._station.recipe = recipe
        if batch.begins_turn:
            watch.learning.start_afresh(recipe)
        verdicts, off_model = [], []
        for number, readings in enumerate(batch.listed(), batch.first):
            verdicts.append(self._answer_requests(f"simulated part {number + 1}", recipe, readings))
            off_model.append(watch.off_model(recipe))
            if watch.changed:
                self.episodes.note(watch, recipe, number)
        stuck = [verdict.reason == "gauge_fault" for verdict in verdicts]
        return Inspected(Outcomes.of(verdicts), np.array(off_model), np.array(stuck))

    def _answer_requests(self, part: str, recipe: Recipe, readings: list[list[float]]) -> Verdict:
        unused = {name: iter(values) for name, values in zip(recipe.names, readings, strict=True)}
        names, seq = recipe.names, 1
        while True:
            values: dict[str, float | str] = {name: next(unused[name]) for name in names}
            match self._station.receive(Reading(part, values, seq), _NOW):
                case [Verdict() as verdict]:
                    return verdict
                case [Request() as request]:
                    names, seq = request.characteristics, request.seq
                case answers:
                    raise InspectorError(f"the station answered {part} with {answers}")
