"""What a pty or loopback cannot show by behaviour: the settings that reach the port."""

import asyncio
import math
import socket

import serialx

from inspector.formats.devices.ports import SerialPort, TcpPort
from inspector.service.links.ports import OpenPort
from tests.support.devices.cables import TextPeer


class Talker:
    def __init__(self):
        self.events = asyncio.Queue()
        self.opened = self.received = self.closed = self.events.put_nowait

    def tick(self):
        return math.inf


async def test_framing_and_the_levels_of_dtr_and_rts_reach_the_library(monkeypatch, tmp_path):
    asked, talker = {}, Talker()

    async def refuse(*_, **settings):
        asked.update(settings)
        raise OSError(13, "denied")

    monkeypatch.setattr(serialx, "create_serial_connection", refuse)
    task = asyncio.create_task(OpenPort(SerialPort(f"{tmp_path}/port", 4800, "7E2", rts=False), talker).run())
    assert "dialout" in await talker.events.get()
    task.cancel()
    # The library's own class refuses a setting that it does not know.
    serialx.Serial(**asked)
    assert (asked["baudrate"], asked["byte_size"], asked["parity"]) == (4800, 7, serialx.Parity.EVEN)
    assert (asked["dtr_on_open"], asked["rts_on_open"]) == (serialx.PinState.HIGH, serialx.PinState.LOW)


async def test_a_connection_is_kept_alive_so_that_a_half_open_one_ends():
    with TextPeer() as peer:
        talker, port = Talker(), TcpPort("127.0.0.1", int(peer.device.rpartition(":")[2]))
        task = asyncio.create_task(OpenPort(port, talker).run())
        wire = await talker.events.get()
        opened = wire._transport.get_extra_info("socket")
        while not opened.getsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT):
            await asyncio.sleep(0.01)
        assert opened.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        assert opened.getsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE) == 2
        task.cancel()
