"""One line. Every event takes the same steps: it is placed on a part, decided, kept in the journal, and answered."""

from collections.abc import Callable, Sequence
from functools import partial

import structlog

from inspector.engine.changeover import LineRecipe
from inspector.engine.edge import Batch, Edge, Event, Heard, Said
from inspector.engine.figures import Figures
from inspector.engine.gate import Gate
from inspector.engine.rate_limit import RateLimit
from inspector.formats.config.lines import LineSettings
from inspector.formats.wiring import Wiring
from inspector.journal import suspects
from inspector.journal.writer import Journal
from inspector.station.inspection import Inspection
from inspector.station.messages import Answer, Changeover, Now, Reading, RecipeInForce, Refusal, Request, Verdict
from inspector.station.presence import Outcome, Presence, Signal
from inspector.station.recipe import Recipe
from inspector.station.station import Station
from inspector.station.watch.report import GaugeReport, ProcessReport, WatchReport
from inspector.station.watch.watchdogs import Watch

ERRORS_PER_S = 20
ERROR_BURST = 200
WATCH_SAVED_EVERY_S = 2.0

log = structlog.get_logger()


class Line:
    presence: Presence
    _saved_presence: bytes | None

    def __init__(
        self,
        settings: LineSettings,
        recipes: dict[str, Recipe],
        journal: Journal,
        new_id: Callable[[int], str],
        monotonic_s: float,
    ) -> None:
        self.name = name = settings.name
        self.settings = settings
        self.figures = Figures(monotonic_s)
        self.edges: list[Edge] = []
        self._journal = journal
        self._choice = LineRecipe(name, journal)
        self.station = Station(
            name,
            self._choice.configure(settings.recipe, recipes),
            new_id,
            keep=partial(journal.keep, name),
            note=partial(journal.keep_event, name, "reference"),
            watch=Watch(journal.state(name, "watch"), lambda: journal.last_number),
        )
        self._pasts: dict[str, list[Inspection]] = {}
        self._errors = RateLimit(ERRORS_PER_S, ERROR_BURST)
        self._complaints = RateLimit(0.2, 10)
        self._warned_of_nameless = False
        self._watch_due_s: float | None = None
        self._watch_state = "ok"
        self._announced: dict[type, RecipeInForce | WatchReport] = {}
        self._wire(settings)
        self.configure(settings, recipes)

    def configure(self, settings: LineSettings, recipes: dict[str, Recipe]) -> None:
        self.station.recipe = self._choice.configure(settings.recipe, recipes)
        if settings.wiring != self.settings.wiring:
            self._wire(settings)
        self.settings = settings
        self.station.duplicate_window_s = settings.duplicate_window_s
        self.station.max_open_parts = settings.max_open_parts

    def take(self, heard: Heard, events: Sequence[Event], now: Now, batch: Batch) -> None:
        """One message's events. If the journal cannot be read, this raises before anything has changed."""
        presence, figures = self.presence, self.figures
        self._pasts = self._journal.pasts(self.name, presence.parts_at_stake(events))
        answers: list[Answer] = []
        for event in events:
            if isinstance(event, Reading):
                self._note_reading(event, now)
                late = self.gate.is_late(heard, presence.visit, batch.monotonic_s, presence.by_hand)
                outcome = presence.receive(event, now, late)
                figures.last_read_part = event.part or presence.part or figures.last_read_part
            elif isinstance(event, Signal):
                outcome = presence.signal(event, now)
                figures.last_read_part = presence.part or figures.last_read_part
            elif isinstance(event, Changeover):
                outcome = Outcome(self._change_over(event, now, batch))
            else:
                outcome = Outcome([event])
            answers += outcome.answers
            if self.edges and outcome.at_gauge:
                self.gate.hold(outcome.at_gauge, presence.visit, heard, batch.monotonic_s)
        self.say(answers, now, batch, heard)

    def say(self, answers: list[Answer], now: Now, batch: Batch, cause: Heard | None = None) -> None:
        """Add answers to the batch, and what they changed to the journal."""
        new_verdicts, said, places = self._journal.new_verdicts, [], {}
        for answer in answers:
            if isinstance(answer, Verdict):
                if answer.id in new_verdicts:
                    places[answer.id] = new_verdicts.pop(answer.id)
                    self.figures.uncommitted.append(answer)
            elif isinstance(answer, Request):
                self.figures.uncommitted.append(answer)
            elif not self._refuse(answer, now, batch, cause):
                continue
            said.append(answer)
        if said:
            batch.said.append(Said(self.name, said, cause, places))
        if self.station.watch.changed:
            self._report_watch(batch)
        if self.presence.arrivals is not None and (state := self.presence.save()) != self._saved_presence:
            self._saved_presence = state
            self._journal.keep_state(self.name, "presence", state)

    def tick(self, now: Now, batch: Batch) -> None:
        """Deadlines. `now` is the latest time up to which all of the line's messages are known to have been read."""
        outcome = self.presence.follow(self.station.tick(now))
        self.gate.hold(outcome.at_gauge, self.presence.visit, None, batch.monotonic_s)
        self.say(outcome.answers, now, batch)

    def open_gate(self, monotonic_s: float, unsure: bool) -> bool:
        """After a commit. True if nobody was asked to measure again, so the next reading may be of another part."""
        dropped, unasked = self.gate.open(self.presence.visit, monotonic_s, unsure)
        for answer in dropped:
            self.figures.refuse(Refusal("withheld", "it was late, or its part had left", answer.part), monotonic_s)
            if self._complaints.allows(monotonic_s):
                kind = "request" if isinstance(answer, Request) else "verdict"
                problem = f"a {kind} with no part id was not sent: it was late, or its part had left"
                log.warning(problem, line=self.name, part=answer.part)
        return unasked

    def lose_sight(self, now: Now, batch: Batch) -> None:
        """After a start, an outage or a reload, no part is known to be at the gauge."""
        self.say(self.presence.lose_sight(now).answers, now, batch)

    def keep_house(self, now: Now, batch: Batch, closing: bool = False) -> None:
        """About once a second."""
        self.station.watch.tick(self.station.recipe, now.wall_ms)
        if self.station.watch.changed:
            self._report_watch(batch)
        elif self._watch_due_s is not None and (closing or now.clock_s >= self._watch_due_s):
            self._save_watch()

    def resume(self, now: Now, batch: Batch) -> None:
        """On each new connection."""
        self._announced.clear()
        self.announce(now, batch)
        self.lose_sight(now, batch)
        self.say(self.station.resume(now), now, batch)

    def retire(self, now: Now, batch: Batch) -> None:
        """The line has left this node's configuration, so its open parts will hear no more."""
        for part in list(self.station.open):
            self.say(self.station.abandon(part, "no_more_readings", now), now, batch)
        self._save_watch()

    def announce(self, now: Now, batch: Batch) -> None:
        recipe = self.station.recipe
        self._announce(RecipeInForce(recipe.name, recipe.version), batch)
        self.station.watch.tick(recipe, now.wall_ms)
        self._report_watch(batch)

    def _wire(self, settings: LineSettings) -> None:
        wiring = settings.wiring or Wiring()
        self._saved_presence = self._journal.state(self.name, "presence")
        self.presence = Presence(
            self.station, lambda part: self._pasts.get(part, ()), wiring.arrivals, self._saved_presence
        )
        self.gate = Gate(self.edges, wiring.late_after_s)

    def _note_reading(self, reading: Reading, now: Now) -> None:
        self.figures.last_reading_ms = now.wall_ms
        if self._watch_due_s is None:
            self._watch_due_s = now.clock_s + WATCH_SAVED_EVERY_S
        if reading.seq is None and reading.ts is None and not self._warned_of_nameless:
            self._warned_of_nameless = True
            log.warning("readings with neither seq nor ts cannot be promised to count once", line=self.name)

    def _refuse(self, refusal: Refusal, now: Now, batch: Batch, cause: Heard | None) -> bool:
        """Count it and keep it. It is told (True) and logged only at a rate that a flood cannot raise."""
        self.figures.refuse(refusal, batch.monotonic_s)
        if cause is not None and cause.origin:
            self._journal.keep_refused(self.name, cause.origin, cause.payload, refusal)
        if told := self._errors.allows(now.clock_s):
            log.warning("refused", line=self.name, cause=refusal.cause, message=refusal.message, part=refusal.part)
        return told

    def _change_over(self, changeover: Changeover, now: Now, batch: Batch) -> list[Answer]:
        chosen = self._choice.choose(changeover.recipe)
        if isinstance(chosen, Refusal):
            return [chosen]
        self.station.recipe = chosen
        # Whoever asked waits for this, even if the line had that recipe already.
        self._announced.pop(RecipeInForce, None)
        self.announce(now, batch)
        return []

    def _report_watch(self, batch: Batch) -> None:
        watch = self.station.watch
        report = watch.report(self.station.recipe)
        if watch.changed:
            watch.changed = False
            self._save_watch()
        for suspicion in watch.take_new_suspicions():
            self._journal.keep_event(self.name, suspects.EVENT, suspicion)
        states: dict[str, ProcessReport | GaugeReport] = {
            **{f"process {n}": r for n, r in report.process.items()},
            **{f"gauge {n}": r for n, r in report.gauges.items()},
        }
        wrong = {name: each for name, each in states.items() if each.state not in ("ok", "no_model")}
        stops = {f"line {stop.kind}": f"{stop.why} {stop.lifted_by}" for stop in report.stops if stop.gauge is None}
        summary = ", ".join([*stops, *(f"{name} {each.state}" for name, each in wrong.items())]) or "ok"
        if summary != self._watch_state:
            self._watch_state = summary
            self._journal.keep_event(self.name, "watch", report)
            problems = stops | {name: each.message for name, each in wrong.items()}
            (log.warning if problems else log.info)(
                "watchdog", line=self.name, state=summary, rule=report.rule, problems=problems
            )
        self._announce(report, batch)

    def _save_watch(self) -> None:
        self._watch_due_s = None
        self._journal.keep_state(self.name, "watch", self.station.watch.save())

    def _announce(self, state: RecipeInForce | WatchReport, batch: Batch) -> None:
        if self._announced.get(type(state)) != state:
            self._announced[type(state)] = state
            batch.said.append(Said(self.name, [state]))
