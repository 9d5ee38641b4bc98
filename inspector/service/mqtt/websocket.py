"""MQTT in WebSocket frames (RFC 6455), after paho has made the handshake.

paho's own framing loses a packet when the socket takes only a part of it, reads one frame at a time, and masks byte by
byte.
"""

import contextlib
import os
import socket
import ssl

_LAST, _BINARY, _CLOSE, _PING, _PONG = 0x80, 0x2, 0x8, 0x9, 0xA
_LONGEST_CONTROL = 125
_BLOCKED = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class WebSocket:
    """As much of a socket that does not block as paho uses. A frame of any length is passed on as it comes."""

    def __init__(self, below: socket.socket) -> None:
        self._below = below
        self.fileno, self.close = below.fileno, below.close
        self.setblocking, self.setsockopt = below.setblocking, below.setsockopt
        self._held = b""
        self._left = 0
        """Of the data frame that is being read."""
        self._closed = False
        self._unsent = bytearray()
        self._framed = False

    def send(self, data: bytes) -> int:
        """All or nothing: while it blocks, call it again with the same data."""
        if not self._framed:
            self._unsent += _frame(_BINARY, bytes(data))
            self._framed = True
        self._flush()
        self._framed = False
        return len(data)

    def recv(self, size: int) -> bytes:
        if self._closed or not (data := self._below.recv(size)):
            return b""
        data, at, pieces = self._held + data, 0, []
        while at < len(data) and not self._closed:
            if self._left:
                pieces.append(piece := data[at : at + self._left])
                at, self._left = at + len(piece), self._left - len(piece)
            elif (after := self._read_head(data, at)) is None:
                break
            else:
                at = after
        self._held = data[at:]
        if self._closed:
            # The reader is then called once more, and finds the end.
            with contextlib.suppress(OSError):
                socket.socket.shutdown(self._below, socket.SHUT_RDWR)
        elif not pieces:
            raise BlockingIOError
        return b"".join(pieces)

    def _read_head(self, data: bytes, at: int) -> int | None:
        """Where a data frame's payload starts, or a control frame ends. None if that is not here yet."""
        if at + 2 > len(data):
            return None
        kind, length = data[at] & 0xF, data[at + 1]
        if length > 127 or (kind >= _CLOSE and length > _LONGEST_CONTROL):
            raise OSError("the broker sent a WebSocket frame that cannot be read")
        body = at + {126: 4, 127: 10}.get(length, 2)
        if body + (length if kind >= _CLOSE else 0) > len(data):
            return None
        if kind < _CLOSE:
            self._left = int.from_bytes(data[at + 2 : body]) if length > _LONGEST_CONTROL else length
            return body
        self._closed = kind == _CLOSE
        if kind == _PING and not self._unsent:
            self._unsent += _frame(_PONG, data[body : body + length])
            with contextlib.suppress(*_BLOCKED):
                self._flush()
        return body + length

    def _flush(self) -> None:
        while self._unsent:
            del self._unsent[: self._below.send(self._unsent)]


def _frame(kind: int, payload: bytes) -> bytes:
    size, mask = len(payload), os.urandom(4)
    if size <= _LONGEST_CONTROL:
        length = bytes([0x80 | size])
    else:
        length = b"\xfe" + size.to_bytes(2) if size < 1 << 16 else b"\xff" + size.to_bytes(8)
    masked = int.from_bytes(payload) ^ int.from_bytes((mask * (size // 4 + 1))[:size])
    return bytes([_LAST | kind]) + length + mask + masked.to_bytes(size)
