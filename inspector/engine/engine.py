"""The daemon without its event loop, sockets or clocks, so that the fault simulation can drive it in virtual time.

One round is `decide`, `commit`, `release`. Only `release` lets anything out, and only what `commit` put on disk.
"""

from collections import Counter, deque
from collections.abc import Callable

import structlog
from msgspec.structs import replace

from inspector.engine.batch import Batch
from inspector.engine.clock import OnlineClock
from inspector.engine.housekeeping import Housekeeping
from inspector.engine.inbox import Inbox
from inspector.engine.line import Line
from inspector.engine.outbox import Outbox
from inspector.engine.rate_limit import RateLimit
from inspector.engine.traffic import Delivery, Publication, Transport
from inspector.errors import InspectorError
from inspector.formats import topics
from inspector.formats.config import Config
from inspector.formats.config.lines import LineSettings
from inspector.formats.payloads import Tidy, tidy_readings
from inspector.journal.writer import NODE, Journal
from inspector.station.messages import Now, Refusal

BATCH_WEIGHT = 100_000
"""Of the inbox's bytes in one commit: about 300 single readings, or 1,700 in arrays."""
MAX_UNCONFIRMED = 20_000
"""Verdicts. Past this the broker is not keeping up, and readings wait."""
TICK_S = 0.05
QUIET_S = 2.0
"""While a duplicate window runs, a broker this quiet is pinged: an outage is dated from its last word."""

_OVERLOADED = Refusal("overloaded", "messages come faster than they can be decided, and some were dropped")

Task = Callable[[Now, Batch], None]
log = structlog.get_logger()


class Engine:
    def __init__(self, config: Config, journal: Journal, new_id: Callable[[int], str], wall_ms: int) -> None:
        self.config = config
        self.journal = journal
        self.lines: dict[str, Line] = {}
        self.inbox = Inbox()
        self.outbox = Outbox(journal, config.mqtt.prefix)
        self.clock = OnlineClock(journal.state(NODE, "clock") or 0.0)
        self.refused: Counter[str] = Counter()
        """Messages that were for no line of ours."""
        self.wants_proof = False
        """Time is running out on something, but the broker has not been heard: the silence may be the connection's."""
        self._new_id = new_id
        self._batch = Batch()
        self._uncommitted = False
        """From the start of a round until its commit has succeeded."""
        self._tasks: deque[Task] = deque()
        self._exact: dict[str, tuple[str, ...]] = {}
        self._wild: list[tuple[str, str]] = []
        self._by_verdict_topic: dict[str, Line] = {}
        self._house = Housekeeping(journal, self.clock, self.outbox, self.lines)
        self._strays = RateLimit(0.1, 5)
        self._tick_due_s = 0.0
        journal.wall_ms = wall_ms
        self._restore(config, Now(self.clock.now_s, wall_ms))

    @property
    def filters(self) -> list[str]:
        return [each for line in self.lines.values() for each in line.filters]

    @property
    def busy(self) -> bool:
        """Whether another round should follow at once."""
        if self.outbox.unconfirmed > MAX_UNCONFIRMED and not self.outbox.catching_up:
            return False
        work = self.inbox.queues or self._tasks or self.outbox.catching_up or self._house.pruning
        return self.clock.running and bool(work)

    def configure(self, config: Config) -> None:
        """Take up a configuration's recipes and lines. Call it between rounds, or from a task."""
        for recipe in config.recipes.values():
            self.journal.keep_recipe(recipe)
        self.config = config
        for name in self.lines.keys() - config.served.keys():
            self.submit(self.lines.pop(name).retire)
        for name, settings in config.served.items():
            if name in self.lines:
                self.lines[name].configure(settings, config.recipes)
                self.submit(self.lines[name].announce)
            else:
                self.lines[name] = Line(settings, config.mqtt.prefix, config.recipes, self.journal, self._new_id)
                self.submit(self.lines[name].keep_house)
        self._by_verdict_topic = {line.topics.verdict: line for line in self.lines.values()}
        self._exact, self._wild = {}, []
        for name, line in self.lines.items():
            for each in dict.fromkeys(line.filters):
                if "+" in each or "#" in each:
                    self._wild.append((each, name))
                else:
                    self._exact[each] = (*self._exact.get(each, ()), name)

    def submit(self, task: Task) -> None:
        """Run `task` in the next round while online. What it keeps and adds to the batch is committed together."""
        self._tasks.append(task)

    def announce(self) -> None:
        """Publish the lines' recipes. A gauge may take that as its cue, so a new line waits until it is subscribed."""
        for line in self.lines.values():
            self.submit(line.announce)

    def connected(self, monotonic_s: float) -> None:
        self.clock.start(monotonic_s)
        for line in self.lines.values():
            self.submit(line.resume)

    def disconnected(self) -> None:
        self.clock.stop()
        self.wants_proof = False
        self.inbox.disconnected()
        self.outbox.disconnected()
        # What this round answers is in the journal, and goes out from there on the next connection.
        self._batch.publications.clear()

    def accept(self, deliveries: list[Delivery]) -> None:
        for delivery in deliveries:
            if delivery.redelivered and self.inbox.is_copy(delivery):
                continue
            names = self._exact.get(delivery.topic, ())
            if self._wild:
                wild = (name for each, name in self._wild if topics.matches(each, delivery.topic))
                names = tuple(dict.fromkeys((*names, *wild)))
            for name in names[1:]:
                # Each line has its own copy, and the message is acknowledged once all of them are stored.
                if not self.inbox.put(name, replace(delivery, mid=-1 if delivery.mid else 0)):
                    self._dropped(name)
            name = names[0] if names else NODE
            if not self.inbox.put(name, delivery):
                self._dropped(name)

    def decide(self, monotonic_s: float, wall_ms: int, heard_s: float, closing: bool = False) -> None:
        """Do a round's work and hand it to the journal. `heard_s` is when the broker last sent anything.

        After `JournalUnavailable`, from here or from `commit`, call it again: nothing is lost, and nothing is
        decided until what is held has been written.
        """
        journal, held = self.journal, self._uncommitted
        self._uncommitted = True
        self.clock.advance(monotonic_s, heard_s, working=not held and self.outbox.unconfirmed <= MAX_UNCONFIRMED)
        journal.wall_ms = wall_ms
        if not held:
            now = Now(self.clock.now_s, wall_ms)
            if self.clock.running:
                self._work(now, monotonic_s)
            self._house.run(self.config, now, monotonic_s, self._batch, closing)
        if journal.changed:
            self._house.save()
            journal.write()

    def commit(self) -> None:
        """Wait for the disk. It may run in a thread while `accept` and the connection's events go on."""
        self.journal.commit()
        self._uncommitted = False

    def release(self, transport: Transport | None) -> Batch:
        """Publish the round's answers, and acknowledge the messages that caused them."""
        if self._uncommitted:
            raise RuntimeError("nothing may leave before it is committed")
        batch, self._batch = self._batch, Batch()
        for delivery in batch.deliveries:
            delivery.stored = True
        if transport is not None and self.clock.running:
            self.outbox.sending(batch.publications)
            transport.send(batch.publications, self.inbox.acknowledgements())
        for callback in batch.after_commit:
            callback()
        for name, answers in batch.answers.items():
            if name in self.lines:
                self.lines[name].figures.add(answers)
        return batch

    def _restore(self, config: Config, now: Now) -> None:
        self.configure(config)
        for name, inspections in self.journal.open_parts().items():
            line = self.lines.get(name)
            if line is None:
                recipe = self.journal.recipe(inspections[0].recipe_version)
                settings = LineSettings(name, recipe.name)
                line = Line(settings, config.mqtt.prefix, {recipe.name: recipe}, self.journal, self._new_id)
                self.submit(line.retire)
            for inspection in inspections:
                line.station.restore(inspection, self.journal.recipe(inspection.recipe_version), now)

    def _work(self, now: Now, monotonic_s: float) -> None:
        batch, outbox = self._batch, self.outbox
        if outbox.catching_up:
            self._send_again(outbox.catch_up(), now)
            if outbox.catching_up:
                return
        if outbox.retry_is_due(monotonic_s):
            batch.publications += outbox.retry(monotonic_s)
        if outbox.unconfirmed > MAX_UNCONFIRMED:
            return
        for _ in range(len(self._tasks)):
            self._tasks[0](now, batch)
            self._tasks.popleft()
        self._read_inbox(now)
        if monotonic_s >= self._tick_due_s or self.wants_proof:
            self._tick_due_s = monotonic_s + TICK_S
            self._tick(now)
        if batch.answers:
            self._house.answered()

    def _read_inbox(self, now: Now) -> None:
        taken, done = self.inbox.take(BATCH_WEIGHT), 0
        try:
            # Decoded ahead, so that one query serves all the round's parts.
            decoded = [tidy_readings(delivery.payload, delivery.redelivered) for _, delivery in taken]
            self.journal.look_for({reading.part for tidy in decoded if tidy for reading in tidy[0]})
            for (name, delivery), tidy in zip(taken, decoded, strict=True):
                # A retained message is old news, replayed because we subscribed.
                if not delivery.retained:
                    self._receive(name, delivery, tidy, now)
                self._batch.deliveries.append(delivery)
                done += 1
        finally:
            self.inbox.put_back(taken[done:])

    def _send_again(self, verdicts: list[Publication], now: Now) -> None:
        for publication in verdicts:
            if line := self._by_verdict_topic.get(publication.topic):
                line.resend(publication, now, self._batch)
            self._batch.publications.append(publication)

    def _dropped(self, name: str) -> None:
        if name in self.lines:
            self.lines[name].figures.refuse(_OVERLOADED)
        else:
            self.refused[_OVERLOADED.cause] += 1

    def _receive(self, name: str, delivery: Delivery, tidy: Tidy | None, now: Now) -> None:
        line = self.lines.get(name)
        if line is None:
            refusal = Refusal("unknown_line", "this node serves no line that listens to this topic")
            self.refused[refusal.cause] += 1
            self.journal.keep_refused(NODE, delivery.topic, delivery.payload, refusal)
            if self._strays.allows(now.clock_s):
                log.warning("refused", cause=refusal.cause, message=refusal.message, topic=delivery.topic[:256])
            return
        try:
            line.receive(delivery, tidy, now, self._batch)
        except InspectorError:
            raise
        except Exception:
            # Left unacknowledged, the message would come back after every restart and stop all the lines.
            log.exception("a message could not be handled", line=name)
            line.refuse(Refusal("internal_error", "the message could not be handled"), now, self._batch, delivery)
            # The parts that it had decided by then are in the journal, but their verdicts are not in the batch.
            self.outbox.send_later([number for number, _ in self.journal.new_verdicts.values()])
            self.journal.new_verdicts.clear()

    def _tick(self, now: Now) -> None:
        self.wants_proof = self._house.window_runs and now.clock_s - self.clock.heard_s > QUIET_S
        for name, line in self.lines.items():
            due_s = line.station.next_due_s
            if due_s <= now.clock_s:
                self.wants_proof |= self.clock.heard_s < due_s
                waiting = self.inbox.queues.get(name)
                read_s = self.clock.at(waiting[0].arrived_s) if waiting else now.clock_s
                line.tick(Now(min(self.clock.heard_s, read_s), now.wall_ms), self._batch)
        if self.wants_proof:
            self.clock.await_proof()
