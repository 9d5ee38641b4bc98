"""What docs/watchdogs.md promises of each gauge, worked out anew: when it is stopped, and how soon a fault shows."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from sim_line.faults.plant.truth.facts import Apart

_LOST_IN_A_CRASH = 20
"""Readings. The watchdogs are saved every 2 s."""


@dataclass(frozen=True)
class Channel:
    """One characteristic's gauge, in plain numbers."""

    gauge: str
    repeatability: float
    step: float
    steady_u: float = 0.0
    """The uncertainty that repeats do not lessen."""
    stops: bool = False
    due_ms: float = math.inf
    """When its calibration runs out."""

    @property
    def coarse(self) -> bool:
        """Its step hides its noise."""
        return self.step > 2.1 * self.repeatability


@dataclass
class _Streaks:
    value: float | None = None
    equal: int = 0
    """Readings in a row with that value."""
    first: float | None = None
    alike: int = 0
    """Parts in a row with that first reading."""
    runs: list[int] = field(default_factory=list)
    copies: int = 0
    """Repeats in a row that equalled an earlier reading of their part."""


class Delays:
    """It follows the readings of the decided parts."""

    def __init__(self) -> None:
        self._streaks: defaultdict[str, _Streaks] = defaultdict(_Streaks)
        self._recipe = ""

    def start_afresh(self) -> None:
        """After a restore, or a person's word that the gauge is right."""
        self._streaks.clear()

    def crashed(self) -> None:
        for each in self._streaks.values():
            each.equal, each.alike = (max(n - _LOST_IN_A_CRASH, 0) for n in (each.equal, each.alike))
            each.copies, each.runs = 0, sorted(each.runs)[_LOST_IN_A_CRASH:]

    def follow(self, recipe: str, name: str, values: list[float]) -> None:
        if recipe != self._recipe:
            self._recipe = recipe
            for each in self._streaks.values():
                each.runs, each.first, each.alike = [], None, 0
        streaks = self._streaks[name]
        if values[0] != streaks.first:
            streaks.runs += [streaks.alike] * bool(streaks.alike)
            streaks.first, streaks.alike = values[0], 0
        streaks.alike += 1
        for n, value in enumerate(values):
            streaks.equal = streaks.equal + 1 if value == streaks.value else 1
            streaks.value = value
            if n:
                streaks.copies = streaks.copies + 1 if value in values[:n] else 0

    def excuses_frozen(self, name: str, channel: Channel) -> bool:
        streaks = self._streaks[name]
        if not channel.coarse:
            return streaks.equal < 50
        return len(streaks.runs) < 30 or streaks.alike < max(50, 3 * max(streaks.runs))

    def excuse_for_copies(self, name: str, channel: Channel) -> Apart | None:
        if channel.step >= 0.9 * channel.repeatability:
            return Apart.COARSE_COPIES
        # The step is also inferred from recent changes, and the least of twenty can be far above the true one.
        alike = math.erf(max(channel.step / channel.repeatability, 0.5) / 2)
        most = math.ceil((11 + math.log(len(self._streaks))) / math.log((1 + alike) / 2 / alike))
        return Apart.COPY_DELAY if self._streaks[name].copies <= most else None


class Stops:
    """Only those that surely stand. It goes by the readings of reference parts that reached the daemon."""

    def __init__(self) -> None:
        self._failed: dict[tuple[str, str, str], list[float]] = {}
        """By gauge, reference part and characteristic: the errors since it failed."""
        self._latest_ms = -math.inf
        self._vouched_for = False

    def standing(self, channel: Channel) -> str | None:
        if channel.stops and any(gauge == channel.gauge for gauge, _, _ in self._failed):
            return f"{channel.gauge} has failed a check"
        # The calendar is looked at about once a second, and saved every 2 s.
        if channel.stops and self._latest_ms > channel.due_ms and not self._vouched_for:
            return f"the calibration of {channel.gauge} is overdue"
        return None

    def checked(self, channel: Channel, reference: str, name: str, error: float, u: float) -> None:
        def bound(readings: int) -> float:
            return math.hypot(channel.repeatability / math.sqrt(readings), channel.steady_u, u)

        key = channel.gauge, reference, name
        if abs(error) > 3.001 * bound(1):
            self._failed[key] = []
        elif (errors := self._failed.get(key)) is not None:
            errors.append(error)
            if any(abs(sum(errors[-n:]) / n) <= 2.001 * bound(n) for n in range(4, len(errors) + 1)):
                del self._failed[key]

    def clock_showed(self, wall_ms: int) -> None:
        """For long enough that the daemon must have noted it."""
        self._latest_ms = max(self._latest_ms, wall_ms)

    def confirmed(self, gauges: set[str], wall_ms: int) -> None:
        self._failed = {key: errors for key, errors in self._failed.items() if key[0] not in gauges}
        self._vouched_for = self._latest_ms > -math.inf and wall_ms >= self._latest_ms
        self._latest_ms = -math.inf
