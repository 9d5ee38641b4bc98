"""Keep a NATS server's store within its bound, by ending the sessions of subscribers that do not come back.

The server's own `consumer_inactive_threshold` would also drop the readings that wait for a node, and it leaves a
session that says it is present and never delivers again. So a session is ended as MQTT does it, by a clean connection
under its id, and its client is told on its return. A node's session is never ended.
"""

import asyncio
import contextlib
import json
import os
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import structlog

from inspector.engine.rate_limit import RateLimit
from inspector.errors import InspectorError
from inspector.formats.config import Config
from inspector.formats.config.network import Address
from inspector.service.broker.jetstream import ClientSession, JetStream, Usage, connect, server_limit
from inspector.service.health import Health
from inspector.service.mqtt.link import Link, LinkDown, Session

LOOK_S = 1.0
SURVEY_S = 60.0
GRACE_S = 3600.0
"""After a shutdown or a jump of the clock every waiting message looks old, before its subscriber has had a chance."""
REFUSING = 0.5
"""The share of the bound past which the server takes no message. Its files also hold deleted ones, up to as many."""
RESERVE_ENDS = 0.9
CROWDED = 0.35
CROWDED_DISK = 0.7
SET_ASIDE = "set-aside.jsonl"

log = structlog.get_logger()


class StoreKeeper:
    """`client_id` is that of the daemon whose embedded broker this is, and None for a cluster."""

    def __init__(self, config: Config, folder: Path, health: Health, client_id: str | None = None) -> None:
        self.limit_bytes = config.broker.store_mb * 1_000_000
        self.refusing_bytes = int(REFUSING * self.limit_bytes)
        self._folder = folder
        self._health = health
        self._client_id = client_id
        self._settings = config.mqtt
        self._nodes = {client_id or config.mqtt.node, *(line.node for line in config.lines.values() if line.node)}
        self._expiry_s = config.broker.session_days * 86_400
        self._away_since_s: dict[str, float] = {}
        self._survey_s = 0.0
        self._complaints = RateLimit(1 / 600, 1)

    def give_room(self) -> bool:
        """Raise the embedded server's own limit, for its next start. False if little is left to give.

        A full server takes no connection and no verdict, so the daemon could never empty it. Most of the reserve is
        given at once, since the gauges return with all that they have kept.
        """
        room = 0.7 * (RESERVE_ENDS * self.limit_bytes - self.refusing_bytes)
        if room < 0.02 * self.limit_bytes:
            return False
        self.refusing_bytes += int(room)
        self._health.problems.pop("store", None)
        return True

    async def learn_limit(self) -> None:
        """A cluster's servers have theirs from their own file."""
        if self._settings.addresses:
            self.refusing_bytes = await asyncio.to_thread(server_limit, self._folder)
            self.limit_bytes = int(self.refusing_bytes / REFUSING)

    async def run(self, addresses: Sequence[Address]) -> None:
        failures = 0
        while True:
            await asyncio.sleep(LOOK_S)
            try:
                async with connect(self._folder, self._settings.username, self._settings.password()) as server:
                    await self._look(server, addresses)
                failures = 0
            except InspectorError as error:
                # A server that is starting again is no news.
                if (failures := failures + 1) > 5 and self._complaints.allows(time.monotonic()):
                    log.warning("the broker's store cannot be kept", cause=str(error))

    def is_node(self, session: ClientSession) -> bool:
        """By its name, or by how it watches the other nodes. What waits for it is in no journal yet."""
        start = ".".join(level.replace(".", "//") for level in self._settings.prefix.split("/")) + "."
        native = {subject: qos for subject, qos in session.subjects.items() if subject.startswith(start)}
        watches = any(subject.endswith(".nodes.*.lines") and not qos for subject, qos in session.subjects.items())
        # A node may listen to its own verdicts too, but at QoS 0.
        answers = any(subject.endswith((".verdict", ".request")) and qos for subject, qos in native.items())
        return session.client_id in self._nodes or (watches and not answers)

    async def end(self, server: JetStream, session: ClientSession, addresses: Sequence[Address], why: str) -> None:
        if session.messages:
            await server.sweep(session.queues)
        if session.client_id is not None:
            await self._connect_cleanly(session.client_id, addresses)
        for queue in session.queues:
            await server.delete(queue)
        if session.durable:
            self._health.events["sessions_ended"] += 1
            log.warning(
                "a session at the broker was ended", client=session.client_id, dropped=session.messages, why=why
            )

    async def _look(self, server: JetStream, addresses: Sequence[Address]) -> None:
        await self.learn_limit()
        usage, on_disk = await server.usage(), await asyncio.to_thread(folder_bytes, self._folder)
        self._health.store_bytes = on_disk, self.limit_bytes
        crowded = usage.all_bytes > CROWDED * self.limit_bytes
        now_s = time.monotonic()
        sessions: list[ClientSession] = []
        if crowded or on_disk > CROWDED_DISK * self.limit_bytes:
            sessions = await server.sessions()
            if usage.waiting > 2 * sum(each.messages for each in sessions):
                await server.sweep()
            elif hoarder := self._heaviest(sessions, usage) if crowded else self._oldest(sessions):
                await self.end(server, hoarder, addresses, "the store was filling up")
                return
        if now_s >= self._survey_s:
            self._survey_s = now_s + min(SURVEY_S, self._expiry_s / 4)
            await self._survey(server, sessions or await server.sessions(), addresses)
        self._report(usage, sessions)

    def _heaviest(self, sessions: list[ClientSession], usage: Usage) -> ClientSession | None:
        """The subscriber for which most waits, unless it is the nodes' backlog or retained messages that fill it."""
        others = [each for each in sessions if not self.is_node(each)]
        for_nodes = sum(each.messages for each in sessions if self.is_node(each))
        if usage.waiting_bytes > 0.1 * self.limit_bytes and sum(each.messages for each in others) > for_nodes:
            return max(others, key=lambda each: each.messages)
        return None

    def _oldest(self, sessions: list[ClientSession]) -> ClientSession | None:
        """Behind one waiting message, the server clears deleted ones from its files only every two minutes."""
        holding = [each for each in sessions if each.messages]
        oldest = min(
            holding, key=lambda each: min(queue.first for queue in each.queues if queue.messages), default=None
        )
        return oldest if oldest and not oldest.connected and not self.is_node(oldest) else None

    async def _survey(self, server: JetStream, sessions: list[ClientSession], addresses: Sequence[Address]) -> None:
        now_s, before = time.monotonic(), self._away_since_s
        away = {each.queues[0].name: each for each in sessions if not each.connected}
        self._away_since_s = {name: before.get(name, now_s) for name in away}
        selves = sorted(filter(self._is_self, sessions), key=lambda each: each.created)
        if any(each.client_id == self._client_id for each in selves):
            for former in [each for each in selves if each.client_id != self._client_id and not each.connected]:
                selves.remove(former)
                await self._set_aside(server, former, min(each.created for each in selves))
                await self.end(server, former, addresses, "it was this node's, under an earlier name")
        elif self._client_id:
            self._survey_s = now_s
        for name, session in away.items():
            if self.is_node(session) or name not in before:
                continue
            if not session.durable:
                await self.end(server, session, addresses, "a crash of the server left it behind")
            elif now_s - before[name] >= min(GRACE_S, self._expiry_s):
                since = await waiting_since(server, session)
                if since and (datetime.now(UTC) - since).total_seconds() > self._expiry_s:
                    await self.end(server, session, addresses, "it was away for longer than broker.session_days")

    def _is_self(self, session: ClientSession) -> bool:
        """Only on its embedded broker does a daemon subscribe to every line."""
        if self._client_id is None or not self.is_node(session):
            return False
        return session.client_id == self._client_id or any(each.endswith(".*.reading") for each in session.subjects)

    async def _set_aside(self, server: JetStream, session: ClientSession, until: datetime) -> None:
        """Save what came before any other session of ours began. It may be months old, so it decides no part."""
        rows = []
        for queue in session.queues:
            message = await server.waiting(queue) if queue.messages else None
            while message and message.at < until:
                payload = message.payload.decode(errors="surrogateescape")
                rows.append(json.dumps({"at": message.at.isoformat(), "topic": message.topic, "payload": payload}))
                message = await server.waiting(queue, message.number + 1)
        if rows:
            await asyncio.to_thread(append_synced, self._folder / SET_ASIDE, "".join(f"{row}\n" for row in rows))
            log.error("readings had waited under an earlier name", count=len(rows), file=str(self._folder / SET_ASIDE))

    async def _connect_cleanly(self, client_id: str, addresses: Sequence[Address]) -> None:
        for address in addresses:
            # A server that is full hangs up, but only after it has forgotten the session.
            with contextlib.suppress(LinkDown):
                async with Link(address, self._settings, Session(client_id), lambda _: None):
                    return

    def _report(self, usage: Usage, sessions: list[ClientSession]) -> None:
        if usage.all_bytes < self.refusing_bytes:
            if self._health.problems.pop("store", None):
                log.info("the broker's store has room again")
            return
        heaviest = max(sessions, key=lambda each: each.messages, default=None)
        cause = f"{heaviest.messages} messages wait for {heaviest.client_id}" if heaviest and heaviest.messages else ""
        setting = "max_file_store" if self._settings.addresses else "broker.store_mb"
        problem = (
            f"the broker's store is full and takes no message ({cause or 'see its retained ones'}): raise {setting}"
        )
        if "store" not in self._health.problems:
            log.error(problem)
        self._health.problems["store"] = problem


async def waiting_since(server: JetStream, session: ClientSession) -> datetime | None:
    oldest = [(await server.waiting(queue), queue.created) for queue in session.queues if queue.messages]
    return min((max(message.at, created) for message, created in oldest if message), default=None)


def folder_bytes(folder: Path) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with contextlib.suppress(OSError):
                total += os.stat(os.path.join(parent, name)).st_blocks * 512
    return total


def append_synced(file: Path, text: str) -> None:
    with file.open("a") as stream:
        stream.write(text)
        stream.flush()
        os.fsync(stream.fileno())
