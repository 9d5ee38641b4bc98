"""Simulated lines on a broker, kept going while the broker or the daemon comes and goes."""

import asyncio
import secrets
import time
from collections import Counter
from collections.abc import Callable, Sequence

from inspector.errors import InputError, InspectorError
from inspector.formats.config import Config
from inspector.service.mqtt.link import Link, LinkDown
from inspector.service.mqtt.reconnect import broker_addresses
from inspector.service.mqtt.traffic import Delivery, Publication
from inspector.service.mqtt.visit import visit
from sim_line.live_line import MOST_OPEN_PARTS, LiveLine, Order
from sim_line.scenario import Scenario
from sim_line.tally import Tally

FIRST_PATIENCE_S = 10.0
PATIENCE_S = 120.0
_OPEN_PARTS_IN_ALL = 500
"""Half of what a broker queues for one client unless it is told otherwise."""
_TICK_S = 0.02
_CHORE_S = 0.2
_RECONNECT_S = 0.2


class Drive:
    """Deals `parts` out among `lines`. `rate` is in parts a second on each; None is as fast as verdicts come."""

    def __init__(
        self,
        config: Config,
        lines: Sequence[str],
        scenario: Scenario,
        parts: int,
        seed: int,
        *,
        rate: float | None = None,
        patience_s: float | None = None,
    ) -> None:
        self.total = Tally()
        self.run_id = secrets.token_hex(4)
        self.reconnections = 0
        self.lines: list[LiveLine] = []
        for position, name in enumerate(lines[:parts]):
            share = len(range(position, parts, len(lines)))
            most = min(max(_OPEN_PARTS_IN_ALL // len(lines), 1), MOST_OPEN_PARTS, config.lines[name].max_open_parts)
            self.lines.append(LiveLine(config, Order(name, share, seed, self.run_id, scenario, rate, most), self.total))
        self._config = config
        self._patience_s = patience_s
        self._routes = {
            topic: line
            for line in self.lines
            for topic in (line.topics.request, line.topics.verdict, line.topics.error, line.topics.recipe)
        }
        self._link: Link | None = None
        self._trouble: str | None = None
        self._fault: Exception | None = None

    @property
    def decided(self) -> int:
        return sum(line.decided for line in self.lines)

    @property
    def reasons(self) -> Counter[str]:
        return sum((line.reasons for line in self.lines), Counter())

    def start_no_more(self) -> None:
        """`run` then ends once the open parts have their verdicts."""
        for line in self.lines:
            line.start_no_more()

    async def run(self, show: Callable[[int], None] = lambda _: None) -> None:
        """Until every part has a verdict. `show` is told how many have."""
        connecting = asyncio.create_task(self._stay_connected())
        started_s = chores_s = time.monotonic()
        try:
            while not all(line.done for line in self.lines):
                await asyncio.wait([connecting], timeout=_TICK_S)
                if connecting.done():
                    connecting.result()
                if self._fault is not None:
                    raise self._fault
                now_s = time.monotonic()
                if chores := now_s >= chores_s:
                    chores_s = now_s + _CHORE_S
                    self._check_patience(started_s, now_s)
                    show(self.decided)
                if self._link is not None:
                    for line in self.lines:
                        line.start_parts(now_s)
                        if chores and self._link.waiting <= _OPEN_PARTS_IN_ALL:
                            line.resend(now_s)
                    self._send(self.lines)
        finally:
            connecting.cancel()
            await asyncio.wait([connecting])
            for line in self.lines:
                line.tally()

    async def _stay_connected(self) -> None:
        while True:
            try:
                self._find_broker()
                async with visit(self._config, self._receive, self._settled) as link:
                    await self._serve(link)
            except LinkDown as error:
                self._trouble = str(error)
            finally:
                self._link = None
            await asyncio.sleep(_RECONNECT_S)

    def _find_broker(self) -> None:
        """An embedded broker on a free port can be found only once its daemon has said where it is."""
        try:
            broker_addresses(self._config)
        except InputError as error:
            raise LinkDown(str(error)) from None

    async def _serve(self, link: Link) -> None:
        # QoS 0 spares the broker a write for each answer, and a lost one comes again with the next resend.
        if refused := await link.subscribe(list(self._routes), 0):
            raise InspectorError(f"{link.address.url} does not let this user subscribe to {refused[0]}")
        self._link, self._trouble = link, None
        for line in self.lines:
            line.outbox.clear()
            line.resend(time.monotonic(), everything=True)
        self._trouble = f"{link.address.url}: {await link.lost()}"
        self.reconnections += 1

    def _receive(self, deliveries: list[Delivery]) -> None:
        now_s, touched = time.monotonic(), {}
        try:
            for delivery in deliveries:
                if line := self._routes.get(delivery.topic):
                    line.receive(delivery.topic, delivery.payload, now_s)
                    touched[line.order.line] = line
        except Exception as error:  # Raised from here, it would only be logged by the event loop.
            self._fault = error
        self._send(list(touched.values()))

    def _settled(self, publication: Publication, taken: bool) -> None:
        if not taken:
            self._fault = InspectorError(f"the broker does not let this user publish to {publication.topic}")

    def _send(self, lines: list[LiveLine]) -> None:
        if self._link is not None:
            self._link.send([Publication(*message) for line in lines for message in line.outbox], [])
            for line in lines:
                line.outbox.clear()

    def _check_patience(self, started_s: float, now_s: float) -> None:
        for line in self.lines:
            patience_s = self._patience_s or (FIRST_PATIENCE_S if line.heard_s is None else PATIENCE_S)
            if not line.done and now_s - (line.heard_s or started_s) > patience_s:
                said = line.last_error and f"its last error was {line.last_error!r:.200}"
                cause = self._trouble or said or f"is `inspector run {self._config.file}` running?"
                done = f"{line.decided:,} of {line.wanted:,} parts"
                raise InspectorError(f"line {line.order.line}: no answer for {patience_s:g} s, after {done}: {cause}")
