"""A cell that does all that the docs ask of it, while the computer, its disk and the network fail."""

from sim_line.faults.broken import Broken
from sim_line.faults.plant.habits import Habits
from sim_line.faults.plant.truth.facts import Apart
from sim_line.faults.plant.works import Works
from sim_line.faults.rig.mishaps import draw_mishaps
from sim_line.faults.rig.timeline import Script

PRODUCTION_S = 24.0
LONGEST_FAULT_S = 15.0
"""Longer than a part's timeout, and than a stall after which the daemon forgets the part."""


class CarefulWorks(Works):
    def script(self) -> Script:
        timeline, rng = self.time, self.time.rng
        allowed = ("no_read", "failed_reading", "repeated_message", "shown_again", "dead_gauge", "last_message")
        habits = self.post.habits = Habits()
        for habit in allowed:
            setattr(habits, habit, rng.choice((0, 0.05, 0.2)))
        habits.slow_gauge = rng.choice((0, 0.7))
        habits.streams = rng.choice((0, 0.2)) if self.voice.announcer else 0
        if self.voice.wiring.arrivals and self.voice.wiring.arrivals.origin == "reading":
            # So a part is left unfinished only where the broker has lost the request.
            habits.dead_gauge = 0
        else:
            habits.taken_away = rng.choice((0, 0.3))
        for mishap in draw_mishaps(timeline, self.host, self.broker, LONGEST_FAULT_S):
            timeline.after(rng.uniform(0, PRODUCTION_S), mishap)
        until_s = timeline.now_s + PRODUCTION_S
        while timeline.now_s < until_s:
            yield from self.make_part()
            if timeline.chance(0.04):
                yield from self._change_over()
        self.host.spare()
        yield from self.rest()
        if self.post.pace.has_trailed and [stop["kind"] for stop in self.watch.get("stops", ())] == ["order"]:
            # A slow gauge has the pace of a trailing scanner, which a new line cannot yet know to be its usual one.
            yield from self.confirm()
        yield from self.prove_working()
        if excused := self.audit.apart.keys() - {Apart.RETEST.value, Apart.WALKED_AWAY.value}:
            raise Broken("a careful cell needs no excuse", ", ".join(excused))

    def _change_over(self) -> Script:
        """The last part is decided before it, and the next waits until the line says that it runs the new recipe."""
        yield from self.rest()
        yield from self.change_over_with_care(self.some_recipe())
