"""What a NATS server holds for its MQTT clients, asked of its JetStream API. MQTT itself has no word for that."""

import asyncio
import base64
import contextlib
import http.client
import json
import secrets
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Collection, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from inspector.errors import InspectorError

PATIENCE_S = 30.0
_MESSAGES, _SESSIONS = "$MQTT_msgs", "$MQTT_sess"
_NOT_FOUND = 404
_SWEPT_SUBJECTS = 1000


class StoreUnknown(InspectorError):
    """The server is not there, or will not say."""


class Queue(NamedTuple):
    """What waits for one subscription: in the server's words, a consumer."""

    name: str
    subject: str
    created: datetime
    messages: int
    first: int
    """No message with a lower number waits."""
    connected: bool


class Usage(NamedTuple):
    """As the server counts it against its limit, and for one copy."""

    all_bytes: int
    """With the sessions and the retained messages."""
    waiting_bytes: int
    waiting: int


class Stored(NamedTuple):
    number: int
    at: datetime
    topic: str
    payload: bytes


@dataclass(frozen=True)
class ClientSession:
    client_id: str | None
    """None for queues that a crash left with no session."""
    durable: bool
    subjects: dict[str, int]
    """Its filters, in the server's spelling, with their QoS."""
    queues: tuple[Queue, ...]

    @property
    def messages(self) -> int:
        return sum(queue.messages for queue in self.queues)

    @property
    def connected(self) -> bool:
        return any(queue.connected for queue in self.queues)

    @property
    def created(self) -> datetime:
        return min(queue.created for queue in self.queues)


class JetStream:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self._inbox = f"_INBOX.{secrets.token_hex(8)}"
        writer.write(f"SUB {self._inbox} 1\r\n".encode())

    async def usage(self) -> Usage:
        streams = (await self._ask("STREAM.LIST")).get("streams") or ()
        states = {stream["config"]["name"]: stream["state"] for stream in streams}
        waiting = states.get(_MESSAGES, {"bytes": 0, "messages": 0})
        return Usage(sum(state["bytes"] for state in states.values()), waiting["bytes"], waiting["messages"])

    async def sessions(self) -> list[ClientSession]:
        """Those with a subscription at QoS 1 or 2. Nothing is kept for the others."""
        by_key: dict[str, list[Queue]] = defaultdict(list)
        for queue in await self._queues():
            by_key[queue.name.partition("_")[0]].append(queue)
        found = []
        for key, queues in by_key.items():
            answer = await self._ask(f"STREAM.MSG.GET.{_SESSIONS}", last_by_subj=f"$MQTT.sess.{key}")
            record = json.loads(base64.b64decode(answer["message"]["data"])) if answer else {}
            names = {each["durable_name"] for each in record.get("cons", {}).values() if each}
            if owned := tuple(queue for queue in queues if queue.name in names):
                found.append(ClientSession(record["id"], not record.get("clean"), record.get("subs", {}), owned))
            found += [ClientSession(None, False, {}, (queue,)) for queue in queues if queue.name not in names]
        return found

    async def waiting(self, queue: Queue, first: int = 0) -> Stored | None:
        """The oldest message that waits in the queue, from the number `first` on."""
        answer = await self._ask(f"STREAM.MSG.GET.{_MESSAGES}", seq=max(first, queue.first), next_by_subj=queue.subject)
        if (message := answer.get("message")) is None:
            return None
        levels = message["subject"].removeprefix("$MQTT.msgs.").split(".")
        topic = "/".join(level.replace("//", ".").replace("/", "") for level in levels)
        payload = base64.b64decode(message.get("data", ""))
        return Stored(message["seq"], datetime.fromisoformat(message["time"]), topic, payload)

    async def delete(self, queue: Queue) -> None:
        await self._ask(f"CONSUMER.DELETE.{_MESSAGES}.{queue.name}")

    async def sweep(self, doomed: Collection[Queue] = ()) -> None:
        """Delete the messages that only `doomed` queues wait for, or none.

        Left to itself the server deletes them one by one, with a sync each, and past 100,000 it may not at all.
        """
        # Asked first: a queue that is made later wants only later messages.
        state = (await self._ask(f"STREAM.INFO.{_MESSAGES}", subjects_filter=">")).get("state", {})
        names = {queue.name for queue in doomed}
        others = [queue for queue in await self._queues() if queue.name not in names]
        for subject, _ in Counter(state.get("subjects", {})).most_common(_SWEPT_SUBJECTS):
            kept = min([state["last_seq"] + 1, *(each.first for each in others if _matches(each.subject, subject))])
            # To the server a 0 means all, and these two characters any topic.
            if kept > state["first_seq"] > 0 and not {"*", ">"} & set(subject):
                await self._ask(f"STREAM.PURGE.{_MESSAGES}", filter=subject, seq=kept)

    async def _queues(self) -> list[Queue]:
        """All of them or an error, since what a forgotten one waits for would be swept."""
        queues: list[Queue] = []
        totals = set()
        while True:
            page = await self._ask(f"CONSUMER.LIST.{_MESSAGES}", offset=len(queues))
            queues += map(_queue, page.get("consumers") or ())
            totals.add(page.get("total", 0))
            if page.get("missing") or len(totals) > 1 or (not page.get("consumers") and len(queues) < max(totals)):
                raise StoreUnknown("the NATS server did not list all its sessions")
            if len(queues) >= max(totals):
                return queues

    async def _ask(self, subject: str, **request: object) -> dict[str, Any]:
        """Empty where there is no such thing."""
        body = json.dumps(request).encode() if request else b""
        self._writer.write(f"PUB $JS.API.{subject} {self._inbox} {len(body)}\r\n".encode() + body + b"\r\n")
        async with asyncio.timeout(PATIENCE_S):
            while not (line := await self._reader.readuntil(b"\r\n")).startswith(b"MSG "):
                if line.startswith(b"PING"):
                    self._writer.write(b"PONG\r\n")
                elif line.startswith(b"-ERR"):
                    raise StoreUnknown(f"the NATS server says {line[4:].decode(errors='replace').strip()}")
            answer: dict[str, Any] = json.loads(await self._reader.readexactly(int(line.split()[-1]) + 2))
        if error := answer.get("error"):
            if error["code"] == _NOT_FOUND:
                return {}
            raise StoreUnknown(f"the NATS server says: {error['description']}")
        return answer


@contextlib.asynccontextmanager
async def connect(folder: Path, username: str | None, password: str | None) -> AsyncIterator[JetStream]:
    """To the server on this machine that keeps its store in `folder`, where it also notes its port."""
    with _looking(folder):
        reader, writer = await asyncio.open_connection(*_listener(folder, "nats"))
        with contextlib.closing(writer):
            login = {"verbose": False} | ({"user": username, "pass": password} if password else {})
            writer.write(f"CONNECT {json.dumps(login)}\r\n".encode())
            yield JetStream(reader, writer)


def server_limit(folder: Path) -> int:
    """The `max_file_store` of a server that has a monitoring port."""
    with _looking(folder):
        host, port = _listener(folder, "monitoring")
        with contextlib.closing(http.client.HTTPConnection(host, port, timeout=PATIENCE_S)) as monitor:
            monitor.request("GET", "/jsz")
            return int(json.load(monitor.getresponse())["config"]["max_storage"])


@contextlib.contextmanager
def _looking(folder: Path) -> Iterator[None]:
    try:
        yield
    except InspectorError:
        raise
    except (OSError, EOFError, LookupError, ValueError, http.client.HTTPException) as error:
        raise StoreUnknown(f"{folder}: the NATS server's store cannot be looked at: {error!r}") from None


def _listener(folder: Path, kind: str) -> tuple[str, int]:
    # One that was killed has left its note behind.
    notes = [note for note in folder.glob("*_*.ports") if _is_running(note.stem.rpartition("_")[2])]
    if not notes:
        raise StoreUnknown(f"{folder}: no NATS server is running on this store")
    where = urlsplit(json.loads(max(notes, key=lambda note: note.stat().st_mtime).read_bytes())[kind][0])
    return where.hostname or "", where.port or 0


def _is_running(pid: str) -> bool:
    return Path("/proc", pid).exists() or not Path("/proc/self").exists()


def _matches(wanted: str, subject: str) -> bool:
    wants, levels = wanted.split("."), subject.split(".")
    if wants[-1] == ">":
        wants, levels = wants[:-1], levels[: len(wants) - 1]
    return len(wants) == len(levels) and all(want in ("*", level) for want, level in zip(wants, levels, strict=True))


def _queue(consumer: dict[str, Any]) -> Queue:
    return Queue(
        consumer["name"],
        consumer["config"].get("filter_subject", ">"),
        datetime.fromisoformat(consumer["created"]),
        consumer["num_pending"] + consumer["num_ack_pending"],
        consumer["ack_floor"]["stream_seq"] + 1,
        consumer.get("push_bound", False),
    )
