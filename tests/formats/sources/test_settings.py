from pathlib import Path

import pytest

from inspector.errors import InputError
from tests.support.wired import HAND_FED, configured

NUMBER = 'sources = { topic = "plc/bore", format = "number" }'


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (NUMBER, "sources[1]: nothing says which part"),
        ('sources = { topic = "t" }', "sources[1].format: is required"),
        ('sources = { topic = "a/#/b", format = "number" }', "a topic filter"),
        ('sources = { topic = "a+/b", format = "number" }', "a topic filter"),
        ('sources = { topic = "$share/g/a", format = "number" }', "shared subscription"),
        ('sources = { topic = "a/+", format = "number", part_level = 1 }', "part_level: must be a level"),
        ('sources = { topic = "a/+", format = "number", part_level = 3 }', "part_level: must be a level"),
        ('sources = { topic = "t", value = "a[", part = "p" }', "value: cannot read '['"),
        ('sources = { topic = "t", value = "a", prat = "p" }', "did you mean 'part'"),
        ('sources = { topic = "t", values.boar = "a", part = "p" }', "values.boar: is not a characteristic"),
        ('sources = { topic = "t", value = "a", part = "p", scale = 0 }', "cannot be 0"),
        ('sources = { topic = "t", value = "a", part = "p", unit = "kg" }', "cannot be converted to 'mm'"),
        ('sources = { topic = "t", value = "a", part = "p", good = 3 }', "quality: is required"),
        ('sources = { topic = "t", value = "a", part = "p", max_age_s = 3 }', "needs `time`"),
        ('sources = { topic = "t", value = "a", seq = "seq" }' + HAND_FED, "seq: needs a part id"),
        ('sources = { topic = "t", pattern = "(" }', "not a regular expression"),
        ('sources = { topic = "t", pattern = "(?P<valeu>.*)" }', "the group 'valeu'"),
        ('part = { from = "signal", topic = "p", on = 0 }', "both `on` and `off`"),
        ('part = { from = "scanner", metric = "Part" }', "needs [lines.line1.sparkplug]"),
        ('part = { topic = "p" }', "part.from: is required"),
        ('verdict = { topic = "v", payload = "1" }', "a reject would look the same as an accept"),
        ('verdict = { topic = "v", payload = "{part}" }', "a reject would look the same"),
        ('verdict = { topic = "v", accept = 1, reject = 0, hold = "1" }', "a hold would look the same"),
        ('verdict = { topic = "v", payload = "{pass}" }\nrequest = { topic = "v", payload = 1 }', "a request would"),
        ('verdict = { topic = "v", payload = "{passed}" }', "{passed} is none of"),
        ('verdict = { topic = "v/+", payload = "{pass}" }', "without +, #"),
        ('request = { topic = "v" }', "payload: is required"),
        ('sources = {topic="plc/#", value="v", part="p"}\nverdict = {topic="plc/{part}", accept=1}', "read back"),
        (NUMBER + HAND_FED + 'verdict = { topic = "plc/bore", accept = 1 }', "read back by line line1"),
        ('verdict = { topic = "inspect/line1/verdict", accept = 1 }', "native topics"),
        ('sparkplug = { group = "a/b", node = "n", value = "v" }', "without /"),
        ('sparkplug = { group = "g", node = "n", value = "v", part = "p", verdict.Pass = true }', "look the same"),
    ],
)
def test_a_mistake_is_named(tmp_path: Path, line: str, words: str) -> None:
    with pytest.raises(InputError, match=r"line\.toml: lines\.line1") as raised:
        configured(tmp_path, line)
    assert words in str(raised.value)


def test_a_bare_value_needs_its_characteristic_where_there_are_two(tmp_path: Path) -> None:
    with pytest.raises(InputError, match="characteristic: is required: recipe sleeve has bore, length"):
        configured(tmp_path, NUMBER + HAND_FED, "sleeve")
