"""Keep the engine connected: the durable session, and what went wrong with it."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Sequence

import structlog

from inspector.engine.rate_limit import RateLimit
from inspector.errors import InputError
from inspector.formats.config.network import Address
from inspector.service.health import Health
from inspector.service.mqtt.bars import Bars
from inspector.service.mqtt.echoes import Echoes
from inspector.service.mqtt.edge.durable import DurableSession
from inspector.service.mqtt.link import Link, LinkDown, Session
from inspector.service.mqtt.peers import REPEAT_S, Peers
from inspector.service.mqtt.reconnect import STEADY_S, Backoff
from inspector.service.mqtt.set_aside import SetAside
from inspector.service.mqtt.spare import Spare
from inspector.service.mqtt.subscriptions import Subscriptions
from inspector.service.mqtt.terms import Terms
from inspector.service.mqtt.traffic import Delivery, Publication

EVICTIONS_TO_SUSPECT = 3
STATES_AGAIN_S = 3.0
CARRIED_OVER = 1000
_DOTS = (
    "the broker turns the dots in a topic into slashes, so {meant} comes as {came}. The daemon allows for that, but"
    " other subscribers see it too, and a + does not match such a name"
)

log = structlog.get_logger()


class Connection:
    def __init__(self, session: DurableSession, health: Health, wake: Callable[[], None]) -> None:
        self.link: Link | None = None
        """Set while connected and subscribed."""
        self.closing = False
        self.reloading = False
        """From a reload until its lines can be heard."""
        self.tried = asyncio.Event()
        self._session = session
        self._engine = engine = session.engine
        self._health = health
        self._wake = wake
        self._settings = engine.config.mqtt
        self._peers = Peers(self._settings.prefix, self._settings.node)
        self._bars = Bars(spare=True)
        self._terms = Terms(self._settings, self._bars)
        self._subscriptions = Subscriptions(session, health, self._bars)
        self._set_aside = SetAside(engine, health, "publish")
        self._carried: list[Publication] = []
        """Optional messages that a lost connection left unanswered. Nothing else would send them again."""
        self._reloaded = False
        self._attention = asyncio.Event()
        self._evictions = 0
        self._said_offline = False
        self._overlap = False
        self._complaints = RateLimit(1 / 30, 3)

    async def run(self, addresses: Sequence[Address], client_id: str | None = None) -> None:
        """`client_id` names the session, in place of the node's name."""
        backoff = Backoff(addresses)
        while True:
            lasted_s, self._bars.struck = 0.0, False
            filters = (*self._session.routes.filters, *self._subscriptions.saved)
            session = Session(client_id or self._settings.node, True, self._peers.status("offline"), filters)
            try:
                async with self._terms.link(backoff.address, session, self._on_deliveries, self._on_settled) as link:
                    since_s = time.monotonic()
                    try:
                        await self._serve(link)
                    finally:
                        lasted_s = time.monotonic() - since_s
            except (LinkDown, InputError) as error:
                self._went_down(backoff.address, str(error), lasted_s)
            # While we close in on what the broker hangs up over, the lines should not wait.
            await asyncio.sleep(backoff.next_delay_s(STEADY_S if self._bars.struck else lasted_s))
            # Each connection brings the unacknowledged messages once more, and there is no room for them.
            while self._session.full and "journal" in self._health.problems:
                await asyncio.sleep(0.5)

    def reconfigured(self) -> None:
        """The reload is reported once its lines can be heard: a reading sent before that would be lost."""
        self._reloaded = self.reloading = True
        self._attention.set()
        self._try_again()
        if self.link is None:
            self._report_reload()

    async def say_goodbye(self) -> None:
        if link := self.link:
            link.pause(False)
            link.send([self._peers.status("offline")], [])
            await link.flush(3)

    async def _serve(self, link: Link) -> None:
        engine, health = self._engine, self._health
        if self._subscriptions.saved and not link.session_present:
            health.events["sessions_lost"] += 1
            log.warning("the broker has forgotten our session: readings sent while we were away are lost")
        self._peers.forget()
        self._reloaded = False
        self._subscriptions.echoes = Echoes(self._attention.set)
        await self._subscriptions.subscribe(link, again=True)
        if await link.subscribe(self._peers.filters, 0):
            log.warning("the broker will not show us the other nodes, so a line served twice would go unnoticed")
        link.on_heard = lambda: self._wake() if engine.wants_proof or engine.inbox.queues else None
        link.window.on_refused = self._on_refused
        spare = Spare(link, self._settings, self._bars, self._on_settled)
        self._session.room = lambda topic: min(self._bars.room(topic), link.window.room(topic))
        link.send([self._peers.claim(engine.lines), self._peers.status("online"), *self._carried], [])
        self._warn("terms", ". ".join(self._terms.shortfalls(link)))
        self.link, health.connected, health.broker = link, True, link.address.url
        health.problems.pop("broker", None)
        health.events["connections"] += 1
        engine.connected(time.monotonic())
        log.info("connected", broker=link.address.url, session_present=link.session_present)
        self.tried.set()
        self._wake()
        tasks = [asyncio.ensure_future(each) for each in (link.lost(), self._mind(link), spare.run())]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            if tasks[0].done():
                # It may have been subscribing, and must first learn of the hang-up.
                await asyncio.wait(tasks[1:2], timeout=0.01)
            raise LinkDown(next(task for task in tasks if task.done()).result())
        finally:
            for task in tasks:
                task.cancel() if not task.done() else task.exception()
            optional = [each for each in link.window.unanswered if each.qos and not (each.vital or each.retain)]
            self._carried = [each for each in optional if not each.resolves][-CARRIED_OVER:]

    async def _mind(self, link: Link) -> str:
        """Look after a live connection. Returns why it should be given up."""
        since_s = waiting_since_s = offered_s = time.monotonic()
        claimed_s = since_s - REPEAT_S
        waiting = None
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(0.25):
                    await self._attention.wait()
            self._attention.clear()
            now_s = time.monotonic()
            if (reloaded := self._reloaded) or self._subscriptions.due:
                self._reloaded = False
                await self._subscriptions.subscribe(link, again=False)
                link.send([self._peers.claim(self._engine.lines)], [])
                self._review_peers()
                if reloaded:
                    self._engine.announce()
                    self._wake()
                    self._report_reload()
            if not self.closing:
                await self._subscriptions.check_echoes(link)
            if self._overlap and now_s - claimed_s >= REPEAT_S and not self.closing:
                claimed_s = now_s
                link.send([self._peers.claim(self._engine.lines, repeat=True)], [])
                self._review_peers()
            if self._said_offline and not self.closing:
                self._said_offline = False
                link.send([self._peers.status("online")], [])
            if now_s - since_s > 2 * STEADY_S:
                self._health.warnings.pop("client_id", None)
            if now_s - offered_s > STATES_AGAIN_S and not link.waiting and not self.closing:
                offered_s = now_s
                self._bars.forgive(now_s)
                link.send(self._set_aside.states(), [])
            if link.dots.example and "dots" not in self._health.warnings:
                came, meant = link.dots.example
                self._warn("dots", _DOTS.format(came=came, meant=meant))
            link.window.give_up_overtaken(link.heard_s)
            self._set_aside.review()
            if link.window.longest_waiting is not waiting or waiting is None:
                waiting, waiting_since_s = link.window.longest_waiting, now_s
            elif now_s - waiting_since_s > 2 * self._settings.keepalive_s + 5:
                return f"the broker does not answer a message on {waiting.topic}"

    def _warn(self, kind: str, warning: str) -> None:
        if self._health.warnings.pop(kind, "") != warning and warning:
            log.warning(warning)
        if warning:
            self._health.warnings[kind] = warning

    def _try_again(self) -> None:
        self._bars.spare = True
        self._bars.try_again()
        self._set_aside.forget()

    def _report_reload(self) -> None:
        self.reloading = self._reloaded and self.link is not None
        log.info("configuration reloaded", lines=len(self._engine.lines))

    def _went_down(self, address: Address, why: str, lasted_s: float) -> None:
        health, was_up = self._health, self.link is not None
        self.link, health.connected = None, False
        self._session.disconnected()
        problem = f"not connected to {address.url}: {why}"
        if was_up or health.problems.get("broker") != problem or self._complaints.allows(time.monotonic()):
            log.warning("disconnected" if was_up else "cannot connect", broker=address.url, cause=why)
        health.problems["broker"] = problem
        health.problems.pop("echo", None)
        if self.reloading:
            self._report_reload()
        if not lasted_s:
            self._try_again()
        # A broker that restarts turns us away in between. One that lets us in only to drop us has another reason.
        self._evictions = self._evictions + 1 if 0 < lasted_s < STEADY_S and not self._bars.struck else 0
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
        if self._settings.addresses:
            ours = self._sift_echoes(ours)
        if not self.closing:
            self._session.accept(ours)
            if self.link and self._session.full:
                self.link.pause(True)

    def _sift_echoes(self, deliveries: list[Delivery]) -> list[Delivery]:
        echoes, routes, ours = self._subscriptions.echoes, self._session.routes, []
        for delivery in deliveries:
            if delivery.topic in echoes.checks:
                echoes.hear(delivery)
            elif echoes.unheard and not delivery.topic.endswith("/set"):
                for line in routes.find(delivery.topic):
                    echoes.hear_line(line, delivery.arrived_s)
            # An echo may also be left over from the last connection.
            if delivery.mid or not self._subscriptions.is_echo(delivery.topic):
                ours.append(delivery)
        return ours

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
        if publication.resolves:
            self._engine.resolutions.settled(publication.resolves)
        if self._set_aside.stuck:
            self._set_aside.taken(publication.route or publication.topic)
        if self.link:
            self._subscriptions.echoes.taken(publication, self.link.heard_s)

    def _on_refused(self, publication: Publication, why: str) -> None:
        self._set_aside.refused(publication, why)
        if publication.resolves:
            self._engine.resolutions.settled(publication.resolves)
        if not publication.vital:
            self._subscriptions.echoes.waive([publication.topic])
        self._wake()
