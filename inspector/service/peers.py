"""The other nodes on the broker, watched for one that serves a line of ours."""

from collections.abc import Collection

import msgspec
from msgspec import Struct

from inspector.formats import topics
from inspector.service.traffic import Delivery, Publication

MAX_PEERS = 10_000


class _Said(Struct):
    status: str = ""
    lines: list[str] = []


class Peers:
    def __init__(self, prefix: str, node: str) -> None:
        self.filters = [topics.node_topic(prefix, "+"), topics.claim_topic(prefix, "+")]
        self.topic_start = topics.node_topic(prefix, "")
        self._prefix = prefix
        self._node = node
        self._online: set[str] = set()
        self._claims: dict[str, list[str]] = {}

    def status(self, status: str) -> Publication:
        return Publication(topics.node_topic(self._prefix, self._node), b'{"status":"%s"}' % status.encode(), True)

    def claim(self, lines: Collection[str]) -> Publication:
        payload = msgspec.json.encode({"lines": list(lines)})
        return Publication(topics.claim_topic(self._prefix, self._node), payload, True)

    def forget(self) -> None:
        """The broker tells it all again on the next connection."""
        self._online.clear()
        self._claims.clear()

    def hear(self, delivery: Delivery) -> bool:
        """True if it says that this node is offline: the last will of our previous connection, come late."""
        node, _, leaf = delivery.topic.removeprefix(self.topic_start).partition("/")
        try:
            said = msgspec.json.decode(delivery.payload, type=_Said)
        except (ValueError, RecursionError):
            said = _Said()
        if node == self._node:
            return not leaf and said.status == "offline" and not delivery.retained
        if not topics.NAME.fullmatch(node) or max(len(self._claims), len(self._online)) >= MAX_PEERS:
            return False
        if leaf == "lines":
            self._claims[node] = said.lines
        elif not leaf:
            (self._online.add if said.status == "online" else self._online.discard)(node)
        return False

    def contested(self, ours: Collection[str]) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for node in sorted(self._online):
            for line in self._claims.get(node, ()):
                if line in ours:
                    found.setdefault(line, []).append(node)
        return found
