"""Which gauge begins a part, at a hand-fed station with several.

A reading of the last part that begins the next puts the station out of step for good: each part is then completed by
its first gauge, and its other gauges begin the next.
"""

import math
from collections.abc import Collection

from inspector.station.order import LEAST_GAP_S, RATIO


class Openers:
    def __init__(self, names: list[str]) -> None:
        self.names = names
        """That a part's first reading is known to come by, the earliest first."""
        self.in_step = not names
        """Whether the gauges have surely finished the last part: it took one reading from each, unasked."""
        self._read_s = -math.inf
        self._overtaken: tuple[str, float] | None = None
        """The usual opener, while the open part lacks it, and from when on it would be the next part's."""

    def refusal(self, sent: Collection[str], known: set[str], at_s: float) -> str | None:
        """Why this reading may not begin a part. `known` is the recipe's names."""
        names, usual = known.intersection(sent), [name for name in self.names if name in known]
        if self.in_step:
            self.names += sorted(names.difference(usual))
        elif names and usual and names.isdisjoint(usual):
            return f"this may be of the last part; begin a new part with {usual[0]}, as before"
        due_s = at_s + max(RATIO * (at_s - self._read_s), LEAST_GAP_S)
        self.in_step, self._overtaken = True, (usual[0], due_s) if usual and usual[0] not in names else None
        self._read_s = at_s
        return None

    def begins_anew(self, sent: Collection[str], at_s: float) -> bool:
        """Whether the open part began hard on the last one, by an unusual gauge, and the usual one comes long after."""
        self._read_s = at_s
        if self._overtaken is None or self._overtaken[0] not in sent:
            return False
        (_, due_s), self._overtaken = self._overtaken, None
        return at_s > due_s
