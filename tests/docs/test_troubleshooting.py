"""The troubleshooting page has a row for each thing that the code can say, and quotes nothing that it cannot."""

import ast
import re
from functools import cache
from typing import get_args

import pytest

from inspector.formats.sources.records import NO_VALUE
from inspector.rules.terms import Reason
from inspector.service.mqtt.set_aside import CAUSE
from inspector.station.order import STOP
from inspector.station.watch.report import GAUGE_FAULTS
from tests.support.programs import ROOT

PAGE = (ROOT / "docs" / "troubleshooting.md").read_text(encoding="utf-8")

NOT_READY = {
    "broker": "not connected to",
    "echo": "does not come back",
    "journal": "the journal cannot be written",
    "live": "the live connection to",
    "publish": "the broker refuses verdicts on",
    "publish_live": "are set aside",
    "pulse": "nothing comes back on",
    "stopping": "is stopping",
    "store": "store is full",
    "subscribe": "QoS 1 subscriptions",
}
"""By its key in `Health.problems`, the words that a user would search for."""


@cache
def sources():
    return [file.read_text(encoding="utf-8") for file in (ROOT / "inspector").rglob("*.py")]


@cache
def nodes():
    return [node for text in sources() for node in ast.walk(ast.parse(text))]


def given(function, position):
    """The words that calls of this function have at that position."""
    calls = (node for node in nodes() if isinstance(node, ast.Call) and len(node.args) > position)
    arguments = (call.args[position] for call in calls if f".{ast.unparse(call.func)}".endswith(f".{function}"))
    found = {each.value for each in arguments if isinstance(each, ast.Constant) and isinstance(each.value, str)}
    assert found, f"{function} is no longer called so"
    return found


def listed(heading):
    """What the first column quotes, in this section."""
    section = PAGE.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return {each for cell in re.findall(r"^\| (.*?) \|", section, re.M) for each in re.findall(r"`(.+?)`", cell)}


def test_every_reason():
    assert listed("A part was not accepted") == set(get_args(Reason))


def test_every_cause():
    causes = given("Refusal", 0) | given("BadPayload", 1) | given("self._lost", 0) | {NO_VALUE, CAUSE, "wrong_attempt"}
    assert listed("A message was refused") == causes


def test_every_stop():
    assert listed("A line is stopped, or warns") == {
        *GAUGE_FAULTS,
        *given("watch.stop", 0),
        STOP[0],
        "off_model",
        "clock",
    }


def test_every_reason_not_to_be_ready():
    kinds = {kind for text in sources() for kind in re.findall(r'problems(?:\[|\.pop\()"(\w+)"', text)}
    assert kinds | given("SetAside", 2) == set(NOT_READY)
    assert [words for words in NOT_READY.values() if not any(words in each for each in listed("It is not ready"))] == []


@pytest.mark.parametrize("heading", ["It does not start", "It is not ready"])
def test_each_quoted_message_is_in_the_code(heading):
    said = "\n".join(node.value for node in nodes() if isinstance(node, ast.Constant) and isinstance(node.value, str))
    pieces = [piece.strip() for each in listed(heading) for piece in each.split("...")]
    assert pieces and [piece for piece in pieces if piece not in said] == []
