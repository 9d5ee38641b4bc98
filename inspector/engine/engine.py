"""The daemon without its event loop, sockets or clocks, so that the fault simulation can drive it in virtual time.

One round is `decide`, `commit`, `release`. Only `release` lets anything out, and only what `commit` put on disk.
"""

from collections import Counter, deque
from collections.abc import Callable, Sequence

import structlog

from inspector.engine.clock import OnlineClock
from inspector.engine.commands import ChangeOver, Command, Confirmed, Done, Refused, Reply, Resolve, SetLot, resolve
from inspector.engine.edge import Batch, Edge, Event, Heard
from inspector.engine.housekeeping import Housekeeping, retention_ms
from inspector.engine.inbox import Inbox
from inspector.engine.line import Line
from inspector.engine.outbox import Outbox
from inspector.engine.rate_limit import RateLimit
from inspector.engine.resolutions import UnsentResolutions
from inspector.errors import InspectorError
from inspector.formats.config import Config
from inspector.formats.config.lines import LineSettings
from inspector.journal.writer import NODE, Journal
from inspector.station.learning.refits import A_ROUND, Refits
from inspector.station.messages import Changeover, Now, Reading, Refusal
from inspector.station.presence import Signal
from inspector.station.tags import with_lot

BATCH_WEIGHT = 170_000
"""Of the inbox's bytes in one commit: about 500 single readings, or 2,500 in arrays."""
MAX_UNCONFIRMED = 20_000
"""Verdicts. Past this the broker is not keeping up, and readings wait."""
TICK_S = 0.05
QUIET_S = 2.0
"""While a duplicate window runs, a broker this quiet is pinged: an outage is dated from its last word."""

UNKNOWN_LINE = Refusal("unknown_line", "this node serves no line that listens to this topic")
_OVERLOADED = Refusal("overloaded", "messages come faster than they can be decided, and some were dropped")
_INTERNAL = Refusal("internal_error", "the message could not be handled")

_OF_PARTS = Reading, Signal

Task = Callable[[Now, Batch], None]
log = structlog.get_logger()


class Engine:
    def __init__(
        self, config: Config, journal: Journal, new_id: Callable[[int], str], monotonic_s: float, wall_ms: int
    ) -> None:
        self.config = config
        self.journal = journal
        self.lines: dict[str, Line] = {}
        self.edges: list[Edge] = []
        self.inbox = Inbox()
        self.outbox = Outbox(journal)
        self.resolutions = UnsentResolutions(journal)
        self.clock = OnlineClock(journal.state(NODE, "clock") or 0.0)
        self.refused: Counter[str] = Counter()
        """Messages that were for no line of ours."""
        self.wants_proof = False
        """Time is running out on something, but the broker has not been heard: the silence may be the connection's."""
        self.gated: dict[str, Line] = {}
        """The lines with an answer that waits in their gate. While there are any, rounds should come often."""
        self._new_id = new_id
        self._batch = Batch(monotonic_s)
        self._uncommitted = False
        """From the start of a round until its commit has succeeded."""
        self._tasks: deque[Task] = deque()
        self._lone_tasks: deque[Task] = deque()
        self._lone_lines: dict[str, Line] = {}
        self._commands: deque[tuple[Command, Callable[[Reply], None]]] = deque()
        self._replies: list[tuple[Reply, Callable[[Reply], None]]] = []
        journal.wall_ms = wall_ms
        self._house = Housekeeping(journal, self.clock, self.outbox, self.lines)
        self.calendar = self._house.calendar
        self._lone_clock = self._house.lone_clock
        self._lone_clock.start(monotonic_s)
        self._strays = RateLimit(0.1, 5)
        self._tick_due_s = 0.0
        self._refits = Refits(A_ROUND)
        self._restore(config, Now(self.clock.now_s, wall_ms))

    @property
    def busy(self) -> bool:
        """Whether another round should follow at once."""
        if self._refits.waiting:
            return True
        if self._lone_tasks or not self._lone_lines.keys().isdisjoint(self.inbox.queues.keys()):
            return True
        if self.outbox.catching_up:
            return self.clock.running and self.outbox.in_flight <= MAX_UNCONFIRMED
        work = self.inbox.queues or self._tasks or self._house.pruning
        return self.clock.running and self.outbox.unconfirmed <= MAX_UNCONFIRMED and bool(work)

    def configure(self, config: Config) -> None:
        """Take up a configuration's recipes and lines. Call it between rounds, and then let the edges follow."""
        for recipe in config.recipes.values():
            self.journal.keep_recipe(recipe)
        self.config = config
        for name in self.lines.keys() - config.served.keys():
            self.inbox.drop_decoded(name)
            line = self.lines.pop(name)
            self.submit(line.retire, line)
        for name, settings in config.served.items():
            if name not in self.lines:
                line = Line(settings, config.recipes, self.journal, self._new_id, self._batch.monotonic_s, self._refits)
                self.lines[name] = line
                for task in (line.keep_house, line.lose_sight, *([line.resume] if line.stands_alone else [])):
                    self.submit(task, line)
                continue
            line = self.lines[name]
            wiring = line.settings.wiring
            line.configure(settings, config.recipes)
            if settings.wiring != wiring:
                self.inbox.drop_decoded(name)
                self.submit(line.lose_sight, line)
        self._lone_lines = {name: line for name, line in self.lines.items() if line.stands_alone}

    def hear(self, heard: Heard, may_drop: bool = True) -> bool:
        """The one way in. False if the line is overloaded and dropped it: the edge has then missed something."""
        taken = self.inbox.put(heard, may_drop)
        if not taken and heard.line in self.lines:
            self.lines[heard.line].figures.refuse(_OVERLOADED, heard.arrived_s)
        elif not taken:
            self.refused[_OVERLOADED.cause] += 1
        return taken

    def command(self, command: Command, answer: Callable[[Reply], None]) -> None:
        """Carry it out in the next round, and answer once that is on disk."""
        self._commands.append((command, answer))

    def submit(self, task: Task, line: Line | None = None) -> None:
        """Run `task` in the next round in which its line decides, before any message. What it keeps is committed."""
        (self._lone_tasks if line and line.stands_alone else self._tasks).append(task)

    def clock_of(self, line: Line) -> float:
        """The time on the clock that the line's deadlines run on."""
        return self._house.now_of(line, Now(self.clock.now_s, 0)).clock_s

    def announce(self) -> None:
        """Publish the lines' recipes. A gauge may take that as its cue, so a new line waits until it is subscribed."""
        for line in self.lines.values():
            self.submit(line.announce, line)

    def connected(self, monotonic_s: float) -> None:
        self.clock.start(monotonic_s)
        for line in self.lines.values():
            self.submit(line.resume, line)

    def disconnected(self) -> None:
        self.clock.stop()
        self.wants_proof = False
        self.outbox.disconnected()
        self.resolutions.disconnected()
        # The outbox starts over on the next connection.
        self._batch.said[:] = (said for said in self._batch.said if not said.again)

    def decide(self, monotonic_s: float, wall_ms: int, heard_s: float, closing: bool = False) -> None:
        """Do a round's work and hand it to the journal. `heard_s` is when the broker last sent anything.

        After `JournalUnavailable`, from here or from `commit`, call it again: nothing is lost, and nothing is
        decided until what is held has been written.
        """
        journal, held = self.journal, self._uncommitted
        self._uncommitted = True
        self.clock.advance(monotonic_s, heard_s, working=not held and self.outbox.unconfirmed <= MAX_UNCONFIRMED)
        self._lone_clock.advance(monotonic_s, monotonic_s, working=not held)
        journal.wall_ms, self._batch.monotonic_s = wall_ms, monotonic_s
        if not held:
            now = Now(self.clock.now_s, wall_ms)
            self._refits.next_round()
            while self._commands:
                command, answer = self._commands[0]
                self._replies.append((self._obey(command, now), answer))
                self._commands.popleft()
            self._work(now, monotonic_s)
            self._house.run(self.config, now, monotonic_s, self._batch, closing)
        if journal.changed:
            self._house.save()
            journal.write()

    def commit(self) -> None:
        """Wait for the disk. It may run in a thread while `hear` and the connection's events go on."""
        self.journal.commit()
        self._uncommitted = False

    def release(self, monotonic_s: float) -> list[Heard]:
        """Tell the edges what the round said. Gives the messages that it stored."""
        if self._uncommitted:
            raise RuntimeError("nothing may leave before it is committed")
        batch, self._batch = self._batch, Batch(monotonic_s)
        for heard in batch.heard:
            heard.stored = True
        for said in batch.said:
            for edge in self.edges:
                edge.tell(said)
            if not said.again and (line := self.lines.get(said.line)):
                for edge in line.edges:
                    edge.tell(said)
                if line.figures.uncommitted:
                    line.figures.committed(monotonic_s)
                if line.gate.waiting:
                    self.gated[said.line] = line
        for name, line in list(self.gated.items()):
            if line.open_gate(monotonic_s, unsure=self.inbox.holds_signal(name)):
                self.submit(line.lose_sight, line)
            if not line.gate.waiting:
                del self.gated[name]
        replies, self._replies = self._replies, []
        for reply, answer in replies:
            answer(reply)
        return batch.heard

    def _obey(self, command: Command, now: Now) -> Reply:
        if isinstance(command, Resolve):
            reply = resolve(self.journal, command, self.resolutions)
            if not isinstance(reply, Refused) and command.line in self.lines:
                self.lines[command.line].figures.resolved(command.id, reply.resolution, self._batch.monotonic_s)
            return reply
        if (line := self.lines.get(command.line)) is None:
            node, served = self.config.mqtt.node, ", ".join(self.lines) or "none"
            return Refused(f"node {node} serves no line {command.line!r}; it serves {served}")
        if isinstance(command, SetLot):
            line.set_tags(with_lot(line.station.tags, command.lot), command.by)
            return Done()
        if isinstance(command, ChangeOver):
            # Whoever asked sees the refusal, so this need not stop the line as a refused message does.
            if command.recipe not in self.config.recipes:
                return Refused(f"there is no recipe {command.recipe[:128]!r}")
            line.change_over(Changeover(command.recipe), self._house.now_of(line, now), self._batch, command.by)
            return Done()
        self.calendar.look(self._batch.monotonic_s, now.wall_ms, retention_ms(self.config), closing=False)
        lifted, standing = line.confirm(self._house.now_of(line, now), self._batch)
        clock = ["The clock was in doubt."] if self.calendar.confirm(only_the_clock=not lifted) else []
        detail = {"by": command.by, "note": command.note, "lifted": lifted + clock}
        self.journal.keep_event(line.name, "confirm", detail)
        log.info("confirmed", line=line.name, **detail)
        return Confirmed(lifted + clock, standing)

    def _restore(self, config: Config, now: Now) -> None:
        self.configure(config)
        for name, inspections in self.journal.open_parts().items():
            line = self.lines.get(name)
            if line is None:
                recipe = self.journal.recipe(inspections[0].recipe_version)
                line = Line(LineSettings(name, recipe.name), {recipe.name: recipe}, self.journal, self._new_id, 0.0)
                self.submit(line.retire)
            for inspection in inspections:
                recipe = self.journal.recipe(inspection.recipe_version)
                line.station.restore(inspection, recipe, self._house.now_of(line, now))

    def _work(self, now: Now, monotonic_s: float) -> None:
        batch, decided = self._batch, self.journal.last_number
        online = self.clock.running and self._send_old_verdicts(monotonic_s)
        if online:
            self._run(self._tasks, now)
        self._run(self._lone_tasks, Now(self._lone_clock.now_s, now.wall_ms))
        self._read_inbox(self.inbox.take(BATCH_WEIGHT, None if online else self._lone_lines), now)
        if monotonic_s >= self._tick_due_s or self.wants_proof:
            self._tick_due_s = monotonic_s + TICK_S
            for line in self._lone_lines.values():
                self._tick_line(line, self._lone_clock, now.wall_ms)
            if online:
                self._tick(now)
        if batch.heard or self.journal.last_number > decided:
            self._house.window_ends_s = None

    def _send_old_verdicts(self, monotonic_s: float) -> bool:
        """Whether the broker is ready for new ones."""
        batch, outbox = self._batch, self.outbox
        # Lines that stand alone may have decided millions of parts meanwhile, which must not all be in memory at once.
        if outbox.catching_up and outbox.in_flight <= MAX_UNCONFIRMED:
            batch.said += outbox.catch_up()
        if outbox.catching_up:
            return False
        batch.said += outbox.retry(monotonic_s)
        batch.said += self.resolutions.take()
        return outbox.unconfirmed <= MAX_UNCONFIRMED

    def _run(self, tasks: deque[Task], now: Now) -> None:
        for _ in range(len(tasks)):
            tasks[0](now, self._batch)
            tasks.popleft()

    def _read_inbox(self, taken: list[Heard], now: Now) -> None:
        done = 0
        try:
            # Decoded ahead, so that one query serves all the round's parts.
            decoded = [_read(heard, now.wall_ms) for heard in taken]
            self.journal.look_for(
                {each.part for events in decoded for each in events if isinstance(each, _OF_PARTS) and each.part}
            )
            for heard, events in zip(taken, decoded, strict=True):
                if events:
                    self._take(heard, events, now)
                self._batch.heard.append(heard)
                done += 1
        finally:
            self.inbox.put_back(taken[done:])

    def _take(self, heard: Heard, events: Sequence[Event], now: Now) -> None:
        line = self.lines.get(heard.line)
        if line is None:
            self.refused[UNKNOWN_LINE.cause] += 1
            self.journal.keep_refused(NODE, heard.origin, heard.payload, UNKNOWN_LINE)
            if self._strays.allows(now.clock_s):
                log.warning("refused", cause=UNKNOWN_LINE.cause, message=UNKNOWN_LINE.message, topic=heard.origin[:256])
            return
        if heard.line in self._lone_lines:
            now = self._house.now_of(line, now)
        try:
            line.take(heard, events, now, self._batch)
        except InspectorError:
            raise
        except Exception:
            # Left unacknowledged, the message would come back after every restart and stop all the lines.
            log.exception("a message could not be handled", line=heard.line)
            line.say([_INTERNAL], now, self._batch, heard)
            # The parts that it had decided by then are in the journal, but their verdicts are not in the batch.
            self.outbox.send_later([number for number, _ in self.journal.new_verdicts.values()])
            self.journal.new_verdicts.clear()

    def _tick(self, now: Now) -> None:
        self.wants_proof = self._house.window_runs and now.clock_s - self.clock.heard_s > QUIET_S
        for name, line in self.lines.items():
            due_s = line.due_s
            if due_s <= now.clock_s and name not in self._lone_lines:
                self.wants_proof |= self.clock.heard_s < due_s
                self._tick_line(line, self.clock, now.wall_ms)
        if self.wants_proof:
            self.clock.await_proof()

    def _tick_line(self, line: Line, clock: OnlineClock, wall_ms: int) -> None:
        if line.due_s <= clock.now_s:
            waiting = self.inbox.queues.get(line.name)
            read_s = clock.at(waiting[0].arrived_s) if waiting else clock.now_s
            line.tick(Now(min(clock.heard_s, read_s), wall_ms), self._batch)


def _read(heard: Heard, wall_ms: int) -> Sequence[Event]:
    try:
        return heard.read(wall_ms)
    except Exception:
        log.exception("a message could not be handled", line=heard.line)
        return (_INTERNAL,)
