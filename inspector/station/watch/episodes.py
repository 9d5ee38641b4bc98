"""When each watchdog spoke during a replay or a trial."""

from msgspec import Struct

from inspector.station.recipe import Recipe
from inspector.station.watch.watchdogs import Watch

MOST_KEPT = 1000


class Episode(Struct):
    state: str
    subject: str
    """A gauge, or `recipe/characteristic`."""
    message: str
    first_part: int
    last_part: int | None = None
    """The part at which it cleared; None if it never did. Parts count from 1."""


class Episodes:
    def __init__(self) -> None:
        self.kept: list[Episode] = []
        self.count = 0
        self._standing: dict[tuple[str, str], Episode] = {}

    def note(self, watch: Watch, recipe: Recipe, number: int) -> None:
        """Call when `watch.changed`, after the part with this number from 0."""
        watch.changed = False
        report = watch.report(recipe)
        present: dict[tuple[str, str], str] = {
            (name, fault): gauge.message for name, gauge in report.gauges.items() for fault in gauge.faults
        }
        subjects = set(report.gauges)
        for name, process in report.process.items():
            subjects.add(subject := f"{recipe.name}/{name}")
            if process.state == "off_model":
                present[subject, process.state] = process.message
        for key in [key for key in self._standing if key[0] in subjects and key not in present]:
            self._standing.pop(key).last_part = number + 1
        for (subject, state), message in present.items():
            if (subject, state) not in self._standing:
                episode = self._standing[subject, state] = Episode(state, subject, message, number + 1)
                self.count += 1
                if self.count <= MOST_KEPT:
                    self.kept.append(episode)
