"""A serial line or a TCP connection. It does for the real edge what `OpenPort` does in the daemon."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

from inspector.service.links.edge.link import Talker
from sim_line.faults.rig.host import Host
from sim_line.faults.rig.timeline import Timeline

REOPEN_S = 0.3


@dataclass
class Noise:
    """The share of a device's messages that each fault strikes."""

    late: float = 0.0
    split: float = 0.0
    garbled: float = 0.0
    lost: float = 0.0


class Cable:
    """Bytes keep their order. With `holds_bytes`, those sent to one connection may reach the next."""

    def __init__(self, timeline: Timeline, host: Host, holds_bytes: bool, timeout_s: float) -> None:
        self.noise = Noise()
        self.on_bytes: Callable[[bytes], None] = lambda data: None
        """The device's ear."""
        self.garble: Callable[[bytes], bytes] = lambda data: data
        self._time = timeline
        self._host = host
        self._holds_bytes = holds_bytes
        self._timeout_s = timeout_s
        self._talker: Talker | None = None
        self._open = False
        self._connection = self._turn = 0
        self._unplugged_until_s = self._clear_at_s = 0.0

    def serve(self, talker: Talker | None) -> None:
        """None when the daemon has ended."""
        self._talker, self._open = talker, False
        self._connection += 1
        if talker is not None:
            self._host.later(0.002, self._connect)
            self.poke()

    def unplug(self, for_s: float) -> None:
        self._time.fault("unplugged", f"for {for_s:.1f} s")
        self._unplugged_until_s = self._time.now_s + for_s
        self.drop("Input/output error")

    def send(self, data: bytes, after_s: float) -> None:
        """From the device."""
        time, noise = self._time, self.noise
        if time.chance(noise.lost):
            time.fault("lost reply", data)
            return
        if time.chance(noise.garbled):
            data = self.garble(data)
            time.fault("garbled bytes", data)
        if time.chance(noise.late):
            after_s = self._timeout_s * time.rng.uniform(0.9, time.rng.choice((1.5, 3, 6)))
            time.fault("late reply", f"{after_s:.2f} s", data)
        cuts = [0, len(data)]
        if len(data) > 3 and time.chance(noise.split):
            cuts[1:1] = sorted(time.rng.sample(range(1, len(data)), time.rng.randint(1, 3)))
            time.fault("split bytes", cuts)
        for start, end in pairwise(cuts):
            self._clear_at_s = max(self._clear_at_s + 0.003, time.now_s + after_s)
            time.after(self._clear_at_s - time.now_s, partial(self._arrive, data[start:end], self._connection))

    def write(self, data: bytes) -> None:
        if self._open:
            self._time.note("to the device", data)
            self._time.after(0.002, partial(self.on_bytes, data))

    def drop(self, why: str) -> None:
        if self._open:
            self._open = False
            self._connection += 1
            self._host.later(0, partial(self._closed, why))

    def poke(self) -> None:
        self._tick_in(0)

    def _connect(self) -> None:
        assert self._talker is not None
        if self._time.now_s < self._unplugged_until_s:
            self._closed("cannot open it")
            return
        self._open = True
        self._talker.opened(self)
        self.poke()

    def _closed(self, why: str) -> None:
        assert self._talker is not None
        self._time.note("closed", why)
        self._talker.closed(why)
        self.poke()
        self._host.later(self._time.rng.uniform(0.05, REOPEN_S), self._connect)

    def _arrive(self, data: bytes, sent_to: int) -> None:
        if self._open and (self._holds_bytes or sent_to == self._connection):
            self._host.later(0, partial(self._read, data, self._connection))

    def _read(self, data: bytes, connection: int) -> None:
        if self._talker is not None and connection == self._connection:
            self._time.note("from the device", data)
            self._talker.received(data)
            self.poke()

    def _tick_in(self, wait_s: float) -> None:
        self._turn += 1
        self._host.later(wait_s, partial(self._tick, self._turn))

    def _tick(self, turn: int) -> None:
        if turn == self._turn and self._talker is not None:
            wait_s = min(self._talker.tick() - self._host.monotonic_s, 1.0)
            if turn == self._turn and wait_s < math.inf:
                self._tick_in(max(wait_s, 0.0) + 0.001)
