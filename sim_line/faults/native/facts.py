"""What really happened in a run, as the plant knows it."""

from collections import defaultdict
from dataclasses import dataclass, field


@dataclass(eq=False)
class Showing:
    """One time that a part stood at the gauges."""

    line: str
    part: str
    attempt: int
    true: dict[str, float]
    measurements: list["Measurement"] = field(default_factory=list)
    standing: dict[tuple[str, int], "Measurement"] = field(default_factory=dict)
    """The latest, by characteristic and seq. A gauge that is asked twice says it again."""
    prompt: bool = True
    """Its gauges answered every request at once, and nothing of it was lost or refused on the way."""
    silent: str | None = None
    """The characteristic whose gauge answers no request."""
    heard_of: bool = False
    decided: bool = False
    accepted: bool = False
    cut_short: bool = False
    on_the_way: int = 0
    copies_on_the_way: int = 0


@dataclass(eq=False)
class Measurement:
    showing: Showing
    characteristic: str
    seq: int
    value: float | None
    """No two are equal. None is sent as null, and only beside a `ts`."""
    ts: int | None
    failed: bool
    products: list[str] = field(default_factory=list)
    """What the line had been told to run, each time that this reached the broker."""


@dataclass
class Facts:
    showings: dict[tuple[str, str, int], Showing] = field(default_factory=dict)
    """By line, part and attempt."""
    verdicts: defaultdict[str, list[object]] = field(default_factory=lambda: defaultdict(list))
    """By id, each time that the broker took it."""
    products: dict[str, str] = field(default_factory=dict)
    """By line, what it was last told to run."""
    announced: dict[str, str] = field(default_factory=dict)
    """By line, what it last said that it runs."""
    clock_jumped: bool = False
    unasked: set[str] = field(default_factory=set)
    """The lines whose gauges may send readings that were not asked for."""
