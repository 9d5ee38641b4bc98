"""Sparkplug B without a broker. pysparkplug writes each payload that we read, and reads each that we write."""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pytest

from inspector.formats.sources.events import Event, Note
from inspector.station.messages import SOLE, Reading, Refusal, Request
from inspector.station.presence import Signal
from tests.support.wired import EXAMPLES, configured, heard, translator

Codec = Callable[[Any], Any]
INT8, INT16, INT32, INT64, UINT16, FLOAT, DOUBLE, BOOLEAN, STRING, TEMPLATE = 1, 2, 3, 4, 6, 9, 10, 11, 12, 19
BORE, COUNT, PART = {"alias": 0}, {"alias": 1}, {"alias": 2}
SETTINGS = 'value = "Bore"\ncounter = "Count"\npart = "Part"\n'
DOUBT = Signal("doubt")


@pytest.fixture(scope="module")
def codec(peer_python: Path) -> Iterator[Codec]:
    command = [peer_python, Path(__file__).with_name("peer_codec.py")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:

        def ask(question: Any) -> Any:
            assert peer.stdin and peer.stdout
            print(json.dumps(question), file=peer.stdin, flush=True)
            return json.loads(peer.stdout.readline())

        yield ask


class Edge:
    def __init__(
        self, codec: Codec, folder: Path, settings: str = SETTINGS, bore: dict[str, Any] | None = None
    ) -> None:
        head = '[lines.line1.sparkplug]\ngroup = "G"\nnode = "N"\ndevice = "D"\n'
        self.line = translator(configured(folder, head + settings))
        self.session = self.line.sessions[0]
        self.codec = codec
        self.seq = 0
        self.metrics = [
            BORE | {"name": "Bore"} | (bore or {"datatype": FLOAT, "float_value": 12.003}),
            COUNT | {"name": "Count", "datatype": UINT16, "int_value": 7},
            PART | {"name": "Part", "datatype": STRING, "string_value": "A"},
            {"name": "Seq", "alias": 3, "datatype": INT16, "int_value": 0},
        ]
        self.born = self.birth()

    def birth(self, bd_seq: int = 5) -> list[Event]:
        self.seq = 0
        self.send("NBIRTH", {"name": "bdSeq", "datatype": INT64, "long_value": bd_seq})
        return self.send("DBIRTH", *self.metrics)

    def send(self, kind: str, *metrics: dict[str, Any], device: str = "D") -> list[Event]:
        payload = {"timestamp": 1000, "seq": self.seq % 256, "metrics": metrics}
        self.seq += kind != "NDEATH"
        topic = f"spBv1.0/G/{kind}/N" + (f"/{device}" if kind[0] == "D" else "")
        events = heard(self.line, topic, bytes.fromhex(self.codec(payload)))
        return [event for event in events if not isinstance(event, Note)]

    def read(self, *metrics: dict[str, Any]) -> list[object]:
        return [gist(event) for event in self.send("DDATA", *metrics) if event != DOUBT]


def gist(event: Event) -> object:
    if isinstance(event, Reading):
        return event.part, event.values[SOLE]
    return event.cause if isinstance(event, Refusal) else event


def count(number: int, **more: Any) -> dict[str, Any]:
    return COUNT | {"int_value": number} | more


@pytest.fixture
def edge(codec: Codec, tmp_path: Path) -> Edge:
    return Edge(codec, tmp_path)


def test_only_the_counter_marks_a_reading(edge: Edge) -> None:
    assert edge.born == [DOUBT]
    assert edge.read(BORE | {"float_value": 12.02}, PART | {"string_value": "B"}) == []
    assert edge.read(count(7)) == []
    first, second = (edge.send("DDATA", count(number))[0] for number in (8, 9))
    assert gist(first) == gist(second) == ("B", 12.02)
    assert first != second


def test_a_counter_that_is_reset_marks_nothing_but_one_that_wraps_does(edge: Edge) -> None:
    assert edge.read(count(0), PART | {"string_value": "B"}) == []
    edge.read(count(65535))
    assert edge.read(count(0)) == [("B", 12.003)]


@pytest.mark.parametrize(
    ("datatype", "sent"),
    [
        (INT8, {"int_value": 253}),
        (INT16, {"int_value": 65533}),
        (INT16, {"int_value": 2**32 - 3}),
        (INT32, {"int_value": 2**32 - 3}),
        (INT64, {"long_value": str(2**64 - 3)}),
        (DOUBLE, {"double_value": -3}),
        (STRING, {"string_value": "-3,0"}),
    ],
)
def test_minus_three(codec: Codec, tmp_path: Path, datatype: int, sent: dict[str, Any]) -> None:
    edge = Edge(codec, tmp_path, SETTINGS + "scale = 0.001\noffset = 12", {"datatype": datatype, "is_null": True})
    assert edge.read(BORE | sent, count(8)) == [("A", 11.997)]


@pytest.mark.parametrize(
    "sent",
    [
        {"is_null": True},
        {"float_value": "NaN"},
        {"boolean_value": True},
        {"float_value": 12, "properties": {"keys": ["Quality"], "values": [{"type": INT32, "int_value": 500}]}},
    ],
)
def test_a_failed_value_stays_failed_while_it_is_held(edge: Edge, sent: dict[str, Any]) -> None:
    for event in edge.send("DDATA", BORE | sent, count(8)) + edge.send("DDATA", count(9)):
        assert isinstance(event, Reading)
        assert isinstance(event.values[SOLE], str)


def test_the_unit_comes_from_the_birth(codec: Codec, tmp_path: Path) -> None:
    unit = {"keys": ["engUnit"], "values": [{"type": STRING, "string_value": "in"}]}
    edge = Edge(codec, tmp_path, bore={"datatype": DOUBLE, "double_value": 0, "properties": unit})
    (reading,) = edge.send("DDATA", BORE | {"double_value": 0.5}, count(8))
    assert isinstance(reading, Reading)
    assert reading.units == {SOLE: "in"}


def test_a_member_of_a_template(codec: Codec, tmp_path: Path) -> None:
    def instance(value: float) -> dict[str, Any]:
        return {"template_value": {"metrics": [{"name": "X", "datatype": DOUBLE, "double_value": value}]}}

    edge = Edge(codec, tmp_path, SETTINGS.replace("Bore", "Bore/X"), {"datatype": TEMPLATE} | instance(1))
    assert edge.read(BORE | instance(12.5), count(8)) == [("A", 12.5)]


def test_history_is_not_read(edge: Edge) -> None:
    assert edge.read(BORE | {"float_value": 1, "is_historical": True}, count(8, is_historical=True)) == []
    assert edge.read(count(9)) == [("A", 12.003)]


def test_the_sequence_wraps_and_runs_through_other_devices(edge: Edge) -> None:
    for _ in range(300):
        assert edge.send("DDATA", count(8), device="other") == []
    assert edge.read(count(8)) == [("A", 12.003)]
    assert not edge.session.needs_birth


@pytest.mark.parametrize(
    ("skip", "metric", "cause"), [(1, count(8), "sparkplug_gap"), (0, {"alias": 9}, "sparkplug_alias")]
)
def test_nothing_is_read_from_a_gap_to_the_rebirth(edge: Edge, skip: int, metric: dict[str, Any], cause: str) -> None:
    edge.seq += skip
    assert [gist(event) for event in edge.send("DDATA", metric)] == [DOUBT, cause]
    assert edge.read(count(9)) == ["sparkplug_unborn"]
    assert edge.session.needs_birth
    topic, payload = edge.session.rebirth(1)
    assert (topic, edge.codec(payload.hex())) == ("spBv1.0/G/NCMD/N", [["Node Control/Rebirth", None, "BOOLEAN", True]])
    edge.metrics[0]["alias"], edge.metrics[1]["alias"] = 1, 0
    assert edge.birth() == [DOUBT]
    assert edge.read({"alias": 1, "float_value": 12.5}, {"alias": 0, "int_value": 8}) == [("A", 12.5)]


def test_a_rebirth_that_hides_nothing_casts_no_doubt(edge: Edge) -> None:
    assert edge.birth() == []
    assert edge.birth(bd_seq=6) == [DOUBT]


@pytest.mark.parametrize(("kind", "bd_seq", "dies"), [("NDEATH", 5, True), ("NDEATH", 4, False), ("DDEATH", 0, True)])
def test_deaths(codec: Codec, tmp_path: Path, kind: str, bd_seq: int, dies: bool) -> None:
    edge = Edge(codec, tmp_path, SETTINGS + "request.Again = true")
    events = edge.send(kind, {"name": "bdSeq", "datatype": INT64, "long_value": bd_seq})
    assert [gist(event) for event in events] == ([DOUBT, "sparkplug_death"] if dies else [])
    assert bool(edge.line.commands(Request("A", 1, 2, ("bore",)), False, 1)) != dies
    assert edge.read(count(8)) == ["sparkplug_unborn" if dies else ("A", 12.003)]


def test_buffered_values_are_paired_by_time_or_refused(edge: Edge) -> None:
    bores = [BORE | {"float_value": value, "timestamp": at} for at, value in ((10, 1), (20, 2))]
    part = PART | {"string_value": "B", "timestamp": 15}
    assert edge.read(*bores, part, count(8, timestamp=10), count(9, timestamp=20)) == [("A", 1), ("B", 2)]
    assert edge.read(*bores, count(10, timestamp=9), count(11, timestamp=19)) == ["bad_payload"]
    assert edge.read(count(12, timestamp=30), PART | {"string_value": "C", "timestamp": 900}) == ["no_part"]


def test_a_metric_may_be_the_scanner(codec: Codec, tmp_path: Path) -> None:
    edge = Edge(codec, tmp_path, 'value = "Bore"\n[lines.line1.part]\nfrom = "scanner"\nmetric = "Part"')
    assert edge.read(BORE | {"float_value": 1}, PART | {"string_value": "B"}) == [Signal("on", "B", 1000), ("", 1)]


def test_a_misspelt_metric_is_named_at_the_birth(codec: Codec, tmp_path: Path) -> None:
    refusal = Edge(codec, tmp_path, SETTINGS.replace("Bore", "Boar")).born[-1]
    assert isinstance(refusal, Refusal)
    assert "lacks 'Boar'; it has 'Bore'" in refusal.message


def test_a_command_takes_its_types_and_aliases_from_the_birth(codec: Codec, tmp_path: Path) -> None:
    edge = Edge(codec, tmp_path, SETTINGS + 'request = { Part = "{part}", Seq = -2, Count = "{part}", New = 1.5 }')
    (command,) = edge.line.commands(Request("17", 1, 2, ("bore",)), True, 1)
    assert isinstance(command, tuple)
    assert command[0] == "spBv1.0/G/DCMD/N/D"
    assert codec(command[1].hex()) == [
        ["Part", 2, "STRING", "17"],
        ["Seq", 3, "INT16", -2],
        ["Count", 1, "UINT16", 17],
        ["New", None, "DOUBLE", 1.5],
    ]
    for part in ("017", "65536", "-1", "A"):
        assert isinstance(edge.line.commands(Request(part, 1, 2, ("bore",)), True, 1)[0], Refusal)


def test_protobuf_is_loaded_only_for_sparkplug() -> None:
    program = f"""
import sys
from inspector.formats.config.whole import load_config
from inspector.formats.translator import Translator
for name in ("plc", "sparkplug"):
    wiring = load_config({str(EXAMPLES)!r} + f"/{{name}}.toml").lines["line1"].wiring
    Translator("line1", wiring)
    print("google.protobuf" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["False", "True"]
