"""Just enough MQTT 3.1.1 over a socket. A client library would cost more than what is being measured."""

import socket
from collections.abc import Sequence


class BenchmarkError(Exception):
    """The run is void: a wrong answer, a missing one, or a program that would not run."""


def field(text: bytes) -> bytes:
    return len(text).to_bytes(2) + text


def packet(first: int, body: bytes) -> bytes:
    head, size = [first], len(body)
    while size > 127:
        head.append(size & 127 | 128)
        size >>= 7
    return bytes((*head, size)) + body


class Connection:
    def __init__(self, port: int, name: str, filters: Sequence[str], qos: int) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._incoming = b""
        self._outgoing: list[bytes] = []
        self._last_id = 0
        self._subscribed = False
        # A clean session, with no keep-alive.
        self._outgoing.append(packet(0x10, field(b"MQTT") + b"\x04\x02\0\0" + field(name.encode())))
        self._outgoing.append(packet(0x82, b"\0\1" + b"".join(field(f.encode()) + bytes([qos]) for f in filters)))
        self.flush()
        while not self._subscribed:
            self.receive()

    def publish(self, topic_field: bytes, payload: bytes) -> None:
        """Queue a message at QoS 1."""
        self._last_id = number = self._last_id % 65535 + 1
        size = len(topic_field) + 2 + len(payload)
        if size < 128:
            self._outgoing.append(b"\x32%c%b%c%c%b" % (size, topic_field, number >> 8, number & 255, payload))
        else:
            self._outgoing.append(packet(0x32, topic_field + number.to_bytes(2) + payload))

    def flush(self) -> None:
        if self._outgoing:
            self.socket.sendall(b"".join(self._outgoing))
            self._outgoing.clear()

    def receive(self) -> list[tuple[bytes, bytes]]:
        """One read of the socket: the topics and payloads that it completed. Their acknowledgements are queued."""
        chunk = self.socket.recv(120_000)
        if not chunk:
            raise BenchmarkError("the broker closed the connection")
        data = self._incoming + chunk
        messages = []
        at, length = 0, len(data)
        while at + 1 < length:
            size, start, shift = data[at + 1] & 127, at + 2, 7
            while data[start - 1] & 128 and start < length:
                size |= (data[start] & 127) << shift
                start += 1
                shift += 7
            if data[start - 1] & 128 or start + size > length:
                break
            first, at = data[at], start + size
            if first >> 4 == 3:
                topic_end = body = start + 2 + (data[start] << 8 | data[start + 1])
                if first & 6:
                    body += 2
                    self._outgoing.append(b"\x40\x02" + data[topic_end:body])
                messages.append((data[start + 2 : topic_end], data[body:at]))
            elif first == 0x90:
                self._subscribed = True
        self._incoming = data[at:]
        return messages

    def close(self) -> None:
        self.socket.close()
