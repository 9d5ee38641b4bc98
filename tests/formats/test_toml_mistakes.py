"""A configuration error shows its line, and says what was probably meant."""

import pytest

from inspector.errors import InputError
from inspector.formats.config import load_config

PLANT = """\
[gauges.g]
repeatability = 0.0125
range = [0, 25]
unit = '''
lower = 1 [
'''

[recipes.r.characteristics."outer dia"]
gauge = "g"
lower = 9.95
upper = 10.05

[lines.a]
recipe = "r"
part = { from = "reading" }

[[lines.a.sources]]
topic = "first"
format = "number"

[[lines.a.sources]]
topic = "second"
value = "v"
scale = 2

[lines.a.request]
topic = "again"
payload = [
  { id = "Again", v = 1 },
]
"""


@pytest.fixture
def error(tmp_path):
    def error(old, new):
        (tmp_path / "plant.toml").write_text(PLANT.replace(old, new), encoding="utf-8")
        with pytest.raises(InputError) as raised:
            load_config(tmp_path / "plant.toml")
        return str(raised.value)

    return error


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("lower = 9,95", "decimal point"),
        ("lower = .0125", "digit before"),
        ("lower = -,5", "digit before"),
        ("lower = 9.", "digit after"),
        ("lower = 09.95", "begin with 0"),
        ("lower = 9.95 mm", "no unit"),
        ("lower = 9.95µm", "no unit"),
        ("lower = 95%", "fraction"),
        ("lower = 1 000", "no space"),
        ("lower = \N{MINUS SIGN}0.05", "minus sign"),
        ("lower = 10 ± 0.05", "two limits"),
        ("lower = 31.03.2027", "date"),
        ("lower = True", "small letters"),
        ("lower = nine", "quotation marks"),
        ("lower = \u201cnine\u201d", "curled"),
        ('lower = "nine', "quotation mark is missing"),
        ('lower = "C:\\Users\\x"', "single quotes"),
        ("lower =", "missing"),
        ("lower == 9.95", "one ="),
        ("lower = - 0.05", "no space after"),
        ("lower = \uff19.95", "full-width"),
        ("lower = 9.95,", "no comma"),
        ("lower = 9.95 // old", "begins with #"),
        ("```toml", "delete it"),
        ("lower: 9.95", "write ="),
        ("lower limit = 9.95", "no spaces"),
        ("lower 9.95", "key = value"),
        ('gauge = "h"', "already set"),
        ("[gauges.g]", "already begun"),
        ("[gauges.bore gauge]", "needs quotes"),
        ("[gauges.h", "closing bracket"),
        ("process = { mean = 10,", "same line"),
        ("process = { mean = 10,01, sd = 1 }", "decimal point"),
        ('lower = "9,95"', "no quotes"),
        ("lowre = 9.95", "did you mean 'lower'"),
        ("lower = 11", "below upper"),
    ],
)
def test_the_line_and_the_cause(error, line, cause):
    message = error("lower = 9.95", line)
    assert f"(line 10: {line})" in message
    assert cause in message


@pytest.mark.parametrize(("hidden", "name"), [("\xa0", "no-break space"), ("\u200b", "zero width space")])
def test_a_hidden_character_is_shown(error, hidden, name):
    message = error("lower = 9.95", f"lower ={hidden}9.95")
    assert name in message
    assert f"lower =<U+{ord(hidden):04X}>9.95" in message


@pytest.mark.parametrize(
    ("old", "new", "quoted"),
    [
        ("scale = 2", "scale = 0", "line 24: scale = 0"),
        ('"second"', '"a/#/b"', 'line 22: topic = "a/#/b"'),
        ('topic = "second"\n', "", "line 21: [[lines.a.sources]]"),
        ('"again"', '"a/+"', 'line 27: topic = "a/+"'),
        ('"reading" }', '"readin" }', 'line 15: part = { from = "readin" }'),
        ("repeatability", "repeatabilty", "line 2: repeatabilty = 0.0125"),
        ("[0, 25]", "[0, 25,4]", "makes two numbers of one (line 3: range = [0, 25,4]"),
        ("lower = 9.95\nupper = 10.05", "", 'line 8: [recipes.r.characteristics."outer dia"]'),
    ],
)
def test_the_line_of_a_key(error, old, new, quoted):
    assert error(old, new).endswith(f"{quoted})")


@pytest.mark.parametrize(
    "line",
    [
        'password = "hunter2"',
        "password = hunter2",
        'url = "mqtt://me:hunter2@host"',
        'Passwort = "hunter2"',
        'pw = "hunter2"',
    ],
)
def test_a_line_that_may_hold_a_password_is_not_shown(error, line):
    message = error("[gauges.g]", f"[mqtt]\n{line}\n[gauges.g]")
    assert "(line 2)" in message
    assert "hunter2" not in message
