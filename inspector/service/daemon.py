"""`inspector run`: the engine, its connection, its disk and its signals, on one event loop."""

import asyncio
import contextlib
import dataclasses
import gc
import signal
import sys
import time
from collections.abc import Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import structlog

from inspector import __version__
from inspector.engine.commands import Refused
from inspector.engine.engine import Engine
from inspector.engine.ids import id_maker
from inspector.errors import InputError, InspectorError
from inspector.formats.config import Config, load_config
from inspector.formats.config.warnings import config_warnings
from inspector.journal.lock import JournalLock
from inspector.journal.schema import JournalUnavailable
from inspector.journal.writer import Journal
from inspector.service.broker.server import EmbeddedBroker
from inspector.service.control import Reloaded, serve_commands
from inspector.service.health import Health
from inspector.service.links.running import Links, check_devices
from inspector.service.metrics import Metrics
from inspector.service.mqtt.connection import Connection
from inspector.service.mqtt.edge.durable import DurableSession
from inspector.service.mqtt.edge.live import LiveSession
from inspector.service.mqtt.live import LiveConnection
from inspector.service.mqtt.spaces import check_topics
from inspector.service.mqtt.tls import tls_context
from inspector.service.notify import Notifier
from inspector.service.web.server import serve_http

IDLE_ROUND_S = 0.1
GATE_ROUND_S = 0.01
DISK_RETRY_S = 0.25
DRAIN_S = 5.0

log = structlog.get_logger()


def wall_ms() -> int:
    return time.time_ns() // 1_000_000


def runnable(config: Config) -> Config:
    """Refuse now what would otherwise fail at each attempt to connect."""
    if not config.served:
        nodes = sorted({line.node for line in config.lines.values() if line.node})
        hint = f"the lines name {', '.join(nodes)}" if nodes else 'add [lines.NAME] with recipe = "..."'
        raise InputError(f"{config.file}: lines: there is none for node {config.mqtt.node!r}; {hint}")
    config.build_rules()
    try:
        config.mqtt.password()
        check_topics(config)
        check_devices(config.served.values())
        if any(address.tls for address in config.mqtt.addresses):
            tls_context(config.mqtt)
    except InputError as error:
        raise InputError(f"{config.file}: {error}") from None
    # The other lines of a plant's file are for their own nodes to warn of.
    for warning in config_warnings(dataclasses.replace(config, lines=config.served)):
        log.warning("check the configuration", problem=warning)
    return config


async def run_daemon(config: Config) -> None:
    """Run until SIGTERM or SIGINT."""
    stop, reload = asyncio.Event(), asyncio.Event()
    loop = asyncio.get_running_loop()
    for number, event in ((signal.SIGTERM, stop), (signal.SIGINT, stop), (signal.SIGHUP, reload)):
        loop.add_signal_handler(number, event.set)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
    async with contextlib.AsyncExitStack() as stack:
        lock = JournalLock(runnable(config).journal)
        stack.callback(lock.close)
        journal = Journal(config.journal)
        stack.callback(journal.close)
        daemon = Daemon(Engine(config, journal, id_maker(), time.monotonic(), wall_ms()), stop, reload)
        http = await stack.enter_async_context(
            serve_http(config.http, daemon.engine, daemon.health, daemon.metrics, daemon.wake)
        )
        await stack.enter_async_context(serve_commands(daemon.engine, daemon.wake, daemon.reload))
        addresses, client_id = config.mqtt.addresses, None
        chores: list[Coroutine[Any, Any, None]] = []
        if not addresses:
            broker = EmbeddedBroker(config, daemon.health)
            stack.push_async_callback(broker.stop)
            await broker.start()
            addresses, client_id = (broker.address.reachable(),), broker.client_id
            chores += broker.supervise(), broker.keep_store()
        page = f"http://{http.reachable()}/"
        lock.announce(addresses[0].url, page)
        log.info("started", version=__version__, node=config.mqtt.node, lines=len(config.served), http=page)
        # All that exists now stays for good, so the collector need never walk it again.
        gc.freeze()
        # A round's objects die with the round. At the usual 700 they would be walked many times before that.
        gc.set_threshold(20_000, 2)
        # The journal's thread needs the interpreter for a moment, and would wait 5 ms for it during a scrape.
        sys.setswitchinterval(0.0005)
        await daemon.run([daemon.connection.run(addresses, client_id), daemon.live.run(addresses), *chores])
    log.info("stopped")


class Daemon:
    def __init__(self, engine: Engine, stop: asyncio.Event, reload: asyncio.Event) -> None:
        self.engine = engine
        self.health = Health()
        self.metrics = Metrics(engine, self.health)
        self._work = asyncio.Event()
        self.wake = self._work.set
        self._mqtt = DurableSession(engine, wall_ms)
        self.connection = Connection(self._mqtt, self.health, self.wake)
        self.live = LiveConnection(LiveSession(self._mqtt, wall_ms), engine.config.mqtt, self.health, self.wake)
        self._links = Links(engine, self.health, wall_ms, self.wake)
        self._stop = stop
        self._reload = reload
        self._next_config: tuple[Config, asyncio.Future[None]] | None = None
        self._reloading = asyncio.Lock()
        self._notifier = Notifier()
        self._disk = ThreadPoolExecutor(1, "journal")
        self._failing_since_s: float | None = None

    async def run(self, chores: list[Coroutine[Any, Any, None]]) -> None:
        """`chores` run for ever. If one ends, it is by a fault, and the daemon ends with it."""
        tasks = [asyncio.create_task(chore) for chore in (*chores, self._links.run(), self._pace(), self._reloads())]
        deciding = asyncio.create_task(self._decide())
        try:
            done, _ = await asyncio.wait([deciding, *tasks], return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
        finally:
            for task in (deciding, *tasks):
                task.cancel()
            await asyncio.wait([deciding, *tasks])
            self._disk.shutdown()

    async def _pace(self) -> None:
        ready = False
        while True:
            self._work.set()
            if not ready and self.connection.tried.is_set():
                # An absent broker is no failure to start: the daemon waits for it.
                ready = True
                self._notifier.say("READY=1")
            await asyncio.sleep(IDLE_ROUND_S)

    async def _decide(self) -> None:
        while not self._stop.is_set():
            await self._work.wait()
            self._work.clear()
            if await self._round() and self.engine.busy:
                self._work.set()
                await asyncio.sleep(0)
        self._notifier.say("STOPPING=1")
        self.health.problems["stopping"] = "the daemon is stopping"
        self.connection.closing = True
        await self._links.say_goodbye()
        deadline_s = time.monotonic() + DRAIN_S
        while self.engine.busy and time.monotonic() < deadline_s and await self._round():
            await asyncio.sleep(0)
        await self.connection.say_goodbye()
        await self._round(closing=True)

    async def _round(self, closing: bool = False) -> bool:
        """False if the disk failed."""
        engine, link = self.engine, self.connection.link
        try:
            if self._next_config is not None and self._failing_since_s is None:
                self._take_up(*self._next_config)
            engine.decide(time.monotonic(), wall_ms(), link.heard_s if link else 0.0, closing)
            if engine.journal.changed:
                # Meanwhile the loop reads on, and what it reads is the next commit's group.
                await asyncio.get_running_loop().run_in_executor(self._disk, engine.commit)
            else:
                engine.commit()
        except JournalUnavailable as error:
            await self._disk_failed(error)
            return False
        link = self.connection.link
        stored = engine.release(time.monotonic())
        self._mqtt.flush(link)
        now_s = time.monotonic()
        self.metrics.observe_decisions(stored, now_s)
        if engine.gated:
            asyncio.get_running_loop().call_later(GATE_ROUND_S, self._work.set)
        if link is not None:
            link.pause(self._mqtt.full)
            if engine.wants_proof:
                link.probe()
        if doubt := engine.calendar.doubt:
            self.health.warnings["clock"] = doubt
        else:
            self.health.warnings.pop("clock", None)
        self._failing_since_s = None
        if self.health.problems.pop("journal", None):
            log.info("the journal can be written again")
        self._alive(now_s)
        return True

    async def _disk_failed(self, error: JournalUnavailable) -> None:
        now_s = time.monotonic()
        self._failing_since_s = self._failing_since_s or now_s
        # Another program may hold the lock for a moment.
        passing = "locked" in str(error) and now_s - self._failing_since_s < 1
        if not passing:
            self.health.events["journal_errors"] += 1
            if "journal" not in self.health.problems:
                log.error("the journal cannot be written; readings wait at the broker", cause=str(error))
            self.health.problems["journal"] = f"the journal cannot be written: {error}"
        # A restart would not mend the disk, and would take the metrics that report it away.
        self._alive(now_s)
        await asyncio.sleep(0.01 if passing else DISK_RETRY_S)
        self._work.set()

    def _alive(self, now_s: float) -> None:
        self.health.last_round_s = now_s
        self._notifier.round_done(now_s)

    async def _reloads(self) -> None:
        while True:
            await self._reload.wait()
            self._reload.clear()
            await self.reload()

    async def reload(self) -> Reloaded | Refused:
        """Read the file again. It returns once the new configuration is in force, or was refused."""
        async with self._reloading:
            try:
                config, at_restart = await asyncio.to_thread(self._read_again, self.engine.config)
                taken = asyncio.get_running_loop().create_future()
                self._next_config = config, taken
                self._work.set()
                await taken
            except InspectorError as error:
                self.health.events["refused_reloads"] += 1
                self.health.warnings["config"] = f"the new configuration was refused, and the old one stays: {error}"
                log.error("configuration refused; the old one stays", cause=str(error))
                return Refused(self.health.warnings["config"])
            self.health.warnings.pop("config", None)
            # A reading for a new line is lost until the line is subscribed to.
            deadline_s = time.monotonic() + DRAIN_S
            while self.connection.reloading and time.monotonic() < deadline_s:
                await asyncio.sleep(0.01)
            return Reloaded(len(config.served), at_restart)

    def _read_again(self, old: Config) -> tuple[Config, list[str]]:
        new = load_config(old.file, old.mqtt.node)
        fixed = {name: getattr(old, name) for name in ("mqtt", "broker", "http", "journal")}
        if differing := [name for name, value in fixed.items() if getattr(new, name) != value]:
            log.warning("these sections take effect only at a restart", sections=differing)
        return runnable(dataclasses.replace(new, **fixed)), differing

    def _take_up(self, config: Config, taken: asyncio.Future[None]) -> None:
        if not taken.cancelled():
            try:
                self.engine.configure(config)
            except InputError as error:
                taken.set_exception(error)
            else:
                self._mqtt.refresh()
                self.connection.reconfigured()
                self.live.refresh()
                self._links.refresh()
                taken.set_result(None)
        self._next_config = None
