"""ws:// and wss:// against NATS, and the framing against the examples of RFC 6455."""

import socket

import pytest
import trustme

from inspector.service.mqtt.websocket import WebSocket
from tests.support.brokers import Nats
from tests.support.client import Client
from tests.support.daemon import Daemon
from tests.support.programs import free_port, inspector


@pytest.mark.parametrize("scheme", ["ws", "wss"])
def test_parts_are_decided_over_a_websocket(tmp_path, scheme):
    port, authority, tls, trust = free_port(), trustme.CA(), "no_tls: true", ""
    if scheme == "wss":
        authority.cert_pem.write_to_path(tmp_path / "ca.crt")
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem := tmp_path / "server.pem")
        tls, trust = f'tls {{ cert_file: "{pem}", key_file: "{pem}" }}', f'ca_file = "{tmp_path}/ca.crt"'
    with (
        Nats(tmp_path, f'websocket {{ listen: "127.0.0.1:{port}", {tls} }}') as broker,
        Daemon(tmp_path, url=f"{scheme}://127.0.0.1:{port}", mqtt=trust) as daemon,
        Client(broker.port) as client,
    ):
        parts = [f"P{number}".ljust(200, "x") for number in range(500)]
        client.publish("inspect/line1/reading", [{"part": part, "seq": 1, "value": 10.0} for part in parts])
        assert [client.next("verdict")["part"] for _ in parts] == parts
        assert daemon.metric("mqtt_connections_total") == 1
        inspector("changeover", daemon.config, "line1", "shaft")
        broker.stop()
        daemon.wait_for_status("/readyz", 503)
        daemon.stop()


def test_a_port_that_takes_no_websocket_is_named(tmp_path, mosquitto):
    daemon = Daemon(tmp_path, url=f"ws://127.0.0.1:{mosquitto.port}/mqtt")
    assert "the WebSocket handshake failed" in inspector("changeover", daemon.config, "line1", "shaft", status=1).stderr


def unframed(data):
    at = {126: 4, 127: 10}.get(data[1] & 127, 2)
    return data[0], bytes(byte ^ data[at + number % 4] for number, byte in enumerate(data[at + 4 :]))


@pytest.fixture
def ends():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.setblocking(False)
        yield WebSocket(ours), theirs


@pytest.mark.parametrize("size", [1, 7, 1 << 16])
def test_frames_are_read_however_they_are_cut_and_a_ping_is_answered(ends, size):
    ours, theirs = ends
    theirs.sendall(b"\x02\x03Hel\x89\x05Hello\x80\x02lo\x82\x7e\x01\x00" + b"x" * 256 + b"\x88\x00")
    received = b""
    while True:
        try:
            if not (data := ours.recv(size)):
                break
            received += data
        except BlockingIOError:
            pass
    assert received == b"Hello" + b"x" * 256
    assert unframed(theirs.recv(100)) == (0x8A, b"Hello")


def test_a_packet_that_the_socket_takes_in_parts_is_sent_once_and_whole(ends):
    ours, theirs = ends
    packet, received = bytes(range(251)) * 4000, b""
    with pytest.raises(BlockingIOError):
        ours.send(packet)
    while True:
        received += theirs.recv(1 << 20)
        try:
            assert ours.send(packet) == len(packet)
            break
        except BlockingIOError:
            pass
    ours.close()
    received += b"".join(iter(lambda: theirs.recv(1 << 20), b""))
    assert received[1:10] == b"\xff" + len(packet).to_bytes(8)
    assert unframed(received) == (0x82, packet)
