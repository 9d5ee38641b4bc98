"""PUBLISH and PUBACK, as bytes.

They are all of the traffic, and paho spends three system calls and a lock-laden object on each: more than deciding a
part costs. So these two are framed here, many to a read or a write. Every other packet is left to paho.
"""

from collections.abc import Iterator
from functools import lru_cache

from inspector.formats.values import MAX_PAYLOAD_BYTES
from inspector.service.traffic import Delivery, Publication

PUBLISH = 0x30
PUBACK = 0x40

_LONGEST = MAX_PAYLOAD_BYTES + (256 << 10)
"""A packet is cut here, which leaves room for its topic and properties and still shows the payload too large."""


class Framer:
    """Splits a stream into packets, holding at most one, however long it says it is."""

    def __init__(self) -> None:
        self._held = b""
        self._skip = 0

    def feed(self, data: bytes) -> Iterator[tuple[bytes, int]]:
        """Each whole packet, with the offset of what follows its fixed header."""
        start = min(self._skip, len(data))
        self._skip -= start
        if self._held:
            data = self._held + data
        size = len(data)
        while start + 2 <= size:
            length, body = data[start + 1], start + 2
            if length > 127:
                try:
                    length, body = _read_length(data, start + 1)
                except IndexError:
                    break
            end = body + min(length, _LONGEST)
            if end > size:
                break
            yield data[start:end], body - start
            start = body + length
        self._held = data[start:]
        self._skip += max(start - size, 0)


def read_publish(packet: bytes, at: int, v5: bool, arrived_s: float) -> Delivery:
    flags = packet[0]
    end = at + 2 + (packet[at] << 8 | packet[at + 1])
    topic = packet[at + 2 : end].decode(errors="replace")
    mid = 0
    if flags & 6:
        mid = packet[end] << 8 | packet[end + 1]
        end += 2
    if v5:
        length, end = _read_length(packet, end)
        end += length
    return Delivery(topic, packet[end : end + MAX_PAYLOAD_BYTES + 1], mid, bool(flags & 1), bool(flags & 8), arrived_s)


def read_puback(packet: bytes, at: int) -> tuple[int, int]:
    """The packet id and the reason code, which is a refusal from 0x80 up."""
    return packet[at] << 8 | packet[at + 1], packet[at + 2] if len(packet) > at + 2 else 0


def write_publish(publication: Publication, mid: int, v5: bool) -> bytes:
    head = _topic(publication.topic) + mid.to_bytes(2) if publication.qos else _topic(publication.topic)
    if v5:
        head += b"\0"
    flags = PUBLISH | publication.qos << 1 | publication.retain
    return _fixed_header(flags, len(head) + len(publication.payload)) + head + publication.payload


def write_puback(mid: int) -> bytes:
    return (0x40020000 | mid).to_bytes(4)


@lru_cache(maxsize=4096)
def _topic(topic: str) -> bytes:
    encoded = topic.encode()
    return len(encoded).to_bytes(2) + encoded


@lru_cache(maxsize=1024)
def _fixed_header(flags: int, length: int) -> bytes:
    header = [flags]
    while length > 127:
        length, digit = divmod(length, 128)
        header.append(digit | 128)
    return bytes([*header, length])


def _read_length(data: bytes, at: int) -> tuple[int, int]:
    length = 0
    for shift in (0, 7, 14, 21):
        length |= (data[at] & 127) << shift
        at += 1
        if data[at - 1] < 128:
            return length, at
    raise ValueError("a packet's length runs past four bytes")
