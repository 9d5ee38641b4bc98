"""The text formats of scales and gauges. Each message gets an explanation, and an unstable weight no number."""

from inspector.formats.sources.frames import FRAME_FORMATS
from inspector.formats.sources.gauges import Source
from inspector.formats.sources.paths import key_path
from inspector.formats.sources.records import Message
from inspector.station.messages import Reading

SEEDS = [
    *(b"S S     100.00 g\r\n", b"S D -    1.00 kg\r\n", b'I4 A "B12"\r\n', b"N     +  123.5[6]g  \r\n", b"Stat  High"),
    *(b"G#    +   150.00 g  \r\nT     +    26.44 g  \r\n", b"ST,+001.2346 kg\r\n", b"OL,+9999999E+19\r\n"),
    *(b"US,+001.2346 kg", b"   53.98 g  ? NET\r\n", b"Gross: 9.5 oz", b"01A+000.0018\r", b"DT10003+0000012.003M\r"),
    *(b"911\r", b"+012.345\r", b"ERR2\r", b"M0,-000001938,+099999999\r\n", b"+1.23456789E+01,-  7.51E+0\n"),
]
TOKENS = [b"S ", b"?", b"[", b"]", b" g", b"N", b"\x06", b",+000000001"]

_UNSETTLED = {"mt-sics": "S D", "a-and-d": "US,", "ohaus": "?"}
_SOURCES = [
    Source("t", name, {"": key_path("value")}, channel=channel)
    for name, kind in FRAME_FORMATS.items()
    for channel in ((None, 2) if kind.channels else (None,))
]


def check(data):
    message = Message("t", data, 0)
    for source in _SOURCES:
        events = source.read(message)
        assert events
        for event in events:
            if isinstance(event, Reading) and not isinstance(value := event.values[""], str):
                assert abs(value) < 1e30
                assert len(events) > 1 or _UNSETTLED.get(source.format, "\n\n") not in message.text
