"""The device's end of a configured port: a TCP server on this machine, or a pty in place of a serial port."""

import asyncio
import contextlib
import ipaddress
import os
import tty
from collections.abc import AsyncIterator, Callable, Iterator
from pathlib import Path
from typing import cast

from inspector.errors import InputError
from inspector.formats.devices.ports import Port, SerialPort

Replies = Callable[[bytes], list[bytes]]


class Socket:
    def __init__(self) -> None:
        self.writers: list[Callable[[bytes], object]] = []

    def send(self, data: bytes) -> None:
        for write in self.writers:
            write(data)


def check_local(host: str, name: str) -> None:
    with contextlib.suppress(ValueError):
        if host == "localhost" or ipaddress.ip_address(host).is_loopback:
            return
    raise InputError(f"{name} is not on this machine. To have it played, put 127.0.0.1 in a copy of the configuration")


@contextlib.asynccontextmanager
async def listening(port: Port, new_session: Callable[[], Replies]) -> AsyncIterator[Socket]:
    socket = Socket()
    if isinstance(port, SerialPort):
        with _pty(Path(port.path), socket, new_session()):
            yield socket
        return
    check_local(port.host, port.name)
    transports: list[asyncio.Transport] = []

    class Connection(asyncio.Protocol):
        def connection_made(self, transport: asyncio.BaseTransport) -> None:
            self.transport, self.replies = cast(asyncio.Transport, transport), new_session()
            transports.append(self.transport)
            socket.writers.append(self.transport.write)

        def data_received(self, data: bytes) -> None:
            self.transport.writelines(self.replies(data))

        def connection_lost(self, exc: Exception | None) -> None:
            transports.remove(self.transport)
            socket.writers.remove(self.transport.write)

    server = await asyncio.get_running_loop().create_server(Connection, port.host, port.port)
    try:
        yield socket
    finally:
        server.close()
        for transport in transports:
            transport.close()


@contextlib.contextmanager
def _pty(link: Path, socket: Socket, replies: Replies) -> Iterator[None]:
    ours_before = link.is_symlink() and os.readlink(link).startswith("/dev/pts/") and not link.exists()
    if link.is_relative_to("/dev") or (os.path.lexists(link) and not ours_before):
        raise InputError(
            f'{link} may be a real port, or is in use. To have it played, name a new file, such as "./port"'
        )
    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)

    def write(data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):
            os.write(master, data)

    loop = asyncio.get_running_loop()
    try:
        link.unlink(missing_ok=True)
        link.symlink_to(os.ttyname(slave))
        socket.writers.append(write)
        loop.add_reader(master, lambda: write(b"".join(replies(os.read(master, 4096)))))
        yield
    finally:
        loop.remove_reader(master)
        link.unlink(missing_ok=True)
        os.close(master)
        os.close(slave)
