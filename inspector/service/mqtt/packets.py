"""PUBLISH and PUBACK, as bytes.

They are all of the traffic, and paho spends three system calls and a lock-laden object on each: more than deciding a
part costs. So these two are framed here, many to a read or a write. Every other packet is left to paho.
"""

import struct
from functools import lru_cache
from typing import NamedTuple

from inspector.formats.sparkplug.device import NAMESPACE
from inspector.formats.sparkplug.outline import Outline
from inspector.formats.values import MAX_PAYLOAD_BYTES
from inspector.service.mqtt.traffic import Delivery, Publication

PUBLISH = 0x30
PUBACK = 0x40
PUBLISH_OVERHEAD = 10
"""At most this many bytes go with a topic and a payload."""

_REFUSALS = 0x80
"""Reason codes from here up."""
_LONGEST = MAX_PAYLOAD_BYTES + (256 << 10)
"""A packet is cut here, which leaves room for its topic and properties and still shows the payload too large."""


class Received(NamedTuple):
    deliveries: list[Delivery]
    answers: list[tuple[int, bool]]
    """For each PUBACK, the packet id and whether the broker took the message."""
    others: bytearray
    """Every other packet, as it came."""


class Reader:
    """Splits a stream into packets, holding at most one, however long it says it is."""

    def __init__(self, v5: bool) -> None:
        self._v5 = v5
        self._held = b""
        self._skip = 0
        self._outlined: tuple[Delivery, Outline] | None = None
        """A Sparkplug message that is too large, while the rest of it goes by."""

    def feed(self, data: bytes, arrived_s: float) -> Received:
        deliveries, answers, others = received = Received([], [], bytearray())
        start = min(self._skip, len(data))
        self._skip -= start
        if self._outlined:
            deliveries += self._outline(data[:start], not self._skip)
        data = self._held + data
        size = len(data)
        while start + 2 <= size:
            flags, length, body = data[start], data[start + 1], start + 2
            if length > 127:
                try:
                    length, body = _read_length(data, start + 1)
                except IndexError:
                    break
            end = body + (length if length < _LONGEST else _LONGEST)
            if end > size:
                break
            if flags == PUBACK and length >= 2:
                answers.append((data[body] * 256 + data[body + 1], length == 2 or data[body + 2] < _REFUSALS))
            elif flags & 0xF0 == PUBLISH:
                delivery = self._delivery(flags, data[body:end], arrived_s)
                if length > MAX_PAYLOAD_BYTES:
                    deliveries += self._large(delivery, data[end : body + length], body + length <= size)
                else:
                    deliveries.append(delivery)
            else:
                others += data[start:end]
            start = body + length
        self._held = data[start:]
        self._skip += max(start - size, 0)
        return received

    def _large(self, delivery: Delivery, rest: bytes, ended: bool) -> list[Delivery]:
        payload, delivery.payload = delivery.payload, delivery.payload[: MAX_PAYLOAD_BYTES + 1]
        # RabbitMQ makes a slash of the dot.
        if len(payload) <= MAX_PAYLOAD_BYTES or not delivery.topic.startswith((NAMESPACE, NAMESPACE.replace(".", "/"))):
            return [delivery]
        self._outlined = delivery, Outline()
        return self._outline(payload + rest, ended)

    def _outline(self, piece: bytes, ended: bool) -> list[Delivery]:
        assert self._outlined
        delivery, outline = self._outlined
        outline.feed(piece)
        if not ended:
            return []
        delivery.payload, self._outlined = outline.payload(), None
        return [delivery]

    def _delivery(self, flags: int, body: bytes, arrived_s: float) -> Delivery:
        at = 2 + body[0] * 256 + body[1]
        topic, mid = body[2:at].decode("utf-8", "replace"), 0
        if flags & 6:
            mid = body[at] * 256 + body[at + 1]
            at += 2
        if self._v5:
            length, at = _read_length(body, at)
            at += length
        return Delivery(topic, body[at:], mid, flags & 1 > 0, flags & 8 > 0, arrived_s)


def write_publish(publication: Publication, mid: int, v5: bool) -> bytes:
    payload, qos = publication.payload, publication.qos
    head = _head(publication.topic, qos, publication.retain, v5, len(payload))
    return b"".join((head, mid.to_bytes(2) if qos else b"", b"\0" if v5 else b"", payload))


def write_pubacks(mids: list[int]) -> bytes:
    return struct.pack(f">{len(mids)}I", *map((PUBACK << 24 | 2 << 16).__or__, mids))


@lru_cache(maxsize=4096)
def _head(topic: str, qos: int, retain: bool, v5: bool, payload_bytes: int) -> bytes:
    """All that comes before the packet id."""
    encoded, header = topic.encode(), [PUBLISH | qos << 1 | retain]
    length = 2 + len(encoded) + 2 * qos + v5 + payload_bytes
    while length > 127:
        length, digit = divmod(length, 128)
        header.append(digit | 128)
    return bytes([*header, length]) + len(encoded).to_bytes(2) + encoded


def _read_length(data: bytes, at: int) -> tuple[int, int]:
    length = 0
    for shift in (0, 7, 14, 21):
        length |= (data[at] & 127) << shift
        at += 1
        if data[at - 1] < 128:
            return length, at
    raise ValueError("a packet's length runs past four bytes")
