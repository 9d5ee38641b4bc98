"""What the engine does by the clock and not for a message: the lines' calendars, saving its place, and pruning."""

from collections import deque

from inspector.engine.clock import OnlineClock
from inspector.engine.edge import Batch
from inspector.engine.line import Line
from inspector.engine.outbox import Outbox
from inspector.formats.config import Config
from inspector.journal.retention import Pruner
from inspector.journal.writer import NODE, Journal
from inspector.station.messages import Now

CLOCK_SAVED_EVERY_S = 2.0
LINES_A_ROUND = 10


class Housekeeping:
    def __init__(self, journal: Journal, clock: OnlineClock, outbox: Outbox, lines: dict[str, Line]) -> None:
        self.pruning = False
        """There is more to prune at once."""
        self._journal = journal
        self._clock = clock
        self._outbox = outbox
        self._lines = lines
        self._pruner = Pruner(journal)
        self._due_s = 0.0
        self._rota: deque[str] = deque()
        self._saved_s = clock.now_s
        self.window_ends_s: float | None = None
        """The engine clears it at each answer, and it is then worked out again."""
        self._boot_ms: float | None = None

    @property
    def window_runs(self) -> bool:
        """Some verdict's duplicate window may be running, so it matters how much time has passed."""
        return self.window_ends_s is None or self._clock.heard_s < self.window_ends_s

    def save(self) -> None:
        """Add the outbox's place and the clock to the journal's next commit."""
        self._outbox.save()
        self._saved_s = self._clock.now_s
        self._journal.keep_state(NODE, "clock", self._saved_s)

    def run(self, config: Config, now: Now, monotonic_s: float, batch: Batch, closing: bool) -> None:
        for line in self._lines.values() if closing else ():
            line.keep_house(now, batch, closing)
        # A few lines in each round, so that no reading waits for all of them.
        for _ in range(min(len(self._rota), LINES_A_ROUND)):
            if (name := self._rota.popleft()) in self._lines:
                self._lines[name].keep_house(now, batch)
        due = closing or monotonic_s >= self._due_s
        self.pruning = (due or self.pruning) and self._prune(config, now, monotonic_s)
        if not due:
            return
        self._due_s = monotonic_s + 1
        self._rota = self._rota or deque(self._lines)
        self._outbox.save()
        if self.window_ends_s is None:
            longest_s = max((line.duplicate_window_s for line in config.served.values()), default=0.0)
            self.window_ends_s = now.clock_s + longest_s
        # Time since the last commit is lost in a crash, which would stretch a duplicate window that is running.
        if self._saved_s < self.window_ends_s and (closing or now.clock_s - self._saved_s >= CLOCK_SAVED_EVERY_S):
            self.save()

    def _prune(self, config: Config, now: Now, monotonic_s: float) -> bool:
        if config.retention_days is None:
            return False
        # A wall clock that jumps ahead must not take the records with it.
        boot_ms = now.wall_ms - monotonic_s * 1000
        self._boot_ms = boot_ms if self._boot_ms is None else self._boot_ms
        today_ms = min(self._boot_ms, boot_ms) + monotonic_s * 1000
        # Past the saved place, the journal does not yet know which verdicts the broker refused.
        return self._pruner.prune(int(today_ms - config.retention_days * 86_400_000), self._outbox.saved)
