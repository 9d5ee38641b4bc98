"""How old a record surely is, on a machine whose wall clock may be wrong.

Where the clock has leapt ahead, be it wrongly or as a correction, the leap is not counted as age. It is forgotten once
the retention time has passed since, for all that came before it is then old by any clock.
"""

import msgspec
import structlog
from msgspec import Struct

from inspector.journal.writer import NODE, Journal
from inspector.station.watch.memory import Stop

DAY_MS = 86_400_000
HOUR_MS = 3_600_000
SLIP_MS = 60_000
"""While the daemon runs, the wall clock may depart this far from the monotonic one."""
LONGEST_HOLIDAY_MS = 21 * DAY_MS
SAVED_EVERY_MS = 600_000
MOST_LEAPS = 64

log = structlog.get_logger()


class _Leap(Struct, array_like=True):
    believed_ms: int
    size_ms: int
    doubt: bool
    """Nobody has yet confirmed the clock."""
    maybe_off: bool
    """It came between a stop and a start, and a node that was switched off for so long would explain it."""


class _Saved(Struct):
    wall_ms: int
    believed_ms: int = 0
    """The time that has passed since the journal began, less all leaps."""
    leaps: list[_Leap] = []


class Calendar:
    def __init__(self, journal: Journal, wall_ms: int) -> None:
        saved = journal.state(NODE, "calendar")
        self._journal = journal
        self._state = msgspec.json.decode(saved, type=_Saved) if saved else _Saved(journal.newest_ms() or wall_ms)
        self._saved_ms = -SAVED_EVERY_MS
        self._monotonic_s: float | None = None

    @property
    def doubts(self) -> tuple[Stop, ...]:
        """One, or none. It stands until a person confirms the clock."""
        sizes = [leap.size_ms for leap in self._state.leaps if leap.doubt]
        if not sizes:
            return ()
        size_ms = max(sizes, key=abs)
        size = f"{abs(size_ms) / DAY_MS:.0f} days" if abs(size_ms) >= 2 * DAY_MS else f"{abs(size_ms) / HOUR_MS:.0f} h"
        why = (
            f"The clock has jumped {size} {'ahead' if size_ms > 0 else 'back'}, so the journal's times are in doubt."
            " Retention does not count the jump as age."
        )
        return (Stop("clock", why, "Set the clock right, and then run `inspector confirm`."),)

    @property
    def doubt(self) -> str | None:
        return next((f"{each.why} {each.lifted_by}" for each in self.doubts), None)

    def cutoff_ms(self, retention_ms: float) -> int:
        """Records from before this are older than the retention time."""
        return int(self._state.wall_ms - retention_ms - sum(max(leap.size_ms, 0) for leap in self._state.leaps))

    def look(self, monotonic_s: float, wall_ms: int, retention_ms: float | None, closing: bool) -> None:
        state, started = self._state, self._monotonic_s is None
        passed_ms = wall_ms - state.wall_ms
        if self._monotonic_s is None:
            leapt = not -HOUR_MS <= passed_ms <= min(max((retention_ms or 10 * DAY_MS) / 10, HOUR_MS), DAY_MS)
            believed_ms = 0 if leapt else max(passed_ms, 0)
        else:
            believed_ms = round((monotonic_s - self._monotonic_s) * 1000)
            leapt = abs(passed_ms - believed_ms) > SLIP_MS
        self._monotonic_s, state.wall_ms = monotonic_s, wall_ms
        state.believed_ms += believed_ms
        if retention_ms is not None:
            state.leaps = [leap for leap in state.leaps if state.believed_ms - leap.believed_ms <= retention_ms]
        if leapt:
            self._add(passed_ms - believed_ms, started, retention_ms)
        if leapt or closing or state.believed_ms - self._saved_ms >= SAVED_EVERY_MS:
            self._save()

    def confirm(self, only_the_clock: bool) -> bool:
        """The clock is right now. True if that was in doubt.

        A word that also lifts a stop may have been meant for that alone, and must not have records deleted.
        """
        state, doubted = self._state, self.doubt is not None
        # After any other leap, some records bear the wrong clock's time, and still must not count as old.
        if doubted and only_the_clock and all(leap.maybe_off for leap in state.leaps):
            state.leaps = []
        for leap in state.leaps:
            leap.doubt = False
        self._save()
        return doubted

    def _add(self, size_ms: int, at_start: bool, retention_ms: float | None) -> None:
        leaps, maybe_off = self._state.leaps, at_start and size_ms > 0
        harmless_ms = min(LONGEST_HOLIDAY_MS, max(retention_ms or 0, 4 * DAY_MS)) if maybe_off else HOUR_MS
        doubt = retention_ms is not None and abs(size_ms) > harmless_ms
        leaps.append(_Leap(self._state.believed_ms, size_ms, doubt, maybe_off))
        if len(leaps) > MOST_LEAPS:
            first, second = leaps.pop(0), leaps[0]
            second.size_ms = max(first.size_ms, 0) + max(second.size_ms, 0)
            second.doubt, second.maybe_off = first.doubt or second.doubt, first.maybe_off and second.maybe_off
        if doubt:
            self._journal.keep_event(NODE, "clock", {"jump_s": size_ms // 1000})
            log.warning(self.doubt)

    def _save(self) -> None:
        self._saved_ms = self._state.believed_ms
        self._journal.keep_state(NODE, "calendar", msgspec.json.encode(self._state))
