"""An alarm that weighs evidence: Page's cumulative sum of log likelihood ratios, with a way back."""

from msgspec import Struct

THRESHOLD = 14.0
"""Where the evidence is a true likelihood ratio, a false alarm takes more than e**14 (1.2 million) steps on average."""
LARGEST_STEP = 3.0
"""No single reading raises an alarm: one wild part says little of a process, and one glitch little of a gauge."""
_LARGEST_STEP_DOWN = -LARGEST_STEP


class Alarm(Struct, gc=False):
    """Raised when the sum reaches the threshold, and lowered when it is back at zero."""

    level: float = 0.0
    raised: bool = False

    def weigh(self, evidence: float, threshold: float) -> bool:
        """Add the log of how much likelier a reading is with the fault than without. True if `raised` changed."""
        if evidence > LARGEST_STEP:
            evidence = LARGEST_STEP
        elif evidence < _LARGEST_STEP_DOWN:
            evidence = _LARGEST_STEP_DOWN
        level = self.level + evidence
        if level <= 0.0:
            self.level = 0.0
            if self.raised:
                self.raised = False
                return True
        elif level >= threshold:
            # Held at the threshold, so that the way back is as short after a long fault as after a brief one.
            self.level = threshold
            if not self.raised:
                self.raised = True
                return True
        else:
            self.level = level
        return False
