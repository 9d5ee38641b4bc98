"""JSON on the native topic and through the shipped sources. Whatever comes out must be fit to store and publish."""

from functools import cache

import msgspec

from inspector.formats.config import load_config
from inspector.formats.payloads import decode_readings, tidy_readings
from inspector.formats.sources.records import Message
from inspector.station.messages import Reading
from tests.support.programs import ROOT

SEEDS = [
    b'{"part":"A17","seq":1,"value":10.020000457763672}',
    b'[{"part":"A-17","seq":2,"attempt":1,"ts":17,"values":{"a":1.5,"b":2},"tags":{"lot":"L"}}]',
    b'{"Part":17.0,"values":{"a":"1,250","b":nan},"unit":{"a":"mm"},"quality":"good"}',
    b'{"fields":{"bore":12.003},"tags":{"part":"A17\t","lot":"L"},"timestamp":1790000000}',
    b'{"value":"12,003 mm","timestamp_ms":1790000000123}',
    b'{"values":[{"id":"Line1.Gauge.Bore","v":12.003,"q":true,"t":1790000000123},{"id":"Line1.Gauge.Part","v":"A"}]}',
    b'{"seq":8,"vals":[{"id":"103","val":12.003,"ts":"2026-09-21T10:00:00.1234567Z","qc":3}]}',
    b'{"Value":[65516,3],"Status":{"Code":0},"tags":[{"name":"a","error":3002}],"data":"0310"}',
    b"No.0042  BORE= 12003 um  OK",
]
TOKENS = [*b'{ } [ ] {} [] : null true "" \\u0000 \\ud800 "value":1, "part":"B", "error":1, 1e30'.split()]


@cache
def _wirings():
    files = [*sorted(ROOT.glob("config/sources/*.toml")), ROOT / "tests/fuzz/plant.toml"]
    lines = (line for file in files for line in load_config(file).lines.values())
    return [line.wiring for line in lines if line.wiring.sources]


def check(data):
    events = [*decode_readings(data)[0]]
    if tidy := tidy_readings(data, False):
        # A trailing NUL sends it the forgiving way.
        assert len(data) >= 1 << 20 or tidy == decode_readings(data + b"\0")
    for wiring in _wirings():
        filters = {source.topic for source in wiring.sources} | ({wiring.cue.topic} if wiring.cue else set())
        for topic in filters:
            message = Message(topic.replace("+", "A"), data, 1_790_000_000_000)
            events += wiring.understand(message, True) + wiring.understand(message, False)
    msgspec.json.encode(events)
    for event in events:
        if isinstance(event, Reading):
            assert all(
                len(value) < 400 if isinstance(value, str) else abs(value) < 1e30 for value in event.values.values()
            )
