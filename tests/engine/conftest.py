import pytest

from inspector.formats.config import load_config
from tests.support.node import Node

PLANT = """
[gauges.micrometer]
repeatability = 0.0125
range = [0, 25]
{gauge}
[recipes.shaft]
{shaft}
characteristics.d = {{ gauge = "micrometer", lower = {lower}, upper = 10.05 }}
{others}
[lines.line1]
recipe = "{recipe}"
{line}
"""
OTHERS = """
[recipes.wide]
characteristics.d = { gauge = "micrometer", lower = 10.15, upper = 10.25 }
[recipes.pin]
on_inconclusive = "hold"
characteristics.d = { gauge = "micrometer", lower = 9.95, upper = 10.05 }
characteristics.len = { gauge = "micrometer", lower = 19.95, upper = 20.05 }
"""


@pytest.fixture
def plant(tmp_path):
    """The configuration of a line of shafts: one reading of 10.0 accepts, 10.031 is in doubt, and 10.3 rejects."""

    def write(line="", recipe="shaft", shaft="", gauge="", lower=9.95, others=OTHERS):
        text = PLANT.format(line=line, recipe=recipe, shaft=shaft, gauge=gauge, lower=lower, others=others)
        (tmp_path / "plant.toml").write_text(text)
        return load_config(tmp_path / "plant.toml")

    return write


@pytest.fixture
def start(plant):
    return lambda *words, **more: Node(plant(*words, **more))
