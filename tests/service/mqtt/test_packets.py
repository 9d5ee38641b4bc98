"""Against byte layouts written out from the MQTT specifications. The end-to-end tests hold them to real brokers."""

from hypothesis import given, settings
from hypothesis import strategies as st

from inspector.service.mqtt import packets
from inspector.service.mqtt.traffic import Delivery, Publication

SMALL = b"\x3b\x09\x00\x03a/b\x01\x02hi"
LONG = b"\x30\xcd\x01\x00\x03a/b" + b"x" * 200
ACK = b"\x40\x02\x01\x02"
PINGRESP = b"\xd0\x00"


def read(stream, size=65_536, v5=False):
    reader, found = packets.Reader(v5), ([], [], bytearray())
    for at in range(0, len(stream), size):
        for kind, more in zip(found, reader.feed(stream[at : at + size], 0), strict=True):
            kind += more
    return found


def test_reading():
    with_properties = b"\x32\x0c\x00\x03a/b\x00\x07\x02\x01\x01hi"
    refusal, with_reason = b"\x40\x03\x00\x01\x87", b"\x40\x04\x00\x02\x10\x00"
    stream = with_properties + ACK + refusal + with_reason
    assert read(stream, v5=True) == ([Delivery("a/b", b"hi", 7)], [(258, True), (1, False), (2, True)], b"")


def test_writing():
    assert packets.write_publish(Publication("a/b", b"x" * 200, qos=0), 9, False) == LONG
    assert (
        packets.write_publish(Publication("a/b", b"hi", retain=True), 258, True) == b"\x33\x0a\x00\x03a/b\x01\x02\x00hi"
    )
    assert packets.write_pubacks([258, 65535]) == ACK + b"\x40\x02\xff\xff"


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([SMALL, LONG, ACK, PINGRESP]), max_size=6), st.integers(1, 300))
def test_packets_come_out_whole_however_the_stream_is_cut(sent, size):
    meanings = {SMALL: Delivery("a/b", b"hi", 258, retained=True, redelivered=True), LONG: Delivery("a/b", b"x" * 200)}
    deliveries, answers, others = read(b"".join(sent), size)
    assert deliveries == [meanings[packet] for packet in sent if packet in meanings]
    assert (answers, others) == ([(258, True)] * sent.count(ACK), PINGRESP * sent.count(PINGRESP))


def test_a_huge_packet_is_cut_and_the_next_is_read():
    (huge,), answers, _ = read(b"\x32\x80\x80\x80\x02\x00\x01a\x00\x09".ljust(5 + (4 << 20), b"x") + ACK)
    assert (huge.mid, len(huge.payload), answers) == (9, (1 << 20) + 1, [(258, True)])
