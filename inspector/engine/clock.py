"""The lines' clock, which runs only while they can be heard."""

import math

LONGEST_STEP_S = 1.0
"""The daemon looks many times a second. A longer gap means that it was frozen or waiting for its disk."""
PROOF_WAIT_S = 1.0
"""A broker that takes longer to answer a ping is behind a stalled network."""


class OnlineClock:
    """It is moved by monotonic time, so a jump of the wall clock means nothing to it."""

    def __init__(self, start_s: float) -> None:
        self.now_s = start_s
        self.heard_s = start_s
        """The latest time at which the broker is known to have been there."""
        self._looked_s: float | None = None
        self._heard_monotonic_s = -math.inf
        self._halts_at_s = math.inf

    @property
    def running(self) -> bool:
        return self._looked_s is not None

    def start(self, monotonic_s: float) -> None:
        self._looked_s = monotonic_s

    def advance(self, monotonic_s: float, heard_monotonic_s: float, working: bool = True) -> None:
        """Time in which the daemon could not work is time offline."""
        if self._looked_s is None:
            return
        if working:
            self.now_s = min(self.now_s + min(monotonic_s - self._looked_s, LONGEST_STEP_S), self._halts_at_s)
        self._looked_s = monotonic_s
        if heard_monotonic_s > self._heard_monotonic_s:
            self._heard_monotonic_s = heard_monotonic_s
            if self.now_s >= self._halts_at_s:
                # Requests were stuck in the stall too. Were all of it given back, a slow link would never time out.
                self.now_s = (self.now_s + self.heard_s) / 2
            self._halts_at_s = math.inf
            self.heard_s = max(self.heard_s, self.at(heard_monotonic_s))

    def await_proof(self) -> None:
        """The broker is being asked whether it is there. Unless it answers soon, the clock halts until it does."""
        self._halts_at_s = min(self._halts_at_s, self.now_s + PROOF_WAIT_S)

    def stop(self) -> None:
        """A connection is dead for some time before that shows, and that time is given back."""
        self._looked_s = None
        self._halts_at_s = math.inf
        self.now_s = self.heard_s

    def at(self, monotonic_s: float) -> float:
        """The clock's time at an earlier instant, or before it."""
        return self.now_s if self._looked_s is None else self.now_s - max(self._looked_s - monotonic_s, 0.0)
