"""Watch the columns that are not read, for a sign that the rows do not all measure the same thing.

Taken as repeats, a pin's reading would pass a bore, and the differences between parts would pass for a gauge's noise.
"""

import re
from collections.abc import Hashable, Iterator

from msgspec import Struct

from inspector.formats.numerals import marks_no_value
from inspector.formats.tables.cells import is_numeral
from inspector.formats.tables.code_pages import shown
from inspector.formats.tables.headings import fold, kind_of
from inspector.formats.tables.layout import Wanted
from inspector.station.units import convert

MOST_REMEMBERED = 60_000
"""Pairs of a part and a label, for all columns together. Past that, only neighbouring rows are compared."""
_MOST_LABELS = 500

_TIME = re.compile(r".*\d:\d\d.*|\d{1,4}[-./](?:\d\d?|[A-Za-z]{3})[-./]\d{1,4}|\d{8}[T_-]\d{4,6}Z?|1\d{9,12}(?:\.\d+)?")
_TRIAL = re.compile(r"(?:#|(?:trial|run|rep|repeat|try|t|r) ?)?(\d{1,18})(?:\.0*|st|nd|rd|th)?", re.IGNORECASE)
_REMARKS = re.compile(r"n?ok|n?\.?i\.?o\.?|pass(?:ed)?|fail(?:ed)?|good|bad|ng|go|no ?go|accept|reject|yes|no")


class Gauged(Struct, frozen=True):
    """What is known beforehand of one characteristic."""

    unit: str | None = None
    noise: float | None = None
    """The sd of a reading."""
    width: float | None = None
    """Of the tolerance."""


class _Spread(Struct):
    count: int = 0
    mean: float = 0.0
    squares: float = 0.0
    parts: int = 0

    def add(self, value: float) -> None:
        self.count += 1
        step = value - self.mean
        self.mean += step / self.count
        self.squares += step * (value - self.mean)


class _Labels:
    """One column's cells beside one characteristic's readings."""

    def __init__(self) -> None:
        self.labels: dict[str, _Spread] = {}
        self.written: dict[str, str] = {}
        self.sets: dict[Hashable, dict[str, _Spread]] = {}
        """For each part, or part and operator, the readings under each label."""
        self.split: tuple[str, str] | None = None
        """Two labels of one set."""
        self.last: tuple[Hashable, str] | None = None
        self.rows = self.empty = 0

    def counts_up(self) -> bool:
        """As trials are numbered within a part, or rows through the table."""
        numbers = {label: int(found[1]) for label in self.labels if (found := _TRIAL.fullmatch(label))}
        if len(numbers) < len(self.labels) or any(s.count > 1 for one in self.sets.values() for s in one.values()):
            return False
        ordered = sorted(numbers.values())
        return len(ordered) > 20 or ordered[-1] - ordered[0] < 2 * len(ordered) - 1

    def apart_within(self, noise: float | None) -> bool:
        """Whether a set's readings differ between labels far more than repeats do."""
        between = within = 0.0
        between_dof = within_dof = 0
        for one in self.sets.values():
            if not (count := sum(spread.count for spread in one.values())):
                continue
            mean = sum(spread.count * spread.mean for spread in one.values()) / count
            between += sum(spread.count * (spread.mean - mean) ** 2 for spread in one.values())
            within += sum(spread.squares for spread in one.values())
            between_dof, within_dof = between_dof + len(one) - 1, within_dof + count - len(one)
        if noise:
            return between > 100 * noise**2 * between_dof
        return within_dof >= 4 and between * within_dof > 25 * within * between_dof

    def apart_overall(self, gap: float) -> bool:
        """Whether the labels sort the readings of several parts into heaps more than `gap` apart."""
        heaps = [spread for spread in self.labels.values() if spread.parts > 1]
        if len(heaps) < 2 or 2 * len(heaps) < len(self.labels):
            return False
        variance = sum(heap.squares for heap in heaps) / sum(heap.count - 1 for heap in heaps)
        span = max(heap.mean for heap in heaps) - min(heap.mean for heap in heaps)
        return span > gap and span**2 > 100 * variance


class Unread:
    """One column that is not read."""

    def __init__(self, position: int, heading: str, wanted: Wanted, room: int) -> None:
        self.position, self.heading = position, shown(heading)
        self._kind = kind_of(self.heading)
        self._study = wanted.purpose == "study"
        self._passed_on = self._kind == "aside" or (not self._study and self._kind in ("operator", "lot"))
        self._words_only = self._passed_on or (self._kind == "count" and not self._study)
        self.watched = not (self._study and self._passed_on)
        self._names = {fold(name) for name in wanted.names}
        self._room = room
        self.filled = False
        self._by_characteristic: dict[str, _Labels] = {}

    def see(self, label: str, characteristic: str, part: Hashable, value: float) -> None:
        if self._words_only and label[:1].isdigit():
            return
        if (seen := self._by_characteristic.get(characteristic)) is None:
            seen = self._by_characteristic[characteristic] = _Labels()
        seen.rows += 1
        if not label:
            seen.empty += 1
            return
        self.filled = True
        written, label = label[:80], label[:80].casefold()
        own = seen.sets.get(part)
        if own is None and self._room > 0:
            own = seen.sets[part] = {}
        if seen.split is None:
            before = next(iter(own)) if own else seen.last[1] if seen.last and seen.last[0] == part else label
            seen.split = (before, label) if before != label else None
        seen.last = (part, label)
        if label not in seen.labels and len(seen.labels) < _MOST_LABELS:
            seen.labels[label], seen.written[label] = _Spread(), shown(written)
        if heap := seen.labels.get(label):
            heap.add(value)
            heap.parts += own is None or label not in own
        if own is not None and label not in own and self._room > 0:
            self._room -= 1
            own[label] = _Spread()
        if own and label in own:
            own[label].add(value)

    def doubts(self, known: dict[str, Gauged]) -> Iterator[tuple[str, str]]:
        """What the column suggests, and the role under which it would be read."""
        for characteristic, seen in self._by_characteristic.items():
            gauged = known.get(characteristic, Gauged())
            labels = [label for label in seen.written.values() if not marks_no_value(label)]
            factors = {convert(1, label, gauged.unit or labels[0]) for label in labels}
            if self._passed_on:
                # Whatever the heading says, a note does not name the characteristic once for every part.
                named = {label for label in seen.labels if fold(shown(label)) in self._names}
                if (
                    named
                    and seen.split
                    and not seen.empty
                    and all(named & set(one) for one in seen.sets.values() if one)
                ):
                    yield _differing(seen), "characteristic"
            elif labels and None not in factors and factors != {1} and max(map(len, labels)) > 1:
                yield f"holds units ({_quoted(labels)})", "unit"
            elif len(seen.labels) > 1 and self._differs(seen, gauged):
                role: str = self._kind if self._kind == "operator" else "characteristic"
                yield _differing(seen), "part" if self._study and self._kind in ("lot", "unknown") else role

    def sorts(self, characteristic: str) -> bool:
        """Whether a counter's readings differ by its number far more than repeats do, as they would by a part's."""
        seen = self._by_characteristic.get(characteristic)
        return self._kind == "count" and seen is not None and seen.apart_within(None)

    def _differs(self, seen: _Labels, gauged: Gauged) -> bool:
        labels = list(seen.labels)
        if all(_TIME.fullmatch(label) for label in labels):
            return False
        if self._kind == "subject" or any(fold(shown(label)) in self._names for label in labels):
            return True
        if self._kind not in ("count", "unknown"):
            return seen.split is not None
        if all(_REMARKS.fullmatch(label) or marks_no_value(label) for label in labels):
            return False
        if self._kind == "count":
            counts = all(_TRIAL.fullmatch(label) or is_numeral(label) for label in labels)
            return not counts and 2 * seen.empty < seen.rows and seen.apart_within(gauged.noise)
        heaped = (seen.split is not None or not self._study) and seen.apart_overall(gauged.width or 0)
        if heaped or seen.split is None:
            return heaped
        if seen.counts_up():
            return False
        if all(map(is_numeral, labels)):
            # Fractions that never come round again are a measurement of something else.
            repeated = len(labels) < seen.rows or all(map(str.isdecimal, labels))
            return repeated and seen.apart_within(gauged.noise)
        remarks = 2 * seen.empty > seen.rows or sum(label.count(" ") for label in labels) >= 2 * len(labels)
        return not remarks or seen.apart_within(gauged.noise)


def _differing(seen: _Labels) -> str:
    listed = _quoted([seen.written.get(label, label) for label in seen.split or seen.labels])
    return f"has {listed}, so its rows may measure different things"


def _quoted(labels: list[str]) -> str:
    return " and ".join(repr(shown(label)[:40]) for label in labels[:2])
