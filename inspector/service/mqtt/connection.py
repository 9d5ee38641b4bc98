"""Keep the engine connected: the durable session, its subscriptions, and what went wrong with them."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Sequence

import msgspec
import structlog

from inspector.engine.rate_limit import RateLimit
from inspector.errors import InputError
from inspector.formats import topics
from inspector.formats.config.network import Address
from inspector.journal.writer import NODE
from inspector.service.health import Health
from inspector.service.mqtt.edge.durable import DurableSession
from inspector.service.mqtt.link import Link, LinkDown, Session
from inspector.service.mqtt.peers import REPEAT_S, Peers
from inspector.service.mqtt.reconnect import STEADY_S, Backoff
from inspector.service.mqtt.traffic import Delivery, Publication

RESUBSCRIBE_S = 3.0
EVICTIONS_TO_SUSPECT = 3
FILTERS_AT_ONCE = 10
"""A NATS cluster holds an election for each new one, and answers nothing meanwhile."""

log = structlog.get_logger()


class Connection:
    def __init__(self, session: DurableSession, health: Health, wake: Callable[[], None]) -> None:
        self.link: Link | None = None
        """Set while connected and subscribed."""
        self.closing = False
        self.tried = asyncio.Event()
        self._session = session
        self._engine = engine = session.engine
        self._health = health
        self._wake = wake
        self._settings = engine.config.mqtt
        self._peers = Peers(self._settings.prefix, self._settings.node)
        saved = engine.journal.state(NODE, "subscriptions")
        self._subscribed: list[str] = msgspec.json.decode(saved, type=list[str]) if saved else []
        self._refused: list[str] = []
        self._reconfigured = asyncio.Event()
        self._evictions = 0
        self._said_offline = False
        self._overlap = False
        self._complaints = RateLimit(1 / 30, 3)

    async def run(self, addresses: Sequence[Address]) -> None:
        backoff = Backoff(addresses)
        session = Session(self._settings.node, durable=True, will=self._peers.status("offline"))
        while True:
            lasted_s = 0.0
            try:
                async with Link(
                    backoff.address, self._settings, session, self._on_deliveries, self._on_settled
                ) as link:
                    since_s = time.monotonic()
                    try:
                        await self._serve(link)
                    finally:
                        lasted_s = time.monotonic() - since_s
            except (LinkDown, InputError) as error:
                self._went_down(backoff.address, str(error), lasted_s)
            await asyncio.sleep(backoff.next_delay_s(lasted_s))
            # Each connection brings the unacknowledged messages once more, and there is no room for them.
            while self._session.full and "journal" in self._health.problems:
                await asyncio.sleep(0.5)

    def reconfigured(self) -> None:
        """The reload is reported once its lines can be heard: a reading sent before that would be lost."""
        self._reconfigured.set()
        if self.link is None:
            self._report_reload()

    async def say_goodbye(self) -> None:
        if link := self.link:
            link.pause(False)
            link.send([self._peers.status("offline")], [])
            await link.flush(3)

    async def _serve(self, link: Link) -> None:
        engine, health = self._engine, self._health
        if self._subscribed and not link.session_present:
            health.events["sessions_lost"] += 1
            log.warning("the broker has forgotten our session: readings sent while we were away are lost")
        self._peers.forget()
        self._reconfigured.clear()
        await self._subscribe(link)
        if await link.subscribe(self._peers.filters, 0):
            log.warning("the broker will not show us the other nodes, so a line served twice would go unnoticed")
        link.on_heard = lambda: self._wake() if engine.wants_proof or engine.inbox.queues else None
        link.send([self._peers.claim(engine.lines), self._peers.status("online")], [])
        self.link, health.connected, health.broker = link, True, link.address.url
        health.problems.pop("broker", None)
        health.events["connections"] += 1
        engine.connected(time.monotonic())
        log.info("connected", broker=link.address.url, session_present=link.session_present)
        self.tried.set()
        self._wake()
        lost = asyncio.ensure_future(link.lost())
        minding = asyncio.ensure_future(self._mind(link))
        try:
            await asyncio.wait([lost, minding], return_when=asyncio.FIRST_COMPLETED)
            raise LinkDown((lost if lost.done() else minding).result())
        finally:
            lost.cancel()
            minding.cancel()

    async def _mind(self, link: Link) -> str:
        """Look after a live connection. Returns why it should be given up."""
        since_s = tried_s = waiting_since_s = time.monotonic()
        claimed_s = since_s - REPEAT_S
        waiting = None
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(0.25):
                    await self._reconfigured.wait()
            now_s = time.monotonic()
            if (reloaded := self._reconfigured.is_set()) or (self._refused and now_s - tried_s > RESUBSCRIBE_S):
                self._reconfigured.clear()
                tried_s = now_s
                await self._subscribe(link, again=False)
                link.send([self._peers.claim(self._engine.lines)], [])
                self._review_peers()
                if reloaded:
                    self._engine.announce()
                    self._wake()
                    self._report_reload()
            if self._overlap and now_s - claimed_s >= REPEAT_S and not self.closing:
                claimed_s = now_s
                link.send([self._peers.claim(self._engine.lines, repeat=True)], [])
                self._review_peers()
            if self._said_offline and not self.closing:
                self._said_offline = False
                link.send([self._peers.status("online")], [])
            if now_s - since_s > 2 * STEADY_S:
                self._health.warnings.pop("client_id", None)
            if not self._engine.outbox.refusing:
                self._health.problems.pop("publish", None)
            if link.longest_waiting is not waiting or waiting is None:
                waiting, waiting_since_s = link.longest_waiting, now_s
            elif now_s - waiting_since_s > 2 * self._settings.keepalive_s + 5:
                return f"the broker does not answer a message on {waiting.topic}"

    async def _subscribe(self, link: Link, again: bool = True) -> None:
        filters = self._session.routes.filters
        if not self._settings.addresses:
            # The embedded broker is ours alone. It keeps a costly consumer for each filter, and a reading for a
            # mistyped line should be reported and not vanish.
            anyone = topics.line_topics(self._settings.prefix, "+")
            filters = [anyone.reading, anyone.set_recipe, *filters]
        filters = topics.cover(filters)
        had = set(self._subscribed)
        await link.unsubscribe(sorted(had.difference(filters)))
        wanted = [each for each in filters if again or each not in had or each in self._refused]
        refused = []
        for start in range(0, len(wanted), FILTERS_AT_ONCE):
            refused += await link.subscribe(wanted[start : start + FILTERS_AT_ONCE], 1)
        if refused:
            self._health.events["refused_subscriptions"] += len(refused)
            self._health.problems["subscribe"] = (
                f"the broker refuses {len(refused)} of {len(filters)} QoS 1 subscriptions ({', '.join(refused[:5])}):"
                " check its ACL, and its limit on subscriptions, which on NATS is 65535 / max_ack_pending"
            )
            if refused != self._refused:
                log.error("the broker refused a subscription; trying again", filters=refused[:20])
        else:
            self._health.problems.pop("subscribe", None)
        self._refused = refused
        if filters != self._subscribed:
            self._subscribed = filters
            saved = msgspec.json.encode(filters)
            self._engine.submit(lambda now, batch: self._engine.journal.keep_state(NODE, "subscriptions", saved))

    def _report_reload(self) -> None:
        log.info("configuration reloaded", lines=len(self._engine.lines))

    def _went_down(self, address: Address, why: str, lasted_s: float) -> None:
        health, was_up = self._health, self.link is not None
        self.link, health.connected = None, False
        self._session.disconnected()
        problem = f"not connected to {address.url}: {why}"
        if was_up or health.problems.get("broker") != problem or self._complaints.allows(time.monotonic()):
            log.warning("disconnected" if was_up else "cannot connect", broker=address.url, cause=why)
        health.problems["broker"] = problem
        # A broker that restarts turns us away in between. One that lets us in only to drop us has another reason.
        self._evictions = self._evictions + 1 if 0 < lasted_s < STEADY_S else 0
        if self._evictions >= EVICTIONS_TO_SUSPECT or "taken over" in why:
            health.events["evictions"] += 1
            if "client_id" not in health.warnings:
                health.warnings["client_id"] = (
                    f"the broker keeps dropping the connection: most likely another client has the same client id,"
                    f" {self._settings.node!r}. Give each daemon its own mqtt.node"
                )
                log.error(health.warnings["client_id"])
        self.tried.set()

    def _on_deliveries(self, deliveries: list[Delivery]) -> None:
        start = self._peers.topic_start
        ours = [each for each in deliveries if not each.topic.startswith(start)]
        if len(ours) < len(deliveries):
            for delivery in deliveries:
                if delivery.topic.startswith(start):
                    self._said_offline |= self._peers.hear(delivery)
            self._review_peers()
            # At QoS 1 it came through a source's wide filter, and still needs its acknowledgement.
            ours = [each for each in deliveries if each.mid or not each.topic.startswith(start)]
        if not self.closing:
            self._session.accept(ours)
            if self.link and self._session.full:
                self.link.pause(True)

    def _review_peers(self) -> None:
        health, ours = self._health, self._engine.lines
        self._overlap = self._peers.overlap(ours)
        contested = self._peers.contested(ours, time.monotonic()) if self._overlap else {}
        if contested != health.contested:
            health.contested = contested
            if contested:
                lines = ", ".join(
                    f"{line} (also on {', '.join(nodes)})" for line, nodes in list(contested.items())[:10]
                )
                health.warnings["contested"] = f"another node serves the same line, so parts get two verdicts: {lines}"
                log.error("a line is claimed by two nodes", lines=contested)
            else:
                del health.warnings["contested"]
                log.info("no line is claimed by two nodes any more")

    def _on_settled(self, publication: Publication, taken: bool) -> None:
        self._engine.outbox.settled(publication.numbers, taken)
        if not taken:
            self._health.events["refused_publishes"] += 1
            if publication.numbers:
                self._health.problems["publish"] = f"the broker refuses verdicts on {publication.topic}; they are kept"
            if self._complaints.allows(time.monotonic()):
                log.error("the broker refused a publish", topic=publication.topic)
