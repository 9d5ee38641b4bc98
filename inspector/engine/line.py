"""One line. Every event takes the same steps: it is placed on a part, decided, kept in the journal, and answered."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import msgspec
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
from inspector.station.fate import ATTEMPTS_REMEMBERED, MOST_RETESTS
from inspector.station.inspection import Inspection
from inspector.station.learning.line import Learning
from inspector.station.learning.refits import Refits
from inspector.station.messages import (
    Answer,
    Changeover,
    Now,
    Reading,
    RecipeInForce,
    Refusal,
    Request,
    SetTags,
    TakeBack,
    Verdict,
)
from inspector.station.presence import Outcome, Presence, Signal
from inspector.station.recipe import Recipe
from inspector.station.station import Station
from inspector.station.watch.report import GaugeReport, ProcessReport, WatchReport
from inspector.station.watch.watchdogs import Watch

ERRORS_PER_S = 20
ERROR_BURST = 200
WATCH_SAVED_EVERY_S = 2.0
_LEFT = Refusal("no_part", "the reading came after its part had left, or had its verdict")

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
        refits: Refits | None = None,
    ) -> None:
        self.name = name = settings.name
        self.settings = settings
        self.figures = Figures(monotonic_s)
        self.edges: list[Edge] = []
        self._journal = journal
        self._choice = LineRecipe(name, journal)
        changed_over, restored = self._choice.is_new(settings.recipe), journal.take_restored(name)
        self._learning = Learning(partial(journal.state, name), refits)
        self.station = Station(
            name,
            self._choice.configure(settings.recipe, recipes),
            new_id,
            keep=partial(journal.keep, name),
            note=partial(journal.keep_event, name, "reference"),
            watch=Watch(journal.state(name, "watch"), lambda: journal.last_number, self._learning),
        )
        if saved := journal.state(name, "tags"):
            self.station.tags = msgspec.json.decode(saved, type=dict[str, str])
        self._pasts: dict[str, list[Inspection]] = {}
        self._errors = RateLimit(ERRORS_PER_S, ERROR_BURST)
        self._complaints = RateLimit(0.2, 10)
        self._warned_of_nameless = False
        self._watch_due_s: float | None = None
        self._watch_state = "ok"
        self._announced: dict[type, RecipeInForce | WatchReport] = {}
        self._wire(settings)
        self.configure(settings, recipes)
        if changed_over:
            self._changed_over()
        if restored:
            self._stop_if_outdated(restored == "outdated")

    @property
    def stands_alone(self) -> bool:
        """With a device or the page it needs no broker to decide, and has a clock that does not wait for one."""
        return self.settings.wiring is not None and (self.settings.wiring.has_devices or self.settings.typed)

    @property
    def due_s(self) -> float:
        """`tick` has nothing to do before this."""
        return min(self.station.next_due_s, self.presence.due_s)

    def configure(self, settings: LineSettings, recipes: dict[str, Recipe]) -> None:
        self._recipes = recipes
        if self._choice.is_new(settings.recipe):
            self._changed_over()
        self._run(self._choice.configure(settings.recipe, recipes))
        if settings.wiring != self.settings.wiring:
            self._wire(settings)
        self.settings = settings
        self.station.duplicate_window_s = settings.duplicate_window_s
        self.station.max_open_parts = settings.max_open_parts
        self.station.holds_retests = settings.retest == "hold"

    def take(self, heard: Heard, events: Sequence[Event], now: Now, batch: Batch) -> None:
        """One message's events. If the journal cannot be read, this raises before anything has changed."""
        presence, figures = self.presence, self.figures
        self._fetch(events)
        answers: list[Answer] = []
        for event in events:
            if isinstance(event, Reading):
                if heard.visit is not None and (heard.visit != presence.visit or presence.open_part is None):
                    answers.append(_LEFT)
                    continue
                figures.last_reading_ms = now.wall_ms
                if self._watch_due_s is None or event.seq is None:
                    self._note_reading(event, now)
                dated = heard.since_s < math.inf
                late = dated and self.gate.is_late(heard, presence.visit, batch.monotonic_s, presence.by_hand)
                outcome = presence.receive(event, now, late)
                figures.last_read_part = event.part or presence.part or figures.last_read_part
            elif isinstance(event, Signal):
                outcome = presence.signal(event, now)
                figures.last_read_part = presence.part or figures.last_read_part
            elif isinstance(event, Changeover):
                outcome = Outcome(self.change_over(event, now, batch))
            elif isinstance(event, TakeBack):
                outcome = presence.take_back(now)
            elif isinstance(event, SetTags):
                self.set_tags(event.tags)
                continue
            else:
                outcome = Outcome([event])
            answers += outcome.answers
            if self.edges:
                self._hold(outcome, heard, batch)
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
        for edge in self.edges:
            edge.remember(answers, cause)
        if self._learning.unsaved:
            self._save_learning()
        if self.station.watch.changed:
            self._report_watch(batch)
        if self.presence.arrivals is not None and (state := self.presence.save()) != self._saved_presence:
            self._saved_presence = state
            self._journal.keep_state(self.name, "presence", state)

    def tick(self, now: Now, batch: Batch) -> None:
        """Deadlines. `now` is the latest time up to which all of the line's messages are known to have been read."""
        self._fetch(())
        outcome = self.presence.tick(now)
        self._hold(outcome, None, batch)
        self.say(outcome.answers, now, batch)

    def confirm(self, now: Now, batch: Batch) -> tuple[list[str], list[str]]:
        """A person's word that all is right. Gives why each lifted stop had stood, and the stops that remain."""
        watch, recipe = self.station.watch, self.station.recipe
        lifted = [stop.why for stop in watch.confirm(recipe, now.wall_ms)]
        self.presence.order.suspect = False
        self._report_watch(batch)
        return lifted, [f"{stop.why} {stop.lifted_by}" for stop in watch.report(recipe).stops]

    def set_tags(self, tags: dict[str, str], by: str | None = None) -> None:
        if tags != self.station.tags or by is not None:
            self.station.tags = tags
            self._journal.keep_state(self.name, "tags", msgspec.json.encode(tags))
            self._journal.keep_event(self.name, "tags", {"tags": tags, "by": by})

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
        self._fetch(())
        outcome = self.presence.lose_sight(now)
        self._hold(outcome, None, batch)
        self.say(outcome.answers, now, batch)

    def keep_house(self, now: Now, batch: Batch, closing: bool = False) -> None:
        """About once a second."""
        self.station.watch.tick(self.station.recipe, now.wall_ms)
        if self._learning.unsaved:
            self._save_learning()
        if self.station.watch.changed:
            self._report_watch(batch)
        elif self._watch_due_s is not None and (closing or now.clock_s >= self._watch_due_s):
            self._save_watch()

    def resume(self, now: Now, batch: Batch) -> None:
        """On each new connection."""
        self._announced.clear()
        self.announce(now, batch)
        # Its devices were heard all the while.
        if not self.stands_alone:
            self.lose_sight(now, batch)
        self.say(self.station.resume(now), now, batch)

    def retire(self, now: Now, batch: Batch) -> None:
        """The line has left this node's configuration, so its open parts will hear no more."""
        self.lose_sight(now, batch)
        for part in list(self.station.open):
            self.say(self.station.abandon(part, "no_more_readings", now), now, batch)
        self._save_watch()

    def announce(self, now: Now, batch: Batch) -> None:
        recipe = self.station.recipe
        self._announce(RecipeInForce(recipe.name, recipe.version), batch)
        self.station.watch.tick(recipe, now.wall_ms)
        self._report_watch(batch)

    def _fetch(self, events: Sequence[Event]) -> None:
        most = MOST_RETESTS if self.station.holds_retests else ATTEMPTS_REMEMBERED
        self._pasts = self._journal.pasts(self.name, self.presence.parts_at_stake(events), most)

    def _hold(self, outcome: Outcome, cause: Heard | None, batch: Batch) -> None:
        """A new verdict whose part is not at the gauge goes into the gate too, to be dropped and counted there."""
        if not outcome.answers:
            return
        new = (each for each in outcome.answers if isinstance(each, Verdict) and each.id in self._journal.new_verdicts)
        self.gate.hold((each for each in new if each not in outcome.at_gauge), -1, cause, batch.monotonic_s)
        self.gate.hold(outcome.at_gauge, self.presence.visit, cause, batch.monotonic_s)

    def _wire(self, settings: LineSettings) -> None:
        wiring = settings.wiring or Wiring()
        self.station.take_turns(wiring.turns)
        self._saved_presence = self._journal.state(self.name, "presence")
        self.presence = Presence(
            self.station, lambda part: self._pasts.get(part, ()), wiring.arrivals, self._saved_presence
        )
        self.gate = Gate(self.edges, wiring.late_after_s)

    def _note_reading(self, reading: Reading, now: Now) -> None:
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

    def change_over(self, changeover: Changeover, now: Now, batch: Batch, user: str | None = None) -> list[Answer]:
        name = changeover.recipe
        chosen = name if isinstance(name, Refusal) else self._choice.choose(name, user)
        if isinstance(chosen, Refusal):
            # The product may have changed all the same, and the old limits could pass bad parts of it.
            why = f"A changeover was refused, so it is not known what the line makes: {chosen.message[:300]}."
            self.station.watch.stop("no_recipe", why, "A changeover to a recipe that the daemon has lifts it.")
            return [chosen]
        self._changed_over()
        self._run(chosen)
        # Whoever asked waits for this, even if the line had that recipe already.
        self._announced.pop(RecipeInForce, None)
        self.announce(now, batch)
        return []

    def _run(self, recipe: Recipe) -> None:
        self.station.recipe = recipe
        self._learning.take_up(recipe)
        while self._learning.damaged:
            problem = "what was learned of a process is damaged in the journal, so it is learned afresh"
            log.warning(problem, line=self.name, characteristic=self._learning.damaged.pop())
        self._save_learning()

    def _save_learning(self) -> None:
        """In the commit of the parts that it was learned from, so that a crash loses none of it."""
        for key, state in self._learning.save():
            self._journal.keep_state(self.name, key, state)
        if self._learning.became_ready:
            self._learning.became_ready, self.station.watch.changed = False, True

    def _changed_over(self) -> None:
        self.station.watch.lift("no_recipe")
        if not self._can_be_stopped():
            self.station.watch.lift("restored")

    def _can_be_stopped(self) -> bool:
        """Whether it relies on remembering a failure: of a check, or of a part."""
        gauges = (each.gauge for recipe in self._recipes.values() for each in recipe.characteristics)
        return self.station.holds_retests or any(gauge.on_failed_check == "stop" for gauge in gauges)

    def _stop_if_outdated(self, surely: bool) -> None:
        if surely or len(self._recipes) > 1 or self._can_be_stopped():
            self.station.watch.stop(
                "restored",
                "The journal was restored from an older copy, which lacks any later changeover, stop or failed part.",
                "Check the line's recipe and gauges, and then run `inspector confirm`.",
            )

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
            if report.state == "stopped":
                self._journal.count_change(self.name)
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
