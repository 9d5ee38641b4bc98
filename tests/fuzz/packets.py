"""A broker's stream. It gives the same packets however it is cut into reads, or the same refusal."""

import random

from inspector.service.mqtt.packets import Reader

SEEDS = [
    b"\x32\x0a\x00\x03a/b\x00\x07\x00{}" + b"\x40\x02\x00\x07" + b"\xd0\x00",
    b"\x31\x0b\x00\x01t\x05\x02\x00\x00\x00\x09hi" + b"\x40\x03\x00\x01\x87" + b"\x90\x03\x00\x01\x01",
    b"\x3a\x88\x01\x00\x01t\x00\x01\x00" + b"x" * 130 + b"\xe0\x01\x8b",
    b"\x30\xff\xff\xff\x7f\x00\x01t\x00" + b"y" * 40,
]
TOKENS = [b"\x30", b"\x32", b"\x40", b"\x80", b"\x7f", b"\xff\xff", b"\x80\x80\x40", b"\x00\x00"]


def _read(pieces, v5):
    reader, whole = Reader(v5), ([], [], [])
    try:
        for piece in pieces:
            for found, more in zip(whole, reader.feed(piece, 0.0), strict=True):
                found += more
    except (ValueError, IndexError):
        # The link is closed on either, with "the broker sent a packet that cannot be read".
        return None
    return whole


def check(data):
    cuts = sorted(random.Random(len(data)).choices(range(len(data) + 1), k=6))
    pieces = [data[start:end] for start, end in zip([0, *cuts], [*cuts, len(data)], strict=True)]
    for v5 in (False, True):
        assert _read([data], v5) == _read(pieces, v5)
