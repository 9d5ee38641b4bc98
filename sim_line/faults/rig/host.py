"""The daemon's process: it does for the real engine what the event loop does in `inspector run`."""

import shutil
import sqlite3
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import cast

from inspector.engine.commands import Command, Reply
from inspector.engine.engine import Engine
from inspector.engine.ids import id_maker
from inspector.formats.config import Config
from inspector.journal.reader import Archive
from inspector.journal.schema import JournalUnavailable
from inspector.journal.writer import Journal
from inspector.service.mqtt.edge.durable import DurableSession
from inspector.service.mqtt.edge.live import LiveSession
from inspector.service.mqtt.traffic import Delivery, Publication
from sim_line.faults.rig.broker import Broker, Wire
from sim_line.faults.rig.disk import Disk, MortalConnection
from sim_line.faults.rig.live import LiveLink
from sim_line.faults.rig.timeline import Timeline

IDLE_ROUND_S = 0.5
GATE_ROUND_S = 0.03
DISK_RETRY_S = 0.5
KEEPALIVE_S = 10.0
EPOCH_MS = 1_790_000_000_000


class _Killed(BaseException):
    """No `except Exception` can survive it."""


class Host:
    """`on_sending` hears of each publication as it leaves, and `on_stored` of each time that the journal may differ."""

    _session: DurableSession

    def __init__(
        self, config: Config, path: Path, timeline: Timeline, broker: Broker, on_sending: Callable[[Publication], None]
    ) -> None:
        self.disk = Disk(timeline)
        self.wall_offset_ms = EPOCH_MS
        self.starts = 0
        self.live_away_until_s = 0.0
        self.live: LiveLink | None = None
        self.on_stored: Callable[[], None] = lambda: None
        self.on_crash: Callable[[], None] = lambda: None
        self._gate_due = False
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
        if engine is None or wire is None or not wire.clear or not self._subscribed or self._in_round or self._reload:
            return False
        if self.live is None or not self.live.settled or self._time.now_s < self._frozen_until_s:
            return False
        return not (engine.busy or engine.outbox.unconfirmed or engine.outbox.refusing)

    @property
    def monotonic_s(self) -> float:
        return self._time.now_s - self._boot_s

    @property
    def wall_ms(self) -> int:
        return self.wall_offset_ms + int(self._time.now_s * 1000)

    def start(self) -> None:
        self._in_round = self._wanted = self._reload = self._closing = self._gate_due = False
        self.starts += 1
        # Monotonic time means nothing across a reboot.
        self._boot_s = self._time.now_s - self._time.rng.uniform(0, 1000)
        self.later(0, self._open)

    def close(self) -> None:
        """All that was not committed is gone."""
        self._life += 1
        if self._journal:
            self._journal.close()
        self._journal = self._engine = self._wire = self._broker.wire = None
        self.live = self._broker.live = None
        self._subscribed = False

    def power_off(self) -> None:
        """Until `start`."""
        self._end(again=False)

    def back_up(self, file: Path) -> None:
        file.unlink(missing_ok=True)
        with Archive(self._path) as archive:
            archive.copy_to(file)

    def restore(self, file: Path) -> None:
        """While it is off, and nobody else has the journal open."""
        self._time.fault("restore")
        for ending in ("-wal", "-shm"):
            self._path.with_name(self._path.name + ending).unlink(missing_ok=True)
        shutil.copy(file, self._path)

    def command(self, command: Command, answer: Callable[[Reply], None]) -> None:
        """As from the command line. It is lost if the daemon is not running."""
        if self._engine:
            self._engine.command(command, answer)
            self.later(0, self._wake)

    def jump_clock(self, by_ms: int) -> None:
        self._time.fault("wall clock jump", by_ms)
        self.wall_offset_ms += by_ms

    def kill(self) -> None:
        """Some steps from now: a step is a statement to the journal or a packet to the broker."""
        self._steps_to_live = self._time.rng.randrange(40)

    def spare(self) -> None:
        """Call off a kill that has yet to strike."""
        self._steps_to_live = None

    def restart(self) -> None:
        self._closing = True

    def reload(self, config: Config | None = None) -> None:
        self._time.fault("reload")
        self._config, self._reload = config or self._config, True

    def freeze(self, for_s: float) -> None:
        self._time.fault("frozen daemon", f"for {for_s:.1f} s")
        self._frozen_until_s = max(self._frozen_until_s, self._time.now_s + for_s)

    def slow_disk(self, for_s: float) -> None:
        self._time.fault("slow disk", f"for {for_s:.1f} s")
        self._slow_until_s = self._time.now_s + for_s

    def disconnect(self, for_s: float) -> None:
        self._time.fault("disconnect", f"for {for_s:.1f} s")
        durable, live = self._connections_hit()
        if durable:
            self._away_until_s = self._time.now_s + for_s
            self.later(0, partial(self._drop, self._wire))
        if live:
            self.live_away_until_s = self._time.now_s + for_s
            self.later(0, live.drop)

    def stall(self, for_s: float) -> None:
        durable, live = self._connections_hit()
        if live:
            live.stall(for_s)
        if durable and (wire := self._wire) and not wire.stalled:
            wire.stalled = True
            if self._time.chance(0.5):
                self._time.fault("half-open connection", f"for {for_s:.1f} s")
                self.later(for_s, partial(self._drop, wire))
            else:
                self._time.fault("stalled connection", f"for {for_s:.1f} s")
                self._time.after(for_s, wire.recover)

    def send(self, publications: list[Publication], acknowledged: list[int]) -> None:
        assert self._wire is not None
        for publication in publications:
            self.leaving(publication)
            self._wire.to_broker(partial(self._broker.take, publication))
        for mid in acknowledged:
            self._step("while acknowledging")
            self._wire.to_broker(partial(self._broker.acknowledge, mid))

    def leaving(self, publication: Publication) -> None:
        self._step("while publishing")
        self._on_sending(publication)

    def wake_for_work(self) -> None:
        if self._engine and (self._engine.wants_proof or self._engine.inbox.queues):
            self._wake()

    def later(self, delay_s: float, action: Callable[[], object]) -> None:
        self._time.after(delay_s, partial(self._act, self._life, action))

    def _connections_hit(self) -> tuple[bool, LiveLink | None]:
        if self._broker.live is None:
            return True, None
        return self._time.rng.choice(((True, self.live), (True, self.live), (True, None), (False, self.live)))

    def _act(self, life: int, action: Callable[[], object]) -> None:
        if life != self._life:
            return
        if self._time.now_s < self._frozen_until_s:
            self.later(self._frozen_until_s - self._time.now_s + 1e-6, action)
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

    def _end(self, again: bool = True) -> None:
        self.close()
        self.on_stored()
        if not self._closing:
            self.on_crash()
        if again:
            life = self._life
            down_s = self._time.rng.choice((0.05, 0.5, 0.5, 3, 35))
            self._time.after(down_s, lambda: self.start() if life == self._life else None)

    def _open(self) -> None:
        journal = self._journal = Journal(self._path)
        # A commit is durable here by definition, so the run need not wait for the real disk.
        journal.connection.execute("PRAGMA synchronous = OFF")
        journal.connection = cast(sqlite3.Connection, MortalConnection(journal.connection, self.disk, self._step))
        try:
            self._engine = Engine(
                self._config, journal, id_maker(self._time.rng.getrandbits(64)), self.monotonic_s, self.wall_ms
            )
            self._session = DurableSession(self._engine, lambda: self.wall_ms)
        except JournalUnavailable:
            self._end()
            return
        self._time.note("started")
        self._broker.keeps = self._session.routes.find
        self.live = LiveLink(LiveSession(self._session, lambda: self.wall_ms), self, self._time, self._broker)
        self.later(0.01, self._connect)
        self._pace()

    def _pace(self) -> None:
        self.later(IDLE_ROUND_S, self._pace)
        if self.monotonic_s - self._heard_s > KEEPALIVE_S:
            self._ping()
        self._wake()

    def _connect(self) -> None:
        if self._time.now_s < self._away_until_s:
            self.later(self._away_until_s - self._time.now_s + 1e-6, self._connect)
            return
        self._pinged = False
        self._wire = self._broker.connect(partial(self._act, self._life, self._read))
        # The session's messages begin to come before the subscriptions are confirmed.
        self.later(0.005, partial(self._serve, self._wire))

    def _serve(self, wire: Wire) -> None:
        if wire is self._wire and self._engine:
            self._time.note("connected")
            self._subscribed, self._heard_s = True, self.monotonic_s
            self._engine.connected(self.monotonic_s)
            self._wake()

    def _drop(self, wire: Wire | None) -> None:
        if wire and wire is self._wire and self._engine:
            self._time.note("disconnected")
            self._wire = self._broker.wire = None
            self._subscribed = False
            self._session.disconnected()
            self.later(0.05, self._connect)

    def _ping(self) -> None:
        if self._wire and not self._pinged:
            self._pinged = True
            self._wire.to_broker(partial(self._wire.write, None))

    def _read(self) -> None:
        wire, engine = self._wire, self._engine
        if wire is None or engine is None or wire.stalled or not wire.readable:
            return
        self._heard_s = self.monotonic_s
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
            self.later(0.001, self._read)
        self.wake_for_work()

    def _wake(self) -> None:
        self._wanted = True
        if not self._in_round:
            self._decide()

    def _decide(self) -> None:
        engine = self._engine
        assert engine is not None and self.live is not None
        self._in_round, self._wanted = True, False
        try:
            if self._reload:
                engine.configure(self._config)
                self._session.refresh()
                self.live.refresh()
                self._reload = False
            engine.decide(self.monotonic_s, self.wall_ms, self._heard_s if self._subscribed else 0.0, self._closing)
        except JournalUnavailable:
            self.later(DISK_RETRY_S, self._decide)
            return
        if engine.journal.changed:
            # Meanwhile messages arrive, and the connection may go and come.
            self.later(max(self._slow_until_s - self._time.now_s, 0.004), self._commit)
        else:
            self._commit()

    def _commit(self) -> None:
        engine = self._engine
        assert engine is not None
        changed = engine.journal.changed
        try:
            engine.commit()
        except JournalUnavailable:
            self.later(DISK_RETRY_S, self._decide)
            return
        if changed:
            self.on_stored()
        engine.release(self.monotonic_s)
        self._session.flush(self if self._subscribed else None)
        if self._closing:
            self._time.fault("restart")
            self._end()
            return
        if engine.wants_proof:
            self._ping()
        self._in_round = False
        if self._wanted or engine.busy:
            self.later(0.001, self._wake)
        elif engine.gated and not self._gate_due:
            self._gate_due = True
            self.later(GATE_ROUND_S, self._look_at_gates)

    def _look_at_gates(self) -> None:
        self._gate_due = False
        self._wake()
