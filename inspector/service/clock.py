"""The lines' clock, which runs only while they can be heard."""

LONGEST_STEP_S = 1.0
"""The daemon looks many times a second. A longer gap means that it was frozen or waiting for its disk."""


class OnlineClock:
    """It is moved by monotonic time, so a jump of the wall clock means nothing to it."""

    def __init__(self, start_s: float) -> None:
        self.now_s = start_s
        self.heard_s = start_s
        """The latest time at which the broker is known to have been there."""
        self._looked_s: float | None = None

    @property
    def running(self) -> bool:
        return self._looked_s is not None

    def start(self, monotonic_s: float) -> None:
        self._looked_s = monotonic_s

    def advance(self, monotonic_s: float, heard_monotonic_s: float) -> None:
        if self._looked_s is not None:
            self.now_s += min(monotonic_s - self._looked_s, LONGEST_STEP_S)
            self._looked_s = monotonic_s
            self.heard_s = max(self.heard_s, self.at(heard_monotonic_s))

    def stop(self) -> None:
        """A connection is dead for some time before that shows, and that time is given back."""
        self._looked_s = None
        self.now_s = self.heard_s

    def at(self, monotonic_s: float) -> float:
        """The clock's time at an earlier instant, or before it."""
        return self.now_s if self._looked_s is None else self.now_s - max(self._looked_s - monotonic_s, 0.0)
