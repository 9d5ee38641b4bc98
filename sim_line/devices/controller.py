"""A PLC's program, step for step that of config/handshake.st."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

PATIENCE_S = 15.0
"""For a verdict. After it the part goes to the bin."""
BEAT_S = 0.1
DEAD_AFTER_S = 3.0


class Workpiece(NamedTuple):
    number: int
    recipe: int
    measure: Callable[[int], float]
    """Takes the characteristic's position."""
    done: Callable[[int], None]
    """Hears the verdict's code, or 0 if none came."""
    characteristics: int = 1
    arrive: Callable[[], None] = lambda: None


@dataclass
class Ours:
    """What the daemon writes."""

    heartbeat: int = 0
    ready: int = 0
    echo: int = 0
    seq_wanted: int = 0
    verdict: int = 0
    wanted: int = 0


@dataclass
class Controller:
    parts: Iterator[Workpiece]
    gap_s: float = 0.0
    """From one part's verdict to the next one's arrival."""
    eager: bool = False
    """It takes the first reading unasked, and goes from one number straight to the next."""
    patience_s: float = PATIENCE_S
    gauge_error: Callable[[], int] = lambda: 0
    heartbeat: int = 0
    status: int = 0
    part: int = 0
    seq: int = 0
    recipe: int = 0
    values: list[float] = field(default_factory=lambda: [0.0] * 64)
    ours: Ours = field(default_factory=Ours)
    piece: Workpiece | None = None
    finished: bool = False
    _next: Workpiece | None = None
    _since_s: float = -1e9
    _beat: tuple[int, float] = (0, -1e9)
    _used: int = 0

    def scan(self, now_s: float) -> None:
        ours = self.ours
        self.heartbeat = int(now_s / BEAT_S) & 0xFFFF
        if ours.heartbeat != self._beat[0]:
            self._beat = ours.heartbeat, now_s
        alive = now_s - self._beat[1] < DEAD_AFTER_S
        if (piece := self.piece) is not None:
            answered = alive and ours.echo == piece.number
            if (answered and ours.verdict) or now_s - self._since_s > self.patience_s:
                self.piece, self.seq, self.part, self._since_s = None, 0, 0, now_s
                piece.done(ours.verdict if answered else 0)
            elif answered and ours.seq_wanted not in (0, self.seq):
                self._measure(piece, [n for n in range(piece.characteristics) if ours.wanted >> n & 1], ours.seq_wanted)
        if self.piece is None and now_s - self._since_s >= self.gap_s:
            self._bring_next(alive, now_s)

    def _bring_next(self, alive: bool, now_s: float) -> None:
        piece = self._next = self._next or next(self.parts, None)
        self.finished = piece is None
        if piece is None:
            return
        self.recipe = piece.recipe
        cleared = self.ours.echo == 0 or (self.eager and piece.number not in (self.ours.echo, self._used))
        if alive and self.ours.ready and cleared:
            self.piece, self._next, self._since_s = piece, None, now_s
            piece.arrive()
            self.part = self._used = piece.number
            if self.eager:
                self._measure(piece, range(piece.characteristics), 1)

    def _measure(self, piece: Workpiece, positions: Sequence[int], seq: int) -> None:
        self.status = self.gauge_error()
        for position in () if self.status else positions:
            self.values[position] = piece.measure(position)
        self.seq = seq
