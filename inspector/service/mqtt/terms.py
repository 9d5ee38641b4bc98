"""Connect on such terms as the broker will have. Under MQTT 3.1.1 it does not say what it objects to, so we try."""

import contextlib
import math
import time
from collections.abc import AsyncIterator, Callable
from dataclasses import replace

from msgspec import structs

from inspector.formats.config.network import Address, MqttSettings
from inspector.service.mqtt.bars import Bars
from inspector.service.mqtt.link import NO_QOS_1, Link, LinkDown, Session, TurnedAway
from inspector.service.mqtt.reconnect import STEADY_S
from inspector.service.mqtt.traffic import Delivery, Publication

KEEPALIVES_S = (1200, 300, 60, 30, 10, 5, 1)
FUTILE_S = 10.0
"""After a search that found nothing, as with a wrong password, the next one waits this long."""


class Terms:
    def __init__(self, settings: MqttSettings, bars: Bars | None = None) -> None:
        self._settings = settings
        self._bars = bars
        self._futile_s = -math.inf
        self._session_refused = False
        self._forget()

    @contextlib.asynccontextmanager
    async def link(
        self,
        address: Address,
        session: Session,
        on_deliveries: Callable[[list[Delivery]], None],
        on_settled: Callable[[Publication, bool], None] = lambda publication, taken: None,
    ) -> AsyncIterator[Link]:
        def link() -> Link:
            return Link(address, self._settings, self._granted(session), on_deliveries, on_settled, self._bars)

        async with contextlib.AsyncExitStack() as stack:
            try:
                made = await stack.enter_async_context(link())
            except TurnedAway:
                if not await self._search(address, session):
                    raise
                made = await stack.enter_async_context(link())
            since_s = time.monotonic()
            try:
                yield made
            finally:
                if time.monotonic() - since_s > STEADY_S:
                    self._forget()  # The broker may have been restarted with other settings.

    def shortfalls(self, link: Link) -> list[str]:
        """What we do without on this connection, for a person."""
        found = []
        if self._keepalive_s:
            found.append(
                f"the broker refuses a keep-alive of {self._settings.keepalive_s} s, so {self._keepalive_s} s is used:"
                " lower mqtt.keepalive_s, or on Mosquitto raise max_keepalive"
            )
        if not link.window.retains:
            found.append(
                "the broker retains no messages, so a subscriber learns a line's recipe and a node's status only when"
                " they change: on Mosquitto, see retain_available"
            )
        if not self._will:
            found.append("the broker refuses our last will, so a crash is not announced: check its ACL")
        if link.session_kept_s is not None:
            found.append(
                f"the broker keeps our session for only {link.session_kept_s} s, so readings are lost if the daemon is"
                " away for longer"
            )
        return found

    def _give_up(self) -> bool:
        if self._session_refused:
            raise LinkDown(
                "the broker lets this user in, but not with the lasting session named by mqtt.node: check that it"
                " allows such sessions and that client id, and that its ACL allows the session's stored subscriptions"
            )
        return False

    def _forget(self) -> None:
        self._keepalive_s: int | None = None
        self._retains = self._will = True

    def _granted(self, session: Session) -> Session:
        will = session.will if self._will else None
        if will and not self._retains:
            will = structs.replace(will, retain=False)
        return replace(session, will=will, keepalive_s=self._keepalive_s, retains=self._retains)

    async def _search(self, address: Address, session: Session) -> bool:
        """Whether some terms were found."""

        async def lets_in(will: Publication | None, keepalive_s: int, session: Session = session) -> bool:
            try:
                # What is delivered meanwhile is not acknowledged, and comes again.
                asked = replace(session, will=will, keepalive_s=keepalive_s)
                async with Link(address, self._settings, asked, lambda deliveries: None):
                    return True
            except TurnedAway:
                return False

        self._forget()
        will, wanted_s = session.will, self._settings.keepalive_s
        if time.monotonic() - self._futile_s < FUTILE_S:
            return self._give_up()
        if not await lets_in(None, KEEPALIVES_S[-1]):
            stranger = Session(f"{session.client_id}-spare")
            self._session_refused = (
                session.durable
                and await lets_in(None, KEEPALIVES_S[-1], stranger)
                and not await lets_in(None, KEEPALIVES_S[-1])
            )
            self._futile_s = time.monotonic()
            return self._give_up()
        # Each is asked for again, since a broker that is starting turns everybody away.
        for keepalive_s in (wanted_s, *(each for each in KEEPALIVES_S if each < wanted_s)):
            if await lets_in(None, keepalive_s):
                break
        if will and not await lets_in(will, keepalive_s):
            if await lets_in(structs.replace(will, retain=False), keepalive_s):
                self._retains = False
            elif await lets_in(structs.replace(will, retain=False, qos=0), keepalive_s):
                raise LinkDown(NO_QOS_1)
            else:
                self._will = False
        self._keepalive_s = keepalive_s if keepalive_s < wanted_s else None
        return True
