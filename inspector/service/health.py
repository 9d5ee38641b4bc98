"""What stands between the daemon and its job, in plain words."""

import time
from collections import Counter
from dataclasses import dataclass, field

STALLED_S = 30.0


@dataclass
class Health:
    connected: bool = False
    broker: str | None = None
    problems: dict[str, str] = field(default_factory=lambda: {"broker": "not yet connected to the broker"})
    """By kind. While there is one, the daemon is not ready."""
    warnings: dict[str, str] = field(default_factory=dict)
    """By kind. Decisions go on, but somebody should look."""
    contested: dict[str, list[str]] = field(default_factory=dict)
    """Our lines that other running nodes also serve, with those nodes."""
    store_bytes: tuple[int, int] | None = None
    """What the embedded broker's files take, and their bound."""
    events: Counter[str] = field(default_factory=Counter)
    last_round_s: float = field(default_factory=time.monotonic)

    @property
    def stalled(self) -> bool:
        return time.monotonic() - self.last_round_s > STALLED_S
