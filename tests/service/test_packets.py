"""Against byte layouts written out from the MQTT specifications. The end-to-end tests hold them to real brokers."""

from hypothesis import given, settings
from hypothesis import strategies as st

from inspector.service.mqtt import packets
from inspector.service.traffic import Delivery, Publication

SMALL = b"\x3b\x09\x00\x03a/b\x01\x02hi"
LONG = b"\x30\xcd\x01\x00\x03a/b" + b"x" * 200
ACK = b"\x40\x02\x01\x02"


def test_reading():
    assert packets.read_publish(SMALL, 2, False, 0) == Delivery("a/b", b"hi", 258, retained=True, redelivered=True)
    with_properties = b"\x32\x0c\x00\x03a/b\x00\x07\x02\x01\x01hi"
    assert packets.read_publish(with_properties, 2, True, 0) == Delivery("a/b", b"hi", 7)
    assert (packets.read_puback(ACK, 2), packets.read_puback(b"\x40\x03\x00\x01\x87", 2)) == ((258, 0), (1, 0x87))


def test_writing():
    assert packets.write_publish(Publication("a/b", b"x" * 200, qos=0), 0, False) == LONG
    assert (
        packets.write_publish(Publication("a/b", b"hi", retain=True), 258, True) == b"\x33\x0a\x00\x03a/b\x01\x02\x00hi"
    )
    assert packets.write_puback(258) == ACK


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([SMALL, LONG, ACK, b"\xd0\x00"]), max_size=6), st.integers(1, 300))
def test_packets_come_out_whole_however_the_stream_is_cut(sent, size):
    stream, framer = b"".join(sent), packets.Framer()
    assert [packet for at in range(0, len(stream), size) for packet, _ in framer.feed(stream[at : at + size])] == sent


def test_a_huge_packet_is_cut_and_the_next_is_read():
    stream = b"\x32\x80\x80\x80\x02\x00\x01a\x00\x09".ljust(5 + (4 << 20), b"x") + ACK
    framer = packets.Framer()
    huge, following = [each for at in range(0, len(stream), 65_536) for each in framer.feed(stream[at : at + 65_536])]
    delivery = packets.read_publish(*huge, False, 0)
    assert (delivery.mid, len(delivery.payload), following) == (9, (1 << 20) + 1, (ACK, 2))
