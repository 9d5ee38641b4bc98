"""The daemon's second connection, for all that means something only at the moment when it is sent.

Its session is clean and everything on it is QoS 0, so no broker queues or repeats a message. That leaves the ones held
up on a working connection, as when the daemon is frozen. For those it sends itself a pulse: a message that comes after
a pulse's echo reached the broker after that pulse was sent.
"""

import asyncio
import math
import time
from collections.abc import Callable, Sequence
from functools import partial

import structlog

from inspector.engine.batch import Batch
from inspector.engine.engine import Engine
from inspector.engine.feed import Feed
from inspector.engine.traffic import Delivery, Publication
from inspector.errors import InputError
from inspector.formats import topics
from inspector.formats.config.network import Address
from inspector.service.health import Health
from inspector.service.mqtt.link import Link, LinkDown, Session
from inspector.service.mqtt.reconnect import Backoff
from inspector.station.messages import Now

PULSES_PER_DEADLINE = 5
STALL_S = 5.0
"""After a silence this much longer than a line's deadline, the broker may have dropped messages for us."""
REBIRTH_EVERY_S = 1.0
RESUBSCRIBE_S = 3.0

log = structlog.get_logger()


class LiveConnection:
    """`wake` tells the daemon that the engine has work."""

    def __init__(self, engine: Engine, health: Health, wake: Callable[[], None]) -> None:
        self.since_s = -math.inf
        """Monotonic time. What arrives from now on reached the broker after it."""
        self._engine = engine
        self._health = health
        self._wake = wake
        self._feeds: list[Feed] = []
        self._exact: dict[str, list[Feed]] = {}
        self._wild: list[tuple[str, Feed]] = []
        self._scheduled: set[Feed] = set()
        self._link: Link | None = None
        self._changed = asyncio.Event()
        self._pulse_topic = topics.pulse_topic(engine.config.mqtt.prefix, engine.config.mqtt.node)
        self._pulses: dict[bytes, float] = {}
        self._deadline_s: float | None = None
        self._reborn_s: dict[str, float] = {}
        self._unborn: set[Feed] = set()
        self.refresh()

    def refresh(self) -> None:
        """Take up the engine's lines, after a reload."""
        feeds = [line.feed for line in self._engine.lines.values() if line.feed]
        if feeds == self._feeds:
            return
        self._feeds, self._exact, self._wild = feeds, {}, []
        for feed in feeds:
            feed.on_work = partial(self._schedule, feed)
            self._schedule(feed)
            for each in dict.fromkeys(feed.live_filters):
                if "+" in each or "#" in each:
                    self._wild.append((each, feed))
                else:
                    self._exact.setdefault(each, []).append(feed)
        self._deadline_s = min((feed.wiring.late_after_s for feed in feeds if feed.wiring.is_timed), default=None)
        self._changed.set()
        self._health.problems.pop("live", None)
        if self._filters():
            self._health.problems["live"] = "the live connection is not yet made"

    async def run(self, addresses: Sequence[Address]) -> None:
        backoff = Backoff(addresses)
        while True:
            self._changed.clear()
            if not self._filters():
                await self._changed.wait()
                continue
            started_s = time.monotonic()
            try:
                await self._serve(backoff.address)
            except (LinkDown, InputError) as error:
                self._report(f"the live connection to {backoff.address.url} is down: {error}")
                await asyncio.sleep(backoff.next_delay_s(time.monotonic() - started_s))

    def send(self, publications: Sequence[tuple[str, bytes]]) -> None:
        if self._link is not None:
            self._link.send([Publication(topic, payload, qos=0) for topic, payload in publications], [])

    def later(self, delay_s: float, callback: Callable[[], None]) -> None:
        asyncio.get_running_loop().call_later(delay_s, callback)

    def _filters(self) -> list[str]:
        filters = [*self._exact, *(each for each, _ in self._wild)]
        return filters if self._deadline_s is None else [*filters, self._pulse_topic]

    async def _serve(self, address: Address) -> None:
        settings = self._engine.config.mqtt
        self.since_s = time.monotonic()
        self._pulses.clear()
        async with Link(address, settings, Session(f"{settings.node}-live"), self._hear) as link:
            self._link, feeds = link, self._feeds
            try:
                if self._deadline_s is not None:
                    link.give_up_after(self._deadline_s)
                refused = await self._subscribe(link, topics.cover(self._filters()))
                for feed in feeds:
                    feed.connected(self)
                self._unborn = {feed for feed in feeds if feed.translator.sessions}
                await self._beat(link, refused)
            finally:
                self._link = None
                self._health.problems.pop("pulse", None)
                for feed in feeds:
                    feed.live = None
                    feed.lose_sight()

    async def _subscribe(self, link: Link, filters: list[str]) -> list[str]:
        refused = await link.subscribe(filters, 0)
        if refused:
            self._report(f"the broker refuses a subscription to {', '.join(refused[:5])}")
        elif not self._changed.is_set():
            self._health.problems.pop("live", None)
        return refused

    def _report(self, problem: str) -> None:
        if self._health.problems.get("live") != problem:
            self._health.problems["live"] = problem
            log.warning(problem)

    async def _beat(self, link: Link, refused: list[str]) -> None:
        """Until the connection is lost, or the lines need another."""
        lost = asyncio.ensure_future(link.lost())
        subscribed_s = time.monotonic()
        try:
            while not lost.done() and not self._changed.is_set():
                if refused and time.monotonic() - subscribed_s > RESUBSCRIBE_S:
                    refused, subscribed_s = await self._subscribe(link, refused), time.monotonic()
                self._ask_for_births()
                if self._deadline_s is not None:
                    self._pulse()
                for feed in self._feeds:
                    feed.open_gate()
                await asyncio.wait([lost], timeout=min((self._deadline_s or math.inf) / PULSES_PER_DEADLINE, 0.5))
            if lost.done():
                raise LinkDown(lost.result())
        finally:
            lost.cancel()

    def _pulse(self) -> None:
        if len(self._pulses) > 3 * PULSES_PER_DEADLINE and "pulse" not in self._health.problems:
            self._health.problems["pulse"] = (
                f"nothing comes back on {self._pulse_topic}, so messages without a part id count as late;"
                " the broker must let this user read and write that topic"
            )
            log.error(self._health.problems["pulse"])
        if len(self._pulses) > 20 * PULSES_PER_DEADLINE:
            del self._pulses[next(iter(self._pulses))]
        now_s = time.monotonic()
        payload = repr(now_s).encode()
        self._pulses[payload] = now_s
        self.send([(self._pulse_topic, payload)])

    def _echo(self, payload: bytes) -> None:
        sent_s = self._pulses.get(payload)
        if sent_s is None:
            return
        self._health.problems.pop("pulse", None)
        self._pulses = {each: at_s for each, at_s in self._pulses.items() if at_s > sent_s}
        for feed in self._feeds:
            if time.monotonic() - self.since_s > feed.wiring.late_after_s + STALL_S:
                feed.lose_sight()
                self._unborn.add(feed)
        self.since_s = sent_s

    def _hear(self, deliveries: list[Delivery]) -> None:
        wall_ms = time.time_ns() // 1_000_000
        heard: set[Feed] = set()
        for delivery in deliveries:
            # A retained message is old news, replayed because we subscribed.
            if delivery.retained:
                continue
            if delivery.topic == self._pulse_topic:
                self._echo(delivery.payload)
                continue
            wild = (feed for each, feed in self._wild if topics.matches(each, delivery.topic))
            for feed in {*self._exact.get(delivery.topic, ()), *wild}:
                heard.add(feed)
                try:
                    feed.hear(delivery, self.since_s if feed.wiring.is_timed else delivery.arrived_s, wall_ms)
                except Exception:
                    log.exception("a message could not be handled", topic=delivery.topic[:256])
                    feed.lose_sight()
                # Our own request comes back too, and must not be taken for a sign of life.
                if feed.translator.sessions and delivery.topic.split("/")[2:3] not in (["NCMD"], ["DCMD"]):
                    self._unborn.add(feed)
        for feed in heard:
            feed.open_gate()
        self._ask_for_births()

    def _ask_for_births(self) -> None:
        """Once for each sign that a birth is missing, and no node more often than `REBIRTH_EVERY_S`."""
        now_s, asked = time.monotonic(), set[str]()
        feeds, self._unborn = self._unborn, set()
        for feed in feeds:
            for session in feed.translator.sessions:
                topic = session.device.node_command_topic
                if not session.needs_birth or topic in asked:
                    continue
                if now_s - self._reborn_s.get(topic, -math.inf) < REBIRTH_EVERY_S:
                    self._unborn.add(feed)
                    continue
                asked.add(topic)
                self._reborn_s[topic] = now_s
                self.send([session.rebirth(time.time_ns() // 1_000_000)])

    def _schedule(self, feed: Feed) -> None:
        if feed not in self._scheduled:
            self._scheduled.add(feed)
            self._engine.submit(partial(self._work, feed))
            self._wake()

    def _work(self, feed: Feed, now: Now, batch: Batch) -> None:
        feed.work(now, batch)
        self._scheduled.discard(feed)
        if feed.has_work:
            self._schedule(feed)
