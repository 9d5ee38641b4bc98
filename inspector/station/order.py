"""Whether scans come after their parts' readings, so that each verdict would be of the part before.

Such a line shows itself by one reading that found no part. From then on each scan follows a reading closely, and the
next reading is long in coming. A line whose pace has always been like that is not suspected.
"""

import math

from msgspec import Struct

RATIO = 4.0
"""A gap is long if it is this many times the other."""
LEAST_GAP_S = 0.1
"""Shorter gaps are the network's, and say nothing of the plant."""
PARTS_TO_STOP = 2
PARTS_TO_CLEAR = 5
USUAL_SHARE = 0.02
STOP = (
    "order",
    "Scans seem to come after their parts' readings, so a part may get the verdict of the next one.",
    f"Check the last parts, and have each scan sent before its part is measured. This ends after {PARTS_TO_CLEAR} parts"
    " whose times show that, or with `inspector confirm`.",
)
_PARTS_AVERAGED = 200


class Order(Struct, omit_defaults=True):
    """Times are in seconds, on any one clock."""

    parts: int = 0
    share: float = 0.0
    """Of unsuspected parts, those whose scan came hard on the reading before it."""
    suspect: bool = False
    run: int = 0
    """Parts in a row that look trailing, or if negative, that look sound."""
    read_s: float | None = None
    scanned_s: float | None = None

    @property
    def trails(self) -> bool:
        return self.suspect and self.run >= PARTS_TO_STOP

    @property
    def sound(self) -> bool:
        return self.run <= -PARTS_TO_CLEAR

    def forget(self) -> None:
        self.suspect, self.run, self.read_s, self.scanned_s = False, 0, None, None

    def scanned(self, at_s: float) -> None:
        if self.scanned_s is not None or math.isnan(at_s):
            # Two scans with no reading between them put a trailing scanner back in step.
            self.forget()
        self.scanned_s = None if math.isnan(at_s) else at_s

    def stray(self, at_s: float) -> None:
        """A reading that found no part."""
        self.suspect, self.run, self.read_s, self.scanned_s = self.share < USUAL_SHARE, 0, at_s, None

    def read(self, at_s: float) -> None:
        """A reading that found its part."""
        if self.scanned_s is not None and self.read_s is not None:
            before_s, after_s = self.scanned_s - self.read_s, at_s - self.scanned_s
            trailing = after_s > max(RATIO * before_s, LEAST_GAP_S)
            self.run = max(self.run, 0) + 1 if trailing else min(self.run, 0) - 1 if before_s > after_s else 0
            self.suspect &= trailing
            if not self.suspect:
                self.parts = min(self.parts + 1, _PARTS_AVERAGED)
                self.share += (trailing - self.share) / self.parts
        self.read_s, self.scanned_s = at_s, None
