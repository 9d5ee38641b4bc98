"""One line in the daemon: bytes in, through its station, to the journal and the batch."""

from collections.abc import Callable, Sequence
from functools import partial

import msgspec
import structlog

from inspector.engine.batch import Batch
from inspector.engine.changeover import LineRecipe
from inspector.engine.feed import Feed
from inspector.engine.figures import Figures
from inspector.engine.rate_limit import RateLimit
from inspector.engine.traffic import Delivery, Publication
from inspector.formats import topics
from inspector.formats.config.lines import LineSettings
from inspector.formats.payloads import Tidy, decode_changeover, decode_readings
from inspector.formats.values import BadPayload
from inspector.journal.writer import Journal
from inspector.station.messages import Answer, Now, Reading, Refusal, Verdict
from inspector.station.recipe import Recipe
from inspector.station.station import Station
from inspector.station.watch.report import GaugeReport, ProcessReport
from inspector.station.watch.watchdogs import Watch

ERRORS_PER_S = 20
ERROR_BURST = 200
WATCH_SAVED_EVERY_S = 2.0

log = structlog.get_logger()
_encode = msgspec.json.Encoder().encode


class Line:
    def __init__(
        self,
        settings: LineSettings,
        prefix: str,
        recipes: dict[str, Recipe],
        journal: Journal,
        new_id: Callable[[int], str],
    ) -> None:
        self.name = name = settings.name
        self.topics = topics.line_topics(prefix, name)
        self.figures = Figures()
        self.feed: Feed | None = None
        """None for a line that speaks only on the native topics."""
        self._prefix = prefix
        self._journal = journal
        self._choice = LineRecipe(name, journal)
        self.station = Station(
            name,
            self._choice.configure(settings.recipe, recipes),
            new_id,
            keep=partial(journal.keep, name),
            note=partial(journal.keep_event, name, "reference"),
            watch=Watch(journal.state(name, "watch")),
        )
        self._errors = RateLimit(ERRORS_PER_S, ERROR_BURST)
        self._warned_of_nameless = False
        self._watch_due_s: float | None = None
        self._watch_state = "ok"
        self._announced: dict[str, bytes] = {}
        self.configure(settings, recipes)

    def configure(self, settings: LineSettings, recipes: dict[str, Recipe]) -> None:
        self.settings = settings
        self.station.duplicate_window_s = settings.duplicate_window_s
        self.station.max_open_parts = settings.max_open_parts
        self.station.changeover(self._choice.configure(settings.recipe, recipes))
        if settings.wiring != (self.feed and self.feed.wiring):
            if self.feed is not None:
                self.feed.close()
            self.feed = Feed(self, settings.wiring, self._prefix, self._journal) if settings.wiring else None

    @property
    def filters(self) -> tuple[str, ...]:
        """What the line listens to on the durable session."""
        return self.topics.reading, self.topics.set_recipe, *(self.feed.wiring.kept_filters if self.feed else ())

    def receive(self, delivery: Delivery, tidy: Tidy | None, now: Now, batch: Batch) -> None:
        """`tidy` is what `tidy_readings` made of the payload."""
        if delivery.topic == self.topics.set_recipe:
            self._changeover(delivery, now, batch)
            return
        if self.feed is not None:
            self.feed.receive(delivery, now, batch, self.settings.batch_answers)
            return
        items, array = tidy or decode_readings(delivery.payload, delivery.redelivered)
        self.answer(self.inspect(items, now), now, batch, delivery, array and self.settings.batch_answers)

    def inspect(self, items: Sequence[Reading | Refusal], now: Now) -> list[Answer]:
        """Put readings to the station. If the journal cannot be read, this raises before anything has changed."""
        pasts = self._journal.pasts(self.name, [item.part for item in items if type(item) is Reading])
        answers: list[Answer] = []
        part = None
        for item in items:
            if isinstance(item, Refusal):
                answers.append(item)
                continue
            if part is None or item.digest:
                self.note_reading(item, now)
            part = self.figures.last_read_part = item.part
            answers += self.station.receive(item, now, pasts.get(part, ()))
        return answers

    def note_reading(self, reading: Reading, now: Now) -> None:
        self.figures.last_reading_ms = now.wall_ms
        if self._watch_due_s is None:
            self._watch_due_s = now.clock_s + WATCH_SAVED_EVERY_S
        if reading.seq is None and reading.ts is None and not self._warned_of_nameless:
            self._warned_of_nameless = True
            log.warning("readings with neither seq nor ts cannot be promised to count once", line=self.name)

    def answer(
        self, answers: list[Answer], now: Now, batch: Batch, cause: Delivery | None = None, array: bool = False
    ) -> None:
        """Add the station's answers to the batch."""
        new_verdicts = self._journal.new_verdicts
        verdicts, numbers, requests = [], [], []
        for answer in answers:
            if isinstance(answer, Refusal):
                self.refuse(answer, now, batch, cause)
                continue
            if self.feed is not None:
                # Ahead of the native verdict, so that the broker's confirmation of that covers these too.
                self.feed.shape(answer, now, batch)
            if isinstance(answer, Verdict):
                number, payload = new_verdicts.pop(answer.id) if answer.id in new_verdicts else (0, _encode(answer))
                if array:
                    verdicts.append(payload)
                    numbers.append(number)
                else:
                    batch.publications.append(
                        Publication(self.topics.verdict, payload, False, 1, (number,) if number else ())
                    )
                if not number:
                    continue
            elif array:
                requests.append(answer)
            else:
                batch.publications.append(Publication(self.topics.request, _encode(answer)))
            batch.answers[self.name].append(answer)
        if requests:
            batch.publications.append(Publication(self.topics.request, _encode(requests)))
        if verdicts:
            payload = b"[%b]" % b",".join(verdicts)
            batch.publications.append(Publication(self.topics.verdict, payload, numbers=tuple(filter(None, numbers))))
        if self.station.watch.changed:
            self._report_watch(batch)

    def resend(self, publication: Publication, now: Now, batch: Batch) -> None:
        """A verdict from the journal is going out again, and so do its copies that name the part."""
        if self.feed is not None:
            self.feed.shape_outputs(msgspec.json.decode(publication.payload, type=Verdict), now, batch)

    def refuse(self, refusal: Refusal, now: Now, batch: Batch, cause: Delivery | None = None) -> None:
        """Count it and keep it. It is published and logged only at a rate that a flood cannot raise."""
        self.figures.refuse(refusal)
        if cause is not None:
            self._journal.keep_refused(self.name, cause.topic, cause.payload, refusal)
        if self._errors.allows(now.clock_s):
            batch.publications.append(Publication(self.topics.error, _encode(refusal)))
            log.warning("refused", line=self.name, cause=refusal.cause, message=refusal.message, part=refusal.part)

    def tick(self, now: Now, batch: Batch) -> None:
        """Deadlines. `now` is the latest time up to which all of the line's messages are known to have been read."""
        (self.feed.follow if self.feed else self.answer)(self.station.tick(now), now, batch)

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
        if self.feed is not None:
            self.feed.start_over(now, batch)
        self.answer(self.station.resume(now), now, batch)

    def retire(self, now: Now, batch: Batch) -> None:
        """The line has left this node's configuration, so its open parts will hear no more."""
        if self.feed is not None:
            self.feed.close()
        for part in list(self.station.open):
            self.answer(self.station.abandon(part, "no_more_readings", now), now, batch)
        self._save_watch()

    def announce(self, now: Now, batch: Batch) -> None:
        recipe = self.station.recipe
        self._retain(self.topics.recipe, {"recipe": recipe.name, "recipe_version": recipe.version}, batch)
        self.station.watch.tick(recipe, now.wall_ms)
        self._report_watch(batch)

    def _changeover(self, delivery: Delivery, now: Now, batch: Batch) -> None:
        try:
            self.station.changeover(self._choice.choose(decode_changeover(delivery.payload)))
        except BadPayload as error:
            self.refuse(Refusal(error.cause, str(error)), now, batch, delivery)
        else:
            # Whoever asked waits for this, even if the line had that recipe already.
            self._announced.pop(self.topics.recipe, None)
            self.announce(now, batch)

    def _report_watch(self, batch: Batch) -> None:
        watch = self.station.watch
        report = watch.report(self.station.recipe)
        if watch.changed:
            watch.changed = False
            self._save_watch()
        states: dict[str, ProcessReport | GaugeReport] = {
            **{f"process {n}": r for n, r in report.process.items()},
            **{f"gauge {n}": r for n, r in report.gauges.items()},
        }
        wrong = {name: each for name, each in states.items() if each.state not in ("ok", "no_model")}
        summary = ", ".join(f"{name} {each.state}" for name, each in wrong.items()) or "ok"
        if summary != self._watch_state:
            self._watch_state = summary
            self._journal.keep_event(self.name, "watch", report)
            problems = {name: each.message for name, each in wrong.items()}
            (log.warning if wrong else log.info)(
                "watchdog", line=self.name, state=summary, rule=report.rule, problems=problems
            )
        self._retain(self.topics.watch, report, batch)

    def _save_watch(self) -> None:
        self._watch_due_s = None
        self._journal.keep_state(self.name, "watch", self.station.watch.save())

    def _retain(self, topic: str, state: object, batch: Batch) -> None:
        payload = _encode(state)
        if self._announced.get(topic) != payload:
            self._announced[topic] = payload
            batch.publications.append(Publication(topic, payload, retain=True))
