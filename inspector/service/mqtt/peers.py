"""The other nodes on the broker, watched for one that serves a line of ours.

A retained "online" outlives its node when the broker dies with it, as no will is then published. So nodes whose claims
overlap keep repeating them, and only a claim that was heard lately counts.
"""

import math
from collections.abc import Collection

import msgspec
from msgspec import Struct

from inspector.formats import topics
from inspector.service.mqtt.traffic import Delivery, Publication

MAX_PEERS = 10_000
REPEAT_S = 5.0
BELIEVED_S = 4 * REPEAT_S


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
        self._claims: dict[str, tuple[list[str], float]] = {}
        """Each node's lines, and when it was last heard to claim them."""

    def status(self, status: str) -> Publication:
        return Publication(topics.node_topic(self._prefix, self._node), b'{"status":"%s"}' % status.encode(), True)

    def claim(self, lines: Collection[str], repeat: bool = False) -> Publication:
        topic, payload = topics.claim_topic(self._prefix, self._node), msgspec.json.encode({"lines": list(lines)})
        return Publication(topic, payload, qos=0) if repeat else Publication(topic, payload, retain=True)

    def forget(self) -> None:
        """The broker tells it all again on the next connection."""
        self._online.clear()
        self._claims.clear()

    def hear(self, delivery: Delivery) -> bool:
        """True if it says that this node is offline: the last will of our previous connection, come late."""
        node, _, leaf = delivery.topic.removeprefix(self.topic_start).partition("/")
        if leaf not in ("", "lines") or not topics.NAME.fullmatch(node):
            return False
        try:
            said = msgspec.json.decode(delivery.payload, type=_Said)
        except (ValueError, RecursionError):
            said = _Said()
        if node == self._node:
            return not leaf and said.status == "offline" and not delivery.retained
        if leaf:
            self._claims.pop(node, None)
            if said.lines and len(self._claims) < MAX_PEERS:
                self._claims[node] = said.lines, -math.inf if delivery.retained else delivery.arrived_s
        else:
            self._online.discard(node)
            if said.status == "online" and len(self._online) < MAX_PEERS:
                self._online.add(node)
        return False

    def overlap(self, ours: Collection[str]) -> bool:
        """Whether a node that is said to be online claims one of `ours`."""
        return bool(self.contested(ours, -math.inf))

    def contested(self, ours: Collection[str], now_s: float) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for node in sorted(self._online.intersection(self._claims)):
            lines, heard_s = self._claims[node]
            if heard_s >= now_s - BELIEVED_S:
                for line in lines:
                    if line in ours:
                        found.setdefault(line, []).append(node)
        return found
