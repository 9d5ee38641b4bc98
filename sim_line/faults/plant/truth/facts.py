"""Parts, their visits to the gauge, and the measurements that were really made of them."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from enum import Enum


class Apart(Enum):
    """Accepts that break the invariant, and that nothing promises to prevent. docs/guarantees.md explains each."""

    SCAN_BEHIND = "unseen: a reading came before its scan or signal, or that never came"
    SCANS_SWAPPED = "unseen: scans or signals with no times came out of order"
    READING_BEHIND = "unseen: a reading came after the next part, with no shared clock"
    POLLED = "unseen: a poller or gateway sent an earlier value as new"
    WALKED_AWAY = "unseen: a hand-fed part was taken away unfinished"
    ID_IN_USE = "unseen: an id came round while it was still in use"
    COARSE_COPIES = "unseen: copies on a coarse display"
    BIAS = "unseen: a bias that no check has stopped"
    RETEST = "allowed: a part passed at a retest"
    COPY_DELAY = "delay: copies, until the watchdog rose"
    FROZEN_DELAY = "delay: a frozen gauge, until it counted as stuck"
    ORDER_DELAY = "delay: a trailing scan, until the timing showed it"


Value = tuple[str, float]
"""A characteristic, and a number as the journal would hold it."""


def value_of(characteristic: str, number: float) -> Value:
    return characteristic, float(f"{number:.11g}")


@dataclass(eq=False)
class Part:
    true: dict[str, float]
    measured: Counter[Value] = field(default_factory=Counter)
    """Separate measurements of it. Two that read alike are as good as each other, so a number is known by its value."""
    biased: set[Value] = field(default_factory=set)
    reworked: bool = False


@dataclass(eq=False)
class Visit:
    """One time that a part stood at the gauge."""

    number: int
    part: Part
    label: str
    versions: frozenset[str]
    """Of the recipes that may judge it: the one in force when it came, or when a reading of it came late."""
    untidy: bool = False
    """Its readings did not all come in their turn, or nothing in them says where they end. So they cannot be told from
    those of another part with its id."""


@dataclass
class Facts:
    visits: list[Visit] = field(default_factory=list)
    versions: frozenset[str] = frozenset()
    """Of the recipes that may judge the parts to come. None may after a changeover that named no recipe."""
    unread_from: int = 0
    """No reading of an earlier visit than this can still be on its way."""
    excuses: defaultdict[Value, set[Apart]] = field(default_factory=lambda: defaultdict(set))
    """Numbers that were sent in such a way that nobody could tell that they are not another part's own."""

    def arrive(self, part: Part, label: str, versions: frozenset[str]) -> Visit:
        self.visits.append(visit := Visit(len(self.visits), part, label, versions))
        return visit
