"""Lines built from a few lines of settings, for the tests of this folder."""

from pathlib import Path

from inspector.formats.config.whole import Config, load_config
from inspector.formats.sources.events import Event
from inspector.formats.sources.records import Message
from inspector.formats.translator import Translator

EXAMPLES = Path(__file__).parents[2] / "config" / "sources"
WALL_MS = 1_790_000_000_500

# One reading of 12.003 proves a part good and one of 12.1 bad. A mean of 12.018 takes three to prove good:
# it is 0.002 inside the limit, and 1.645 * 0.002 / sqrt(n) first falls below that at n = 3.
GOOD, BAD, CLOSE = 12.003, 12.1, 12.018
RECIPES = """
[gauges.g]
unit = "mm"
repeatability = 0.002

[recipes.bush]
timeout_s = 60
characteristics.bore = { gauge = "g", lower = 11.98, upper = 12.02 }

[recipes.sleeve]
characteristics.bore = { gauge = "g", lower = 11.98, upper = 12.02 }
characteristics.length = { gauge = "g", lower = 19.9, upper = 20.1 }
"""
HAND_FED = '\npart.from = "reading"\n'


def configured(folder: Path, line: str, recipe: str = "bush") -> Config:
    file = folder / "line.toml"
    file.write_text(f'{RECIPES}\n[lines.line1]\nrecipe = "{recipe}"\n{line}\n', encoding="utf-8")
    return load_config(file)


def translator(config: Config) -> Translator:
    wiring = config.lines["line1"].wiring
    assert wiring is not None
    return Translator("line1", wiring)


def example(name: str) -> Translator:
    return translator(load_config(EXAMPLES / f"{name}.toml"))


def heard(line: Translator, topic: str, payload: bytes | str) -> list[Event]:
    message = Message(topic, payload.encode() if isinstance(payload, str) else payload, WALL_MS)
    return line.read(message, live=True) + line.read(message, live=False)


def example_plant(name: str) -> str:
    """An example's gauges, recipes and lines, with a deadline that a busy test machine cannot miss."""
    text = (EXAMPLES / f"{name}.toml").read_text()
    return text[text.index("[gauges") :].replace("[lines.line1]\n", "[lines.line1]\nlate_after_s = 10\n")
