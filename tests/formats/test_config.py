import pytest

from inspector.errors import InputError
from inspector.formats.config import load_config
from tests.support.daemon import SHAFT
from tests.support.programs import ROOT, inspector


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "plant.toml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "plant.toml")

    return load


def test_defaults(load, tmp_path):
    config = load(SHAFT.replace("timeout_s = 120", ""))
    recipe = config.pick_recipe(None)
    policy = recipe.policy
    assert (policy.rule, policy.confidence, policy.max_readings, policy.on_inconclusive) == (
        "sequential",
        0.95,
        6,
        "reject",
    )
    assert (recipe.timeout_s, config.lines["line1"].duplicate_window_s, config.retention_days) == (10, 60, None)
    assert (config.mqtt.prefix, config.mqtt.addresses, config.journal) == ("inspect", (), tmp_path / "inspector.db")
    assert (str(config.http), str(config.broker.listen)) == ("127.0.0.1:9595", "127.0.0.1:1883")


def test_guard_band_defaults_to_one_reading(load):
    policy = load(SHAFT.replace("timeout_s = 120", 'rule = "guard-band"')).pick_recipe(None).policy
    assert (policy.max_readings, policy.guard) == (1, 2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_as_windows_saves_it(load, encoding):
    assert load(SHAFT.replace("\n", "\r\n"), encoding) == load(SHAFT)


def test_the_version_follows_the_meaning_and_not_the_spelling(load):
    def version(old, new):
        return load(SHAFT.replace(old, new)).pick_recipe(None).version

    assert version("120", "120") == version("120", "120.0\nconfidence = 0.95 # as before")
    assert len({version("", ""), version("0.0125", "0.0126"), version("9.95", "9.96"), version("120", "121")}) == 4


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("repeatability", "repeatabilty", ["gauges.micrometer.repeatability", "required", "repeatabilty"]),
        ("0.0125", "-1", ["gauges.micrometer.repeatability", "at least 0"]),
        ("0.0125", "nan", ["gauges.micrometer.repeatability"]),
        ("0.0125", '"0,0125"', ["gauges.micrometer.repeatability", "number"]),
        ("[0, 25]", "[25, 0]", ["gauges.micrometer.range"]),
        ("[0, 25]", "[0, 5]", ["diameter.lower", "range"]),
        ("timeout_s = 120", "confidence = 95", ["recipes.shaft.confidence", "0.95"]),
        ("timeout_s = 120", "max_readings = true", ["recipes.shaft.max_readings", "1 to 100"]),
        ("timeout_s = 120", 'rule = "best"', ["recipes.shaft.rule", "'accept-early'"]),
        ("timeout_s = 120", 'rule = "optimal"', ["recipes.shaft.costs"]),
        ("timeout_s", "timeout", ["recipes.shaft.timeout", "did you mean 'timeout_s'"]),
        ("upper", "uper", ["diameter.uper", "unknown key"]),
        ("10.05", "9.95", ["diameter.lower", "below upper"]),
        ("lower = 9.95\nupper = 10.05", "", ["diameter", "limit"]),
        ("0.0166667", "0", ["process.sd", "above 0"]),
        ('gauge = "micrometer"', 'gauge = "x"', ["diameter.gauge", "'micrometer'"]),
        ('recipe = "shaft"', 'recipe = "x"', ["lines.line1.recipe", "'shaft'"]),
        ("lines.line1", 'lines."a/#"', ["lines.a/#", "letters"]),
        ("lines.line1", "lines.nodes", ["lines.nodes"]),
        ("lines.line1", "line.line1", ["line", "unknown key"]),
        ("[lines.line1]", '[mqtt]\nurl = "http://x"\n[lines.line1]', ["mqtt.url", "mqtt://"]),
        ("[lines.line1]", '[http]\nlisten = "9595"\n[lines.line1]', ["http.listen", "port"]),
        ("9.95", "9,95", ["TOML", "line 12"]),
    ],
)
def test_an_error_names_the_file_the_key_and_what_is_allowed(load, old, new, words):
    with pytest.raises(InputError) as caught:
        load(SHAFT.replace(old, new))
    assert [word for word in ["plant.toml", *words] if word not in str(caught.value)] == []


@pytest.mark.parametrize("file", sorted(ROOT.glob("config/*.toml")), ids=lambda file: file.name)
def test_the_examples_can_be_run(file):
    config = load_config(file)
    config.build_rules()
    assert config.served


def test_a_missing_file_is_one_message_and_status_2(tmp_path):
    done = inspector("run", tmp_path / "absent.toml", status=2)
    assert done.stderr == f"inspector: {tmp_path}/absent.toml: No such file or directory\n"
