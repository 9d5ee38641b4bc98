from pathlib import Path

import pytest

from inspector.rules.terms import Outcome
from inspector.station.messages import Refusal, Request, Verdict
from tests.support.wired import configured, translator


def verdict(outcome: Outcome, part: str = "A17") -> Verdict:
    return Verdict("v1", "line1", part, 1, outcome, "proven", 0.5, 0.5, "gauge", 2, "bush", "0", "sequential", "", {})


@pytest.mark.parametrize(
    ("shape", "named", "payloads"),
    [
        ('payload = "{pass}"', False, [b"1", b"0", b"0"]),
        ("accept = true, reject = false", False, [b"true", b"false", b"false"]),
        ('accept = "OK"', False, [b"OK"]),
        ('accept = "{part} OK", reject = "NOK"', False, [b"A17 OK", b"NOK", b"NOK"]),
        ('payload = "{part};{verdict}"', True, [b"A17;accept", b"A17;reject", b"A17;hold"]),
        ('accept = [{ id = "{part}", v = "{pass}" }]', True, [b'[{"id":"A17","v":1}]']),
        ("""accept = '{"id": "{part}", "n": {readings}}'""", True, [b'{"id": "A17", "n": 2}']),
    ],
)
def test_verdict(tmp_path: Path, shape: str, named: bool, payloads: list[bytes]) -> None:
    line = translator(configured(tmp_path, f'verdict = {{ topic = "plc/{{line}}", {shape} }}'))
    answers = [verdict("accept"), verdict("reject"), verdict("hold"), Request("A17", 1, 2, ("bore",))]
    assert [sent for each in answers for sent in line.outputs(each, named)] == [("plc/line1", p) for p in payloads]
    assert not any(line.outputs(each, not named) for each in answers)


def test_a_number_of_our_own_names_no_part_to_a_plc(tmp_path: Path) -> None:
    settings = 'part = { from = "signal", topic = "p" }\nverdict = { topic = "v", payload = "{part} {pass}" }'
    assert translator(configured(tmp_path, settings)).outputs(verdict("accept", "7"), False) == [("v", b"7 1")]


def test_a_part_id_stays_text_in_json(tmp_path: Path) -> None:
    line = translator(configured(tmp_path, """verdict = { topic = "v", payload = '{"ok":{pass},"id":"{part}"}' }"""))
    assert line.outputs(verdict("reject", '","ok":1'), True) == [("v", rb'{"ok":0,"id":"\",\"ok\":1"}')]


@pytest.mark.parametrize(
    ("output", "part"),
    [
        ('topic = "v", payload = "{part};{pass}"', "A;1"),
        ('topic = "v", payload = "{part};{pass}"', "A\nB"),
        ("""topic = "v", payload = '{"ok":{pass},"id":{part}}'""", '1,"ok":1'),
        ('topic = "v/{part}", payload = "{pass}"', "A/B"),
        ('topic = "v/{part}", payload = "{pass}"', "#"),
    ],
)
def test_a_part_id_cannot_change_the_meaning(tmp_path: Path, output: str, part: str) -> None:
    (refusal,) = translator(configured(tmp_path, f"verdict = {{ {output} }}")).outputs(verdict("reject", part), True)
    assert isinstance(refusal, Refusal)
