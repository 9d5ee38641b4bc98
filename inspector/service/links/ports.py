"""Keep a serial port or a TCP connection open for whoever speaks on it."""

import asyncio
import errno
import os
import socket
import struct
import time
from typing import cast

import structlog

from inspector.formats.devices.ports import Port, SerialPort, TcpPort
from inspector.service.links.edge.link import Talker

CONNECT_S = 5.0
FIRST_DELAY_S = 0.05
LONGEST_DELAY_S = 2.0
STEADY_S = 5.0
_KEEPALIVE = {"TCP_KEEPIDLE": 2, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 3, "TCP_USER_TIMEOUT": 5000}
"""A half-open connection ends after about five seconds."""
_HINTS = {
    errno.EACCES: "; the user must be in the port's group, usually dialout",
    errno.EPERM: "; under systemd or in a container, the port must be let through",
    errno.EBUSY: "; another program, such as a running daemon, has it",
    errno.ENOTTY: "; it is not a serial port",
}

log = structlog.get_logger()


class Delays:
    """Between attempts to reach a device."""

    def __init__(self) -> None:
        self._next_s = FIRST_DELAY_S
        self._began_s = time.monotonic()

    async def wait(self) -> None:
        if time.monotonic() - self._began_s > STEADY_S:
            self._next_s = FIRST_DELAY_S
        await asyncio.sleep(self._next_s)
        self._next_s, self._began_s = min(2 * self._next_s, LONGEST_DELAY_S), time.monotonic()


def why_failed(error: BaseException | None) -> str:
    if error is None:
        return "it closed the connection"
    if isinstance(error, TimeoutError):
        return "it does not answer"
    number = getattr(error, "errno", None) or next((each for each in error.args[:1] if type(each) is int), None)
    if number and number > 0:
        return os.strerror(number) + _HINTS.get(number, "")
    return getattr(error, "strerror", None) or str(error) or type(error).__name__


class OpenPort:
    def __init__(self, port: Port, talker: Talker) -> None:
        self._port = port
        self._talker = talker
        self._timer: asyncio.Handle | None = None
        self._wire: _Wire | None = None

    async def run(self) -> None:
        delays = Delays()
        self._tick()
        try:
            while True:
                self._talker.closed(await self._serve())
                self._tick()
                await delays.wait()
        finally:
            if self._timer:
                self._timer.cancel()

    async def _serve(self) -> str:
        wire = self._wire = _Wire(self)
        try:
            async with asyncio.timeout(CONNECT_S):
                await (
                    _open_serial(self._port, wire) if isinstance(self._port, SerialPort) else _dial(self._port, wire)
                )
        except Exception as error:  # The serial library passes on whatever termios raises.
            return f"cannot open it: {why_failed(error)}"
        try:
            return await wire.ended
        finally:
            wire.drop("")

    def _tick(self) -> None:
        if self._timer:
            self._timer.cancel()
        try:
            wait_s = min(self._talker.tick() - time.monotonic(), 1.0)
        except Exception:
            wait_s = 1.0
            self._fail()
        # The loop's timers count whole milliseconds, and one that fired early would spin.
        self._timer = asyncio.get_running_loop().call_later(max(wait_s, 0.0) + 0.001 * (wait_s > 0), self._tick)

    def _fail(self) -> None:
        log.exception("a device could not be handled", device=self._port.name)
        if self._wire is not None:
            self._wire.drop("it could not be handled; see the log")

    def _poke(self) -> None:
        if self._timer and not self._timer.cancelled():
            self._timer.cancel()
            self._timer = asyncio.get_running_loop().call_soon(self._tick)


class _Wire(asyncio.Protocol):
    def __init__(self, owner: OpenPort) -> None:
        self.ended: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self.poke = owner._poke
        self._owner = owner
        self._transport: asyncio.Transport | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._owner._talker.opened(self)
        self.poke()

    def data_received(self, data: bytes) -> None:
        if self.ended.done():
            return
        try:
            self._owner._talker.received(data)
        except Exception:
            self._owner._fail()
        self._owner._tick()

    def connection_lost(self, exc: Exception | None) -> None:
        self.drop(why_failed(exc))

    def pause_writing(self) -> None:
        self.drop("it takes no more bytes")

    def write(self, data: bytes) -> None:
        if self._transport is not None:
            try:
                self._transport.write(data)
            except (OSError, RuntimeError) as error:
                self.drop(why_failed(error))

    def drop(self, why: str) -> None:
        transport, self._transport = self._transport, None
        if transport is not None:
            transport.abort()
        if not self.ended.done():
            self.ended.set_result(why)


async def _dial(port: TcpPort, wire: _Wire) -> None:
    transport, _ = await asyncio.get_running_loop().create_connection(lambda: wire, port.host, port.port)
    opened = transport.get_extra_info("socket")
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    # On closing, the kernel must not go on trying to deliver an old command or verdict.
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    for name, value in _KEEPALIVE.items():
        if hasattr(socket, name):
            opened.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


async def _open_serial(port: SerialPort, wire: _Wire) -> None:
    import serialx

    # A pty, which is what a virtual port is, has no framing, and on being opened again refuses one.
    bits, parity, stops = tuple("8N1" if os.path.realpath(port.path).startswith("/dev/pts/") else port.framing)
    await serialx.create_serial_connection(
        asyncio.get_running_loop(),
        lambda: wire,
        port.path,
        baudrate=port.baud,
        byte_size=int(bits),
        parity=serialx.Parity(parity),
        stopbits=serialx.StopBits(int(stops)),
        rtscts=port.handshake == "rts-cts",
        xonxoff=port.handshake == "xon-xoff",
        dtr_on_open=serialx.PinState.HIGH if port.dtr else serialx.PinState.LOW,
        rts_on_open=serialx.PinState.HIGH if port.rts else serialx.PinState.LOW,
    )
