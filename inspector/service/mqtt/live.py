"""Keep the live session connected. It is the daemon's second connection, made only if a line needs it."""

import asyncio
import time
from collections.abc import Callable, Sequence

import structlog

from inspector.errors import InputError
from inspector.formats.config.network import Address, MqttSettings
from inspector.service.health import Health
from inspector.service.mqtt import spaces
from inspector.service.mqtt.bars import Bars
from inspector.service.mqtt.edge.live import LiveSession
from inspector.service.mqtt.link import Link, LinkDown, Session
from inspector.service.mqtt.reconnect import STEADY_S, Backoff
from inspector.service.mqtt.set_aside import SetAside
from inspector.service.mqtt.subscriptions import RESUBSCRIBE_S
from inspector.service.mqtt.terms import Terms
from inspector.service.mqtt.traffic import Delivery

log = structlog.get_logger()


class LiveConnection:
    """`wake` tells the daemon that the engine may have work."""

    def __init__(self, session: LiveSession, settings: MqttSettings, health: Health, wake: Callable[[], None]) -> None:
        self._session = session
        self._settings = settings
        self._health = health
        self._wake = wake
        self._changed = asyncio.Event()
        self._bars = Bars()
        self._terms = Terms(settings, self._bars)
        self._set_aside = SetAside(session.engine, health, "publish_live")
        self._was_up = False
        self.refresh()

    def refresh(self) -> None:
        """After a reload."""
        self._try_again()
        if self._session.refresh():
            self._changed.set()
            self._health.problems.pop("live", None)
            if self._session.filters:
                self._health.problems["live"] = "the live connection is not yet made"

    async def run(self, addresses: Sequence[Address]) -> None:
        backoff = Backoff(addresses)
        while True:
            self._changed.clear()
            if not self._session.filters:
                await self._changed.wait()
                continue
            started_s, self._bars.struck, self._was_up = time.monotonic(), False, False
            try:
                await self._serve(backoff.address)
            except (LinkDown, InputError) as error:
                self._report("live", f"the live connection to {backoff.address.url} is down: {error}")
                if not self._was_up:
                    self._try_again()
                await asyncio.sleep(
                    backoff.next_delay_s(STEADY_S if self._bars.struck else time.monotonic() - started_s)
                )

    async def _serve(self, address: Address) -> None:
        session = self._session
        will = session.opening(time.monotonic())
        async with self._terms.link(address, Session(f"{self._settings.node}-live", will=will), self._hear) as link:
            self._was_up, link.window.on_refused = True, self._set_aside.refused
            lost = asyncio.ensure_future(link.lost())
            try:
                if session.deadline_s is not None:
                    link.give_up_after(session.deadline_s)
                refused, subscribed_s = await self._subscribe(link, session.filters), time.monotonic()
                session.connected(link, subscribed_s)
                while not lost.done() and not self._changed.is_set():
                    if refused and time.monotonic() - subscribed_s > RESUBSCRIBE_S:
                        refused, subscribed_s = await self._subscribe(link, refused), time.monotonic()
                    self._beat()
                    await asyncio.wait([lost], timeout=session.beat_s)
                if lost.done():
                    raise LinkDown(lost.result())
            finally:
                lost.cancel()
                self._health.problems.pop("pulse", None)
                session.disconnected(time.monotonic())

    def _try_again(self) -> None:
        self._bars.try_again()
        self._set_aside.forget()

    def _beat(self) -> None:
        self._bars.forgive(time.monotonic())
        # Nothing answers at QoS 0, so a topic is in order again once it is no longer barred.
        for topic in [each for each in self._set_aside.stuck if not self._bars.bars(each)]:
            self._set_aside.taken(topic)
        if problem := self._session.deafness(time.monotonic()):
            self._report("pulse", problem)
        else:
            self._health.problems.pop("pulse", None)
        self._session.beat(time.monotonic())

    def _hear(self, deliveries: list[Delivery]) -> None:
        self._session.hear(deliveries)
        self._wake()

    async def _subscribe(self, link: Link, filters: list[str]) -> list[str]:
        refused = self._session.refused = await link.subscribe(filters, 0)
        if refused:
            self._report("live", f"the broker refuses a subscription to {', '.join(refused[:5])}{spaces.hint(refused)}")
        elif not self._changed.is_set():
            self._health.problems.pop("live", None)
        return refused

    def _report(self, kind: str, problem: str) -> None:
        if self._health.problems.get(kind) != problem:
            self._health.problems[kind] = problem
            (log.error if kind == "pulse" else log.warning)(problem)
