"""The daemon's process: it does for the real engine what the event loop does in `inspector run`."""

import sqlite3
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import cast

from inspector.engine.engine import Engine
from inspector.engine.ids import id_maker
from inspector.formats.config import Config
from inspector.journal.schema import JournalUnavailable
from inspector.journal.writer import Journal
from inspector.service.mqtt.edge.durable import DurableSession
from inspector.service.mqtt.traffic import Delivery, Publication
from sim_line.faults.broker import Broker, Wire
from sim_line.faults.disk import Disk, MortalConnection
from sim_line.faults.timeline import Timeline

IDLE_ROUND_S = 0.5
DISK_RETRY_S = 0.5
KEEPALIVE_S = 10.0


class _Killed(BaseException):
    """No `except Exception` can survive it."""


class Host:
    """`on_sending` hears of each publication as it leaves."""

    _session: DurableSession

    def __init__(
        self, config: Config, path: Path, timeline: Timeline, broker: Broker, on_sending: Callable[[Publication], None]
    ) -> None:
        self.disk = Disk(timeline)
        self.wall_offset_ms = 1_790_000_000_000
        self._config = config
        self._path = path
        self._time = timeline
        self._broker = broker
        self._on_sending = on_sending
        self._journal: Journal | None = None
        self._engine: Engine | None = None
        self._wire: Wire | None = None
        self._subscribed = False
        self._life = 0
        self._steps_to_live: int | None = None
        self._boot_s = self._heard_s = self._frozen_until_s = self._away_until_s = self._slow_until_s = 0.0
        self._in_round = self._wanted = self._pinged = self._reload = self._closing = False

    @property
    def settled(self) -> bool:
        """It is connected, and believes that it has nothing left to do."""
        engine, wire = self._engine, self._wire
        if engine is None or wire is None or not wire.clear or not self._subscribed or self._in_round:
            return False
        return not (engine.busy or engine.outbox.unconfirmed or engine.outbox.refusing)

    def start(self) -> None:
        self._in_round = self._wanted = self._reload = self._closing = False
        # Monotonic time means nothing across a reboot.
        self._boot_s = self._time.now_s - self._time.rng.uniform(0, 1000)
        self._later(0, self._open)

    def close(self) -> None:
        """All that was not committed is gone."""
        self._life += 1
        if self._journal:
            self._journal.close()
        self._journal = self._engine = self._wire = self._broker.wire = None
        self._subscribed = False

    def kill(self) -> None:
        """Some steps from now: a step is a statement to the journal or a packet to the broker."""
        self._steps_to_live = self._time.rng.randrange(40)

    def restart(self) -> None:
        self._closing = True

    def reload(self) -> None:
        self._time.fault("reload")
        self._reload = True

    def freeze(self, for_s: float) -> None:
        self._time.fault("frozen daemon", f"for {for_s:.1f} s")
        self._frozen_until_s = self._time.now_s + for_s

    def slow_disk(self, for_s: float) -> None:
        self._time.fault("slow disk", f"for {for_s:.1f} s")
        self._slow_until_s = self._time.now_s + for_s

    def disconnect(self, for_s: float) -> None:
        self._time.fault("disconnect", f"for {for_s:.1f} s")
        self._away_until_s = self._time.now_s + for_s
        self._later(0, partial(self._drop, self._wire))

    def stall(self, for_s: float) -> None:
        if (wire := self._wire) and not wire.stalled:
            wire.stalled = True
            if self._time.chance(0.5):
                self._time.fault("half-open connection", f"for {for_s:.1f} s")
                self._later(for_s, partial(self._drop, wire))
            else:
                self._time.fault("stalled connection", f"for {for_s:.1f} s")
                self._time.after(for_s, wire.recover)

    def send(self, publications: list[Publication], acknowledged: list[int]) -> None:
        assert self._wire is not None
        for publication in publications:
            self._step("while publishing")
            self._on_sending(publication)
            self._wire.to_broker(partial(self._broker.take, publication))
        for mid in acknowledged:
            self._step("while acknowledging")
            self._wire.to_broker(partial(self._broker.acknowledge, mid))

    @property
    def _monotonic_s(self) -> float:
        return self._time.now_s - self._boot_s

    @property
    def _wall_ms(self) -> int:
        return self.wall_offset_ms + int(self._time.now_s * 1000)

    def _later(self, delay_s: float, action: Callable[[], object]) -> None:
        self._time.after(delay_s, partial(self._act, self._life, action))

    def _act(self, life: int, action: Callable[[], object]) -> None:
        if life != self._life:
            return
        if self._time.now_s < self._frozen_until_s:
            self._later(self._frozen_until_s - self._time.now_s + 1e-6, action)
            return
        try:
            action()
        except _Killed:
            self._end()

    def _step(self, place: str) -> None:
        if self._steps_to_live == 0:
            self._steps_to_live = None
            self._time.fault(f"crash {place if self._engine else 'while starting'}")
            if self._time.chance(0.2):
                self.kill()
            raise _Killed
        if self._steps_to_live:
            self._steps_to_live -= 1

    def _end(self) -> None:
        self.close()
        self._time.after(self._time.rng.choice((0.05, 0.5, 0.5, 3, 35)), self.start)

    def _open(self) -> None:
        journal = self._journal = Journal(self._path)
        # A commit is durable here by definition, so the run need not wait for the real disk.
        journal.connection.execute("PRAGMA synchronous = OFF")
        journal.connection = cast(sqlite3.Connection, MortalConnection(journal.connection, self.disk, self._step))
        try:
            self._engine = Engine(
                self._config, journal, id_maker(self._time.rng.getrandbits(64)), self._monotonic_s, self._wall_ms
            )
            self._session = DurableSession(self._engine, lambda: self._wall_ms)
        except JournalUnavailable:
            self._end()
            return
        self._time.note("started")
        self._later(0.01, self._connect)
        self._pace()

    def _pace(self) -> None:
        self._later(IDLE_ROUND_S, self._pace)
        if self._monotonic_s - self._heard_s > KEEPALIVE_S:
            self._ping()
        self._wake()

    def _connect(self) -> None:
        if self._time.now_s < self._away_until_s:
            self._later(self._away_until_s - self._time.now_s + 1e-6, self._connect)
            return
        self._pinged = False
        self._wire = self._broker.connect(partial(self._act, self._life, self._read))
        # The session's messages begin to come before the subscriptions are confirmed.
        self._later(0.005, partial(self._serve, self._wire))

    def _serve(self, wire: Wire) -> None:
        if wire is self._wire and self._engine:
            self._time.note("connected")
            self._subscribed, self._heard_s = True, self._monotonic_s
            self._engine.connected(self._monotonic_s)
            self._wake()

    def _drop(self, wire: Wire | None) -> None:
        if wire and wire is self._wire and self._engine:
            self._time.note("disconnected")
            self._wire = self._broker.wire = None
            self._subscribed = False
            self._session.disconnected()
            self._later(0.05, self._connect)

    def _ping(self) -> None:
        if self._wire and not self._pinged:
            self._pinged = True
            self._wire.to_broker(partial(self._wire.write, None))

    def _read(self) -> None:
        wire, engine = self._wire, self._engine
        if wire is None or engine is None or wire.stalled or not wire.readable:
            return
        self._heard_s = self._monotonic_s
        deliveries = []
        for _ in range(min(len(wire.readable), self._time.rng.choice((2, 1000, 1000)))):
            packet = wire.readable.popleft()
            if isinstance(packet, Delivery):
                packet.arrived_s = self._heard_s
                deliveries.append(packet)
            elif packet is None:
                self._pinged = False
            else:
                engine.outbox.settled(packet[0].numbers, packet[1])
        self._session.accept(deliveries)
        if wire.readable:
            self._later(0.001, self._read)
        if engine.wants_proof or engine.inbox.queues:
            self._wake()

    def _wake(self) -> None:
        self._wanted = True
        if not self._in_round:
            self._decide()

    def _decide(self) -> None:
        engine = self._engine
        assert engine is not None
        self._in_round, self._wanted = True, False
        try:
            if self._reload:
                engine.configure(self._config)
                self._session.refresh()
                self._reload = False
            engine.decide(self._monotonic_s, self._wall_ms, self._heard_s if self._subscribed else 0.0, self._closing)
        except JournalUnavailable:
            self._later(DISK_RETRY_S, self._decide)
            return
        if engine.journal.changed:
            # Meanwhile messages arrive, and the connection may go and come.
            self._later(max(self._slow_until_s - self._time.now_s, 0.004), self._commit)
        else:
            self._commit()

    def _commit(self) -> None:
        engine = self._engine
        assert engine is not None
        try:
            engine.commit()
        except JournalUnavailable:
            self._later(DISK_RETRY_S, self._decide)
            return
        engine.release(self._monotonic_s)
        self._session.flush(self if self._subscribed else None)
        if self._closing:
            self._time.fault("restart")
            self._end()
            return
        if engine.wants_proof:
            self._ping()
        self._in_round = False
        if self._wanted or engine.busy:
            self._later(0.001, self._wake)
