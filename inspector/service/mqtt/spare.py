"""A spare connection for trying what the broker has hung up on, so that the lines' own is not put at stake."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from inspector.formats.config.network import MqttSettings
from inspector.service.mqtt.bars import Bars, Way
from inspector.service.mqtt.link import Link, LinkDown
from inspector.service.mqtt.traffic import Publication

ANSWER_S = 5.0


class Spare:
    """It serves one connection, `link`, and settles each message as that would."""

    def __init__(
        self, link: Link, settings: MqttSettings, bars: Bars, on_settled: Callable[[Publication, bool], None]
    ) -> None:
        self._link = link
        self._settings = settings
        self._bars = bars
        self._on_settled = on_settled
        self._queue: deque[Publication] = deque()
        self._filled = asyncio.Event()
        link.window.on_doubtful = self._put

    async def run(self) -> None:
        while True:
            await self._filled.wait()
            self._filled.clear()
            while self._queue:
                publication = self._queue.popleft()
                # An earlier one's fate may have settled the matter.
                if self._bars.way(publication, time.monotonic()) is Way.TRY:
                    await self._try(publication)
                else:
                    self._link.send([publication], [])

    def _put(self, publication: Publication) -> None:
        self._queue.append(publication)
        self._filled.set()

    async def _try(self, publication: Publication) -> None:
        link, bars, answers = self._link, self._bars, list[bool]()
        session = replace(link.session, client_id=f"{link.session.client_id}-spare", durable=False, will=None)
        try:
            async with Link(
                link.address, self._settings, session, lambda _: None, lambda _, taken: answers.append(taken)
            ) as spare:
                spare.send([publication], [])
                await spare.flush(ANSWER_S)
                said = await spare.lost() if spare.hung_up else "no answer"
        except LinkDown:
            # Some brokers let a user have one client id only.
            bars.spare = False
            link.send([publication], [])
            return
        if answers == [True]:
            bars.taken(publication)
            self._on_settled(publication, True)
        else:
            bars.failed(publication, said, time.monotonic())
            link.window.on_refused(publication, bars.why(publication))
