"""Sparkplug B without a broker. pysparkplug writes each payload that we read, and reads each that we write."""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from itertools import permutations
from pathlib import Path
from typing import Any

import pytest

from inspector.formats.sources.events import Event, Note
from inspector.service.mqtt import packets
from inspector.service.mqtt.edge.rebirths import Rebirths
from inspector.service.mqtt.traffic import Publication
from inspector.station.messages import SOLE, Reading, Refusal, Request
from inspector.station.presence import Signal
from tests.support.wired import EXAMPLES, WALL_MS, configured, heard, translator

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

    def message(self, kind: str, *metrics: dict[str, Any], device: str = "D", at: int = 1000) -> tuple[str, bytes]:
        payload = {"timestamp": at, "seq": self.seq % 256, "metrics": metrics}
        self.seq += kind != "NDEATH"
        return f"spBv1.0/G/{kind}/N" + (f"/{device}" if kind[0] == "D" else ""), bytes.fromhex(self.codec(payload))

    def hear(self, *messages: tuple[str, bytes]) -> list[Event]:
        return [event for each in messages for event in heard(self.line, *each) if not isinstance(event, Note)]

    def send(self, kind: str, *metrics: dict[str, Any], device: str = "D") -> list[Event]:
        return self.hear(self.message(kind, *metrics, device=device))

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
    events = edge.send("DDATA", metric) + edge.session.overdue(WALL_MS + 1001)
    assert [gist(event) for event in events] == [DOUBT, cause]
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
        [None, 2, "STRING", "17"],
        [None, 3, "INT16", -2],
        [None, 1, "UINT16", 17],
        ["New", None, "DOUBLE", 1.5],
    ]
    for part in ("017", "65536", "-1", "A"):
        assert isinstance(edge.line.commands(Request(part, 1, 2, ("bore",)), True, 1)[0], Refusal)


def test_members_are_written_inside_their_instance(codec: Codec, tmp_path: Path) -> None:
    def instance(kind: str, *members: dict[str, Any]) -> dict[str, Any]:
        value = {"template_ref": kind, "is_definition": False, "metrics": list(members)}
        return {"datatype": TEMPLATE, "template_value": value}

    def untimed(metric: dict[str, Any]) -> dict[str, Any]:
        assert metric.pop("timestamp") == "1"
        for member in metric.get("template_value", {}).get("metrics", ()):
            untimed(member)
        return metric

    seq, go = {"name": "Seq", "datatype": INT16}, {"name": "Go", "datatype": BOOLEAN}
    born = instance("Gauge", {"name": "X", "datatype": DOUBLE}, seq, {"name": "Arm"} | instance("Arm", go))
    settings = SETTINGS.replace("Bore", "Bore/X") + 'request = { "Bore/Seq" = "{seq}", "Bore/Arm/Go" = true }'
    (command,) = Edge(codec, tmp_path, settings, born).line.commands(Request("A", 1, 2, ("bore",)), False, 1)
    assert isinstance(command, tuple)
    arm = {"name": "Arm"} | instance("Arm", go | {"boolean_value": True})
    written = [untimed(each) for each in codec([command[1].hex()])["metrics"]]
    assert written == [{"alias": "0"} | instance("Gauge", seq | {"int_value": 2}, arm)]


def test_a_value_with_no_quality_is_good_again(edge: Edge) -> None:
    stale = {"properties": {"keys": ["Quality"], "values": [{"type": INT32, "int_value": 500}]}}
    assert edge.read(BORE | {"float_value": 12.5} | stale, count(8)) != [("A", 12.5)]
    assert edge.read(BORE | {"float_value": 12.5}, count(9)) == [("A", 12.5)]


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_messages_that_overtake_each_other_are_read_in_their_order(edge: Edge, order: tuple[int, ...]) -> None:
    for _ in range(253):
        edge.send("NDATA")
    sent = [
        edge.message("DDATA", BORE | {"float_value": 12.5}, count(8)),
        edge.message("DDATA", count(1), device="other"),
        edge.message("DDATA", count(9)),
    ]
    assert [gist(event) for event in edge.hear(*(sent[each] for each in order))] == [("A", 12.5)] * 2
    assert not edge.session.overdue(WALL_MS + 60_000)
    assert edge.read(count(10)) == [("A", 12.5)]


@pytest.mark.parametrize("ahead", [0, 1])
def test_old_data_that_comes_again_after_a_rebirth_is_no_reading(edge: Edge, ahead: int) -> None:
    for _ in range(ahead):
        edge.send("NDATA")
    old = edge.message("DDATA", BORE | {"float_value": 12.0}, count(8), at=500)
    assert [gist(event) for event in edge.hear(old)] == [("A", 12.0)]
    edge.birth()
    assert edge.hear(old) == []
    assert edge.read(BORE | {"float_value": 12.9}, PART | {"string_value": "B"}, count(9)) == [("B", 12.9)]


def test_a_node_whose_clock_stands_still_or_goes_back_is_read_after_a_rebirth(edge: Edge) -> None:
    for at in (1000, 1000, 500, 400):
        edge.birth(bd_seq=at)
        assert [gist(event) for event in edge.hear(edge.message("DDATA", count(8), at=at))] == [("A", 12.003)]
        edge.session.lose_sight()


def test_a_missing_message_is_waited_for_as_long_as_is_set(codec: Codec, tmp_path: Path) -> None:
    patient, strict = (Edge(codec, tmp_path, f"{SETTINGS}reorder_s = {each}") for each in (5, 0))
    patient.seq = strict.seq = 3
    assert (patient.read(count(8)), strict.read(count(8))) == ([], ["sparkplug_gap"])
    assert not patient.session.overdue(WALL_MS + 4999)
    assert gist(patient.session.overdue(WALL_MS + 5001)[-1]) == "sparkplug_gap"


def test_a_device_s_birth_may_overtake_its_node_s_but_old_data_outlives_no_birth(edge: Edge) -> None:
    edge.seq = 3
    assert edge.read(BORE | {"float_value": 1}, count(8)) == []
    edge.seq = 0
    node, device = edge.message("NBIRTH"), edge.message("DBIRTH", *edge.metrics)
    assert [gist(event) for event in edge.hear(device, node) if event != DOUBT] == ["sparkplug_gap"]
    assert edge.read(count(8)) + edge.read(count(9)) == [("A", 12.003)] * 2


def test_a_held_reading_is_not_put_on_a_part_that_was_scanned_meanwhile(codec: Codec, tmp_path: Path) -> None:
    edge = Edge(codec, tmp_path, 'value = "Bore"\n[lines.line1.part]\nfrom = "scanner"\ntopic = "scan"')
    first, second = edge.message("NDATA"), edge.message("DDATA", BORE | {"float_value": 1})
    assert edge.hear(second) == [DOUBT]
    assert [gist(event) for event in edge.hear(first)] == [DOUBT, ("", 1)]


@pytest.mark.parametrize(("megabytes", "piece"), [(1.1, 1 << 16), (3, 60_001), (3, 1 << 30)])
def test_of_a_birth_past_the_limit_only_the_seq_is_read(edge: Edge, megabytes: float, piece: int) -> None:
    def through_a_socket(kind: str, device: str) -> list[object]:
        text = {"name": "Text", "datatype": STRING, "string_value": "x" * 50_000}
        topic, payload = edge.message(kind, *[text] * round(megabytes * 20), device=device)
        stream, reader = packets.write_publish(Publication(topic, payload, qos=0), 0, False), packets.Reader(False)
        pieces = (stream[at : at + piece] for at in range(0, len(stream), piece))
        (delivery,) = (one for each in pieces for one in reader.feed(each, 0).deliveries)
        return [gist(event) for event in edge.hear((delivery.topic, delivery.payload))]

    edge.seq = 0
    assert through_a_socket("NBIRTH", "") == []
    edge.send("DBIRTH", *edge.metrics)
    assert through_a_socket("DBIRTH", "other") == []
    assert edge.read(count(8)) == [("A", 12.003)]
    assert through_a_socket("DBIRTH", "D") == [DOUBT, "too_large"]


def test_requests_for_a_birth_back_off_until_one_holds() -> None:
    node = Rebirths()
    assert [second for second in range(100) if node.may_ask(second)] == [0, 1, 3, 7, 15, 31, 61, 91]
    assert [second for second in range(110, 114) if node.may_ask(second)] == [110, 111, 113]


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
