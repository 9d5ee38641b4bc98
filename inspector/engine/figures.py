"""What a line has done since the daemon started. Metrics and the page read it, and no decision does.

It hears of answers only once they are on disk. It hears of readings and refusals at once, so the page uses those only
to warn, or to withdraw a verdict.
"""

from array import array
from collections import Counter, defaultdict, deque
from dataclasses import dataclass

import msgspec
from msgspec import Struct

from inspector.journal.records import Resolution
from inspector.rules.terms import Outcome, Reason
from inspector.station.messages import Refusal, Request, Verdict

RECENT_PARTS = 60
TALLY_PARTS = 1000
"""A tally covers from this many parts to twice as many, so that old parts leave it in blocks and none is kept."""
TALLIED_VERSIONS = 3
UNFINISHED = frozenset({"timeout", "no_more_readings", "inconsistent", "gauge_fault", "no_recipe"})
"""Reasons that speak of the measuring, and not of the part."""
_MINUTE_S = 60
_LEAST_SPAN_S = 5.0
_LONGEST_GAP_S = 600.0


class RecentPart(Struct, array_like=True, gc=False):
    part: str
    verdict: Outcome
    reason: Reason
    readings: int
    recipe_version: str
    at_s: float
    means: list[float | None]
    """In the order of the recipe's characteristics."""
    chances: list[float | None] = []
    """Likewise each one's p_conform, unless the part was accepted."""
    id: str = ""
    """Of the verdict, unless the part was accepted."""


_pack = msgspec.msgpack.Encoder().encode
_unpack = msgspec.msgpack.Decoder(RecentPart).decode


@dataclass(slots=True)
class Tally:
    parts: int = 0
    accepts: int = 0
    holds: int = 0
    readings: int = 0
    false_accepts: float = 0.0
    false_rejects: float = 0.0
    retests: int = 0
    """Those of `parts` whose id had been decided before."""
    retest_accepts: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*[getattr(self, name) + getattr(other, name) for name in self.__slots__])


class Figures:
    """Times that end in `_s` are monotonic."""

    def __init__(self, now_s: float) -> None:
        self.uncommitted: list[Request | Verdict] = []
        """New answers, and not those that were sent again."""
        self.parts: defaultdict[tuple[str, str, str], int] = defaultdict(int)
        """By recipe, verdict and reason."""
        self.readings_per_part: defaultdict[tuple[str, int], int] = defaultdict(int)
        """Parts by recipe and count of readings."""
        self.risk: defaultdict[tuple[str, str, str], float] = defaultdict(float)
        """Summed by recipe, basis and verdict."""
        self.retests: Counter[str] = Counter()
        """By verdict, those of `parts` whose id had been decided before."""
        self.refused: Counter[str] = Counter()
        self.last_reading_ms: int | None = None
        self.last_read_part: str | None = None
        self.last_answer: Request | Verdict | None = None
        self.last_refusal: Refusal | None = None
        self.last_unfinished: Verdict | None = None
        self.started_s = self.answered_s = self.refused_s = self.unfinished_s = now_s
        self.resolutions: dict[str, tuple[Resolution, float]] = {}
        """By verdict id, the latest, each with its time."""
        self.usual_gap_s = 0.0
        """Between answers, as a running mean."""
        self.trail = ""
        """The first letters of the recent verdicts, oldest first."""
        self._answered_reading_ms: int | None = None
        # Packed, a part takes a sixth of the memory of its verdict.
        self._recent: deque[bytes] = deque(maxlen=RECENT_PARTS)
        self._tallies: dict[str, list[Tally]] = {}
        """By recipe version: the block being filled, and the one before."""
        self._second = int(self.started_s)
        self._per_second = array("I", [0]) * _MINUTE_S

    @property
    def read_since_answer(self) -> bool:
        return self.last_reading_ms != self._answered_reading_ms

    def refuse(self, refusal: Refusal, now_s: float) -> None:
        self.refused[refusal.cause] += 1
        self.last_refusal, self.refused_s = refusal, now_s

    def resolved(self, verdict_id: str, resolution: Resolution, now_s: float) -> None:
        self.resolutions[verdict_id] = resolution, now_s
        if len(self.resolutions) > RECENT_PARTS:
            del self.resolutions[next(iter(self.resolutions))]

    def committed(self, now_s: float) -> None:
        answers, self.uncommitted = self.uncommitted, []
        verdicts = [answer for answer in answers if isinstance(answer, Verdict)]
        for each in verdicts:
            outcome = each.verdict
            self.parts[each.recipe, outcome, each.reason] += 1
            self.readings_per_part[each.recipe, each.readings] += 1
            # With no reading there is no risk to speak of: the arrival may have been no part at all.
            risk = each.risk if each.readings else 0.0
            self.risk[each.recipe, each.risk_basis, outcome] += risk
            blocks = self._tallies.get(each.recipe_version) or self._begin_tally(each.recipe_version)
            tally = blocks[0]
            if tally.parts == TALLY_PARTS:
                blocks[:] = (tally := Tally()), blocks[0]
            tally.parts += 1
            tally.readings += each.readings
            if each.attempt > 1:
                self.retests[outcome] += 1
                tally.retests += 1
                tally.retest_accepts += outcome == "accept"
            if outcome == "accept":
                tally.accepts += 1
                tally.false_accepts += risk
                continue
            if each.reason in UNFINISHED:
                self.last_unfinished, self.unfinished_s = each, now_s
            if outcome == "reject":
                tally.false_rejects += risk
            else:
                tally.holds += 1
        if verdicts:
            self._remember(verdicts, now_s)
        if self.last_answer is not None:
            self.usual_gap_s += (min(now_s - self.answered_s, _LONGEST_GAP_S) - self.usual_gap_s) / 8
        self.last_answer, self.answered_s, self._answered_reading_ms = answers[-1], now_s, self.last_reading_ms

    def recent(self) -> list[RecentPart]:
        """Oldest first."""
        return [_unpack(packed) for packed in self._recent]

    def tally(self, recipe_version: str) -> Tally:
        filling, before = self._tallies.get(recipe_version) or (Tally(), Tally())
        return filling + before

    def parts_per_minute(self, now_s: float) -> float:
        """The parts of the last minute, scaled up while the line is younger than that."""
        self._turn_to(int(now_s))
        return sum(self._per_second) * _MINUTE_S / min(max(now_s - self.started_s, _LEAST_SPAN_S), _MINUTE_S)

    def _begin_tally(self, recipe_version: str) -> list[Tally]:
        if len(self._tallies) == TALLIED_VERSIONS:
            del self._tallies[next(iter(self._tallies))]
        return self._tallies.setdefault(recipe_version, [Tally(), Tally()])

    def _remember(self, verdicts: list[Verdict], now_s: float) -> None:
        if (second := int(now_s)) != self._second:
            self._turn_to(second)
        self._per_second[second % _MINUTE_S] += len(verdicts)
        trail = self.trail
        for each in verdicts[-RECENT_PARTS:]:
            means = [finding.mean for finding in each.characteristics.values()]
            part: tuple[object, ...]
            part = each.part, each.verdict, each.reason, each.readings, each.recipe_version, now_s, means
            if each.verdict != "accept":
                part += [finding.p_conform for finding in each.characteristics.values()], each.id
            self._recent.append(_pack(part))
            trail += each.verdict[0]
        self.trail = trail[-RECENT_PARTS:]

    def _turn_to(self, second: int) -> None:
        for passed in range(max(self._second, second - _MINUTE_S) + 1, second + 1):
            self._per_second[passed % _MINUTE_S] = 0
        self._second = second
