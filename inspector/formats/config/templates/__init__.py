"""The configurations that `inspector init` writes. Each is a file here that runs as it is."""

import json
import re
from dataclasses import dataclass
from decimal import Decimal
from importlib import resources

TEMPLATES = {
    "bench": "a hand gauge and a scanner that type like a keyboard, or readings typed by hand",
    "scale": "a scale on a serial port or the network, and a barcode scanner",
    "mqtt": "a gauge or a gateway that can send JSON over MQTT",
    "modbus": "a PLC that measures and sorts, over Modbus TCP or RTU",
    "opcua": "a PLC that measures and sorts, over OPC UA",
    "checkweigher": "a weigher over a belt, which weighs each pack once and sends it over MQTT",
}

_PRODUCT = re.compile(r"^# --- The gauge.*?(?=^# --- The line)", re.DOTALL | re.MULTILINE)
_RECIPE = re.compile(r"^recipe = .*$", re.MULTILINE)
_TIMEOUT = re.compile(r"^timeout_s = .*$", re.MULTILINE)


@dataclass(frozen=True)
class Dimension:
    name: str
    nominal: float
    deviations: tuple[float, float]


@dataclass(frozen=True)
class Drawing:
    """A product, and the one gauge that measures it."""

    product: str
    unit: str
    resolution: float
    repeatability: float
    dimensions: tuple[Dimension, ...]


def template(name: str, drawing: Drawing | None = None) -> str:
    """With `drawing` in place of the example's gauge and product."""
    text = (resources.files(__name__) / f"{name}.toml").read_text(encoding="utf-8")
    if drawing is None:
        return text
    product = _product(drawing, _TIMEOUT.findall(text)[0])
    return _PRODUCT.sub(lambda _: product, _RECIPE.sub(lambda _: f"recipe = {_quoted(drawing.product)}", text))


def _product(drawing: Drawing, timeout: str) -> str:
    recipe = f"recipes.{_key(drawing.product)}"
    text = f"""\
# --- The gauge

[gauges.gauge]
unit = {_quoted(drawing.unit)}
resolution = {_number(drawing.resolution)}  # the step of its display
repeatability = {_number(drawing.repeatability)}  # the standard deviation of one part's readings
# range = [0, 25]  # a reading outside this is asked for again

# --- The product

[{recipe}]
max_readings = 3  # of each characteristic, while the part is in doubt
on_inconclusive = "hold"  # a part that is still in doubt is set aside for a person; or "reject"
{timeout}

"""
    for each in drawing.dimensions:
        low, high = each.deviations
        tolerance = _number(high) if low == -high else f"[{_number(low)}, {_number(high)}]"
        text += f'[{recipe}.characteristics.{_key(each.name)}]\ngauge = "gauge"\n'
        text += f"nominal = {_number(each.nominal)}\ntolerance = {tolerance}\n\n"
    return text


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _quoted(name)


def _number(value: float) -> str:
    return format(Decimal(repr(value + 0.0)), "f") if abs(value) < 1e15 else repr(value)
