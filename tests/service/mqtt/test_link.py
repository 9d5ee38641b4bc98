"""One connection against a scripted broker, for what no broker here can be made to do. Bytes are from MQTT 5.0."""

import asyncio
import socket
import struct
import threading

import pytest
import uvloop

from inspector.formats.config.network import Address, MqttSettings
from inspector.service.mqtt.bars import Bars
from inspector.service.mqtt.link import Link, Session
from inspector.service.mqtt.terms import Terms
from inspector.service.mqtt.traffic import Publication
from inspector.service.mqtt.window import Window

READING = b"\x30\x06\x00\x01a\x00hi"


def run(properties, script, body, keepalive_s=10):
    """The broker answers CONNECT with these properties, and then follows `script`."""
    troubles, heard = [], []

    def serve(server):
        with server.accept()[0] as peer:
            peer.recv(1000)
            peer.sendall(bytes([0x20, 3 + len(properties), 0, 0, len(properties)]) + properties)
            script(peer)

    async def main(address):
        asyncio.get_running_loop().set_exception_handler(lambda _, context: troubles.append(context))
        settings = MqttSettings((address,), protocol="5", keepalive_s=keepalive_s)
        async with asyncio.timeout(30), Link(address, settings, Session("edge", True), heard.extend) as link:
            return await body(link, heard)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, args=(server,), daemon=True).start()
        result = uvloop.run(main(Address(*server.getsockname())))
    assert not troubles
    return result


def be_silent(peer):
    while (data := peer.recv(1000)) and data[0] != 0xE0:
        pass


def test_a_last_packet_and_a_reset_are_noticed_at_once():
    ready, reset = threading.Event(), threading.Event()

    def script(peer):
        ready.wait()
        peer.sendall(READING)
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        peer.close()
        reset.set()

    async def body(link, heard):
        # The loop stands still, so that it finds both at one look.
        ready.set()
        reset.wait()
        return await link.lost(), [each.payload for each in heard]

    assert run(b"", script, body, keepalive_s=600) == ("[Errno 104] Connection reset by peer", [b"hi"])


@pytest.mark.parametrize(("ours", "theirs"), [(1, 600), (1, 0), (600, 1)])
def test_the_shorter_keep_alive_holds(ours, theirs):
    assert run(b"\x13" + theirs.to_bytes(2), be_silent, lambda link, _: link.lost(), ours) == "keep alive timeout"


@pytest.mark.parametrize(("properties", "said"), [(b"\x11" + (3600).to_bytes(4), ["only 3600 s"]), (b"", [])])
def test_a_shortened_session_is_told(properties, said):
    async def body(link, _):
        return Terms(MqttSettings()).shortfalls(link)

    assert all(words in warning for words, warning in zip(said, run(properties, be_silent, body), strict=True))


def test_a_message_that_is_never_answered_while_later_ones_are_is_given_up():
    settled = []
    window = Window(10, False, Bars(), lambda publication, taken: settled.append((publication.topic, taken)))
    window.unsent.extend(Publication(topic, b"") for topic in ("ignored", "taken", "slow"))
    window.write(0xFFFE, 0.0, True)
    window.answered(1, True)
    for heard_s in (1.0, 2.0):
        window.give_up_overtaken(heard_s)
    assert settled == [("taken", True)]
    for heard_s in (7.0, 20.0, 40.0):
        window.give_up_overtaken(heard_s)
    assert settled == [("taken", True), ("ignored", False)]
