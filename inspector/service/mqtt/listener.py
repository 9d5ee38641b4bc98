"""Hear what the lines hear, on a connection and a session of its own."""

import asyncio
import time
from collections.abc import Callable, Sequence
from typing import Any

from msgspec import Struct

from inspector.errors import InspectorError
from inspector.formats import topics
from inspector.formats.config import Config
from inspector.formats.explain import Explainer, Meaning
from inspector.formats.sources.records import Message
from inspector.formats.wiring import is_native
from inspector.service.mqtt.link import LinkDown
from inspector.service.mqtt.traffic import Delivery, Publication
from inspector.service.mqtt.visit import visit
from inspector.station.instants import iso_time

SHOWN_BYTES = 2000


class Heard(Struct):
    at: str
    topic: str
    payload: str
    """Its start, with the bytes that are not UTF-8 as escapes."""
    size: int
    understood: list[Meaning]


class Listener:
    """`show` gets each message, and returns False when it has seen enough."""

    def __init__(
        self, config: Config, lines: Sequence[str], extra: Sequence[str], show: Callable[[Heard], bool]
    ) -> None:
        self._config = config
        self._explainers = [Explainer(config, config.lines[name]) for name in lines]
        self._extra = extra
        self._show = show

    async def run(self, rebirth: bool, seconds: float | None, on_ready: Callable[[str, list[str]], None]) -> None:
        done: asyncio.Future[None] = asyncio.get_running_loop().create_future()

        def on_deliveries(deliveries: list[Delivery]) -> None:
            try:
                if not done.done() and not all(map(self._hear, deliveries)):
                    done.set_result(None)
            except Exception as error:
                done.set_exception(error)

        filters = topics.cover([*(each for line in self._explainers for each in line.filters), *self._extra])
        async with visit(self._config, on_deliveries) as link:
            if refused := await link.subscribe(filters, 0):
                raise InspectorError(f"the broker refused the subscription to {', '.join(refused)}")
            on_ready(link.address.url, filters)
            if rebirth:
                sessions = (session for line in self._explainers for session in line.translator.sessions)
                asks = dict(session.rebirth(time.time_ns() // 1_000_000) for session in sessions)
                link.send([Publication(topic, payload, qos=0) for topic, payload in asks.items()], [])
            lost = asyncio.ensure_future(link.lost())
            ends: list[asyncio.Future[Any]] = [done, lost]
            await asyncio.wait(ends, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
            if done.done():
                done.result()
            elif lost.done():
                raise LinkDown(f"{link.address.url}: {lost.result()}")
            lost.cancel()

    def _hear(self, delivery: Delivery) -> bool:
        message = Message(delivery.topic, delivery.payload, time.time_ns() // 1_000_000)
        if any(line.follow_recipe(message) for line in self._explainers):
            return True
        meanings = [meaning for line in self._explainers for meaning in line.explain(message, delivery.retained)]
        if not meanings:
            prefix = self._config.mqtt.prefix
            asked = [each for each in self._extra if topics.matches(each, message.topic)]
            # The daemon's own talk would bury the device that `#` is meant to find. A misspelt line is still shown.
            if is_native(prefix, message.topic) and not message.topic.endswith("/reading"):
                asked = [each for each in asked if each.startswith(f"{prefix}/")]
            if not asked:
                return True
            meanings = [Meaning("ignored", "no line listens to this topic")]
        text = message.payload[:SHOWN_BYTES].decode(errors="backslashreplace")
        return self._show(Heard(iso_time(message.wall_ms), message.topic, text, len(message.payload), meanings))
