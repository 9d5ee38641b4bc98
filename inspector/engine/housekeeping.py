"""What the engine does by the clock and not for a message: the lines' calendars, saving its place, and pruning."""

import math
from collections import deque

from inspector.engine.calendar import DAY_MS, Calendar
from inspector.engine.clock import OnlineClock
from inspector.engine.edge import Batch
from inspector.engine.line import Line
from inspector.engine.outbox import Outbox
from inspector.formats.config import Config
from inspector.journal.retention import Pruner
from inspector.journal.writer import NODE, Journal
from inspector.station.messages import Now

CLOCK_SAVED_EVERY_S = 2.0
WHILE_OPEN_S = 60.0
"""While a part is open the clock is saved this often, so that its wait is not taken for an outage."""
LINES_A_ROUND = 10


def retention_ms(config: Config) -> float | None:
    return None if config.retention_days is None else config.retention_days * DAY_MS


class Housekeeping:
    def __init__(self, journal: Journal, clock: OnlineClock, outbox: Outbox, lines: dict[str, Line]) -> None:
        self.pruning = False
        """There is more to prune at once."""
        self.calendar = Calendar(journal, journal.wall_ms)
        self._journal = journal
        self._clock = clock
        self.lone_clock = OnlineClock(max(clock.now_s, journal.state(NODE, "lone_clock") or 0.0))
        """Of the lines that stand alone. It does not stand still while the broker is away."""
        self._outbox = outbox
        self._lines = lines
        self._pruner = Pruner(journal)
        self._due_s = 0.0
        self._rota: deque[str] = deque()
        self._saved_s = clock.now_s
        self.window_ends_s: float | None = None
        """The engine clears it at each answer, and it is then worked out again."""

    @property
    def window_runs(self) -> bool:
        """Some verdict's duplicate window may be running, so it matters how much time has passed."""
        return self.window_ends_s is None or self._clock.heard_s < self.window_ends_s

    def now_of(self, line: Line | None, now: Now) -> Now:
        """`now` on the line's clock."""
        return Now(self.lone_clock.now_s, now.wall_ms) if line and line.stands_alone else now

    def save(self) -> None:
        """Add the outbox's place and the clocks to the journal's next commit."""
        self._outbox.save()
        self._saved_s = self._clock.now_s
        self._journal.keep_state(NODE, "clock", self._saved_s)
        self._journal.keep_state(NODE, "lone_clock", self.lone_clock.now_s)

    def run(self, config: Config, now: Now, monotonic_s: float, batch: Batch, closing: bool) -> None:
        for line in self._lines.values() if closing else ():
            line.keep_house(self.now_of(line, now), batch, closing)
        # A few lines in each round, so that no reading waits for all of them.
        for _ in range(min(len(self._rota), LINES_A_ROUND)):
            if each := self._lines.get(self._rota.popleft()):
                each.station.watch.pass_on(self.calendar.doubts)
                each.keep_house(self.now_of(each, now), batch)
        due = closing or monotonic_s >= self._due_s
        kept_ms = retention_ms(config)
        if due:
            self.calendar.look(monotonic_s, now.wall_ms, kept_ms, closing)
        if kept_ms is None:
            self.pruning = False
        elif due or self.pruning:
            # Past the saved place, the journal does not yet know which verdicts the broker refused.
            self.pruning = self._pruner.prune(self.calendar.cutoff_ms(kept_ms), self._outbox.saved)
        if not due:
            return
        self._due_s = monotonic_s + 1
        self._rota = self._rota or deque(self._lines)
        self._outbox.save()
        if self.window_ends_s is None:
            longest_s = max((line.duplicate_window_s for line in config.served.values()), default=0.0)
            self.window_ends_s = now.clock_s + longest_s
        # Time since the last commit is lost in a crash, which would stretch a duplicate window that is running.
        every_s = CLOCK_SAVED_EVERY_S if self._saved_s < self.window_ends_s else math.inf
        if any(line.station.open for line in self._lines.values()):
            every_s = min(every_s, WHILE_OPEN_S)
        if now.clock_s - self._saved_s >= every_s:
            self.save()
