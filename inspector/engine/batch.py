"""What one commit will make known."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from inspector.engine.traffic import Delivery, Publication
from inspector.station.messages import Request, Verdict


@dataclass(slots=True)
class Batch:
    """Nothing in it leaves the daemon before the journal has committed."""

    deliveries: list[Delivery] = field(default_factory=list)
    publications: list[Publication] = field(default_factory=list)
    answers: defaultdict[str, list[Request | Verdict]] = field(default_factory=lambda: defaultdict(list))
    """By line, without verdicts that are sent again."""
    after_commit: list[Callable[[], None]] = field(default_factory=list)
