"""Whether a line's own pace has ever looked like that of a trailing scanner, which would then go unnoticed."""

import math

_NEARLY = 3.0
"""The daemon's ratio is 4, of times that the network has moved a little."""


class Pace:
    def __init__(self) -> None:
        self.has_trailed = False
        self._read_s = -math.inf
        self._scanned_s: float | None = None

    def scanned(self, at_s: float) -> None:
        self._scanned_s = at_s

    def read(self, at_s: float) -> None:
        if self._scanned_s is not None:
            self.has_trailed |= at_s - self._scanned_s > _NEARLY * (self._scanned_s - self._read_s)
        self._read_s, self._scanned_s = at_s, None
