"""The daemon without its event loop, sockets or clocks, so that the fault simulation can drive it in virtual time.

One round is `decide`, `commit`, `release`. Only `release` lets anything out, and only what `commit` put on disk.
"""

from collections import Counter, deque
from collections.abc import Callable

import structlog

from inspector.errors import InspectorError
from inspector.formats import topics
from inspector.formats.config import Config
from inspector.formats.config.lines import LineSettings
from inspector.service.batch import Batch
from inspector.service.clock import OnlineClock
from inspector.service.inbox import Inbox
from inspector.service.journal.retention import Pruner
from inspector.service.journal.writer import NODE, Journal
from inspector.service.line import Line
from inspector.service.outbox import Outbox
from inspector.service.rate_limit import RateLimit
from inspector.service.traffic import Delivery, Publication, Transport
from inspector.station.messages import Now, Refusal

BATCH_WEIGHT = 200_000
"""Of the inbox's bytes in one commit: about 600 single readings, or 4,000 in arrays."""
MAX_UNCONFIRMED = 20_000
"""Verdicts. Past this the broker is not keeping up, and readings wait."""
TICK_S = 0.05
CLOCK_SAVED_EVERY_S = 2.0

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
        """A deadline has passed, but the broker has not been heard since, so the silence may be the connection's."""
        self._new_id = new_id
        self._batch = Batch()
        self._uncommitted = False
        """From the start of a round until its commit has succeeded."""
        self._tasks: deque[Task] = deque()
        self._exact: dict[str, tuple[str, ...]] = {}
        self._wild: list[tuple[str, str]] = []
        self._pruner = Pruner(journal)
        self._pruning = False
        self._strays = RateLimit(0.1, 5)
        self._tick_due_s = self._house_due_s = 0.0
        self._rota: deque[str] = deque()
        self._saved_s = self.clock.now_s
        self._matters_until_s: float | None = None
        self._boot_ms: float | None = None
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
        return self.clock.running and bool(self.inbox.queues or self._tasks or self.outbox.catching_up or self._pruning)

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
            else:
                self.lines[name] = Line(settings, config.mqtt.prefix, config.recipes, self.journal, self._new_id)
            self.submit(self.lines[name].announce)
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

    def connected(self, monotonic_s: float) -> None:
        self.clock.start(monotonic_s)
        for line in self.lines.values():
            self.submit(line.resume)

    def disconnected(self) -> None:
        self.clock.stop()
        self.inbox.disconnected()
        self.outbox.disconnected()
        # What this round answers is in the journal, and goes out from there on the next connection.
        self._batch.publications.clear()

    def accept(self, deliveries: list[Delivery]) -> None:
        for delivery in deliveries:
            names = self._exact.get(delivery.topic, ())
            if self._wild:
                wild = (name for each, name in self._wild if topics.matches(each, delivery.topic))
                names = tuple(dict.fromkeys((*names, *wild)))
            for name in names[1:]:
                # Each line has its own copy, and the message is acknowledged once all of them are stored.
                self.inbox.put(
                    name,
                    Delivery(
                        delivery.topic,
                        delivery.payload,
                        -1 if delivery.mid else 0,
                        delivery.retained,
                        delivery.redelivered,
                        delivery.arrived_s,
                    ),
                )
            name = names[0] if names else NODE
            if not self.inbox.put(name, delivery):
                (self.lines[name].figures.refused if names else self.refused)["overloaded"] += 1

    def decide(self, monotonic_s: float, wall_ms: int, heard_s: float, closing: bool = False) -> None:
        """Do a round's work and hand it to the journal. `heard_s` is when the broker last sent anything.

        After `JournalUnavailable`, from here or from `commit`, call it again: nothing is lost, and nothing is
        decided until what is held has been written.
        """
        journal, held = self.journal, self._uncommitted
        self._uncommitted = True
        self.clock.advance(monotonic_s, heard_s)
        journal.wall_ms = wall_ms
        journal.begin()
        if not held:
            now = Now(self.clock.now_s, wall_ms)
            if self.clock.running:
                self._work(now, monotonic_s)
            self._keep_house(now, monotonic_s, closing)
        if journal.changed:
            self.outbox.save()
            self._saved_s = self.clock.now_s
            journal.keep_state(NODE, "clock", self._saved_s)
            journal.write()

    def commit(self) -> None:
        """Wait for the disk. It may run in a thread while `accept`, `settled` and the connection's events go on."""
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
            transport.send(batch.publications, [mid for mid in self.inbox.acknowledgements() if mid > 0])
        for callback in batch.after_commit:
            callback()
        for name, answers in batch.answers.items():
            if name in self.lines:
                self.lines[name].figures.add(answers)
        return batch

    def settled(self, publication: Publication, taken: bool) -> None:
        self.outbox.settled(publication, taken)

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
            batch.publications += outbox.catch_up()
            if outbox.catching_up:
                return
        if outbox.retry_is_due(monotonic_s):
            batch.publications += outbox.retry(monotonic_s)
        if outbox.unconfirmed > MAX_UNCONFIRMED:
            return
        for _ in range(len(self._tasks)):
            self._tasks[0](now, batch)
            self._tasks.popleft()
        queues, room = self.inbox.queues, BATCH_WEIGHT
        while queues and room > 0:
            name = next(iter(queues))
            delivery = queues[name][0]
            # A retained message is old news, replayed because we subscribed.
            if not delivery.retained:
                self._receive(name, delivery, now)
            room -= self.inbox.remove_first(name)
            batch.deliveries.append(delivery)
        if monotonic_s >= self._tick_due_s or self.wants_proof:
            self._tick_due_s = monotonic_s + TICK_S
            self._tick(now)
        if batch.answers:
            self._matters_until_s = None

    def _receive(self, name: str, delivery: Delivery, now: Now) -> None:
        line = self.lines.get(name)
        if line is None:
            refusal = Refusal("unknown_line", "this node serves no line that listens to this topic")
            self.refused[refusal.cause] += 1
            self.journal.keep_refused(NODE, delivery.topic, delivery.payload, refusal)
            if self._strays.allows(now.clock_s):
                log.warning("refused", cause=refusal.cause, message=refusal.message, topic=delivery.topic[:256])
            return
        try:
            line.receive(delivery, now, self._batch)
        except InspectorError:
            raise
        except Exception:
            # Left unacknowledged, the message would come back after every restart and stop all the lines.
            log.exception("a message could not be handled", line=name)
            line.refuse(Refusal("internal_error", "the message could not be handled"), now, self._batch, delivery)

    def _tick(self, now: Now) -> None:
        self.wants_proof = False
        for name, line in self.lines.items():
            due_s = line.station.next_due_s
            if due_s <= now.clock_s:
                self.wants_proof |= self.clock.heard_s < due_s
                waiting = self.inbox.queues.get(name)
                read_s = self.clock.at(waiting[0].arrived_s) if waiting else now.clock_s
                line.tick(Now(min(self.clock.heard_s, read_s), now.wall_ms), self._batch)

    def _keep_house(self, now: Now, monotonic_s: float, closing: bool) -> None:
        if closing:
            for line in self.lines.values():
                line.keep_house(now, self._batch, closing)
        # A few lines in each round, so that no reading waits for all of them.
        for _ in range(min(len(self._rota), 10)):
            if (name := self._rota.popleft()) in self.lines:
                self.lines[name].keep_house(now, self._batch)
        due = closing or monotonic_s >= self._house_due_s
        if due:
            self._house_due_s = monotonic_s + 1
            self._rota = self._rota or deque(self.lines)
            self.outbox.save()
            if self._matters_until_s is None:
                self._matters_until_s = now.clock_s + self._longest_window_s()
            # Time since the last commit is lost in a crash, which would stretch a duplicate window that is running.
            if self._saved_s < self._matters_until_s and (
                closing or now.clock_s - self._saved_s >= CLOCK_SAVED_EVERY_S
            ):
                self.journal.keep_state(NODE, "clock", now.clock_s)
        if (due or self._pruning) and self.config.retention_days is not None:
            # A wall clock that jumps ahead must not take the records with it.
            boot_ms = now.wall_ms - monotonic_s * 1000
            self._boot_ms = boot_ms if self._boot_ms is None else self._boot_ms
            today_ms = min(self._boot_ms, boot_ms) + monotonic_s * 1000
            self._pruning = self._pruner.prune(
                int(today_ms - self.config.retention_days * 86_400_000), self.outbox.confirmed
            )
        else:
            self._pruning = False

    def _longest_window_s(self) -> float:
        return max((line.duplicate_window_s for line in self.config.served.values()), default=0.0)
