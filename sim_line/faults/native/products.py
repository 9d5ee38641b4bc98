"""What the simulated plant makes. The daemon reads it as a configuration, and the invariants as plain numbers."""

from pathlib import Path
from typing import NamedTuple

from inspector.formats.config import Config, load_config

NOMINAL = 10.0
REPEATABILITY = 0.0125
SYSTEMATIC = 0.003
RANGE_TOP = 25.0
CONFIDENCE = 0.95
GUARD = 2.0
TIMEOUT_S = 8.0
DUPLICATE_WINDOW_S = 30.0


class Product(NamedTuple):
    rule: str
    half_width: float
    max_readings: int
    on_inconclusive: str
    characteristics: tuple[str, ...]


PRODUCTS = {
    "shaft": Product("sequential", 0.05, 6, "reject", ("diameter",)),
    "fine-shaft": Product("accept-early", 0.035, 4, "hold", ("diameter",)),
    "pin": Product("sequential", 0.05, 4, "hold", ("diameter", "length")),
    "guarded-pin": Product("guard-band", 0.06, 2, "reject", ("diameter", "length")),
}
LINES = {"shafts": ("shaft", "fine-shaft"), "pins": ("pin", "guarded-pin")}
"""Each line's products, the configured one first."""


def plant_config(folder: Path, batch_answers: bool) -> Config:
    text = '[mqtt]\nnode = "simulated"\n'
    for name in ("diameter", "length"):
        text += (
            f"[gauges.{name}]\nrepeatability = {REPEATABILITY}\nsystematic = {SYSTEMATIC}\nrange = [0, {RANGE_TOP}]\n"
        )
    for name, product in PRODUCTS.items():
        text += (
            f'[recipes.{name}]\nrule = "{product.rule}"\nconfidence = {CONFIDENCE}\ntimeout_s = {TIMEOUT_S}\n'
            f'max_readings = {product.max_readings}\non_inconclusive = "{product.on_inconclusive}"\n'
        )
        if product.rule == "guard-band":
            text += f"guard = {GUARD}\n"
        for characteristic in product.characteristics:
            text += (
                f'[recipes.{name}.characteristics.{characteristic}]\ngauge = "{characteristic}"\n'
                f"lower = {NOMINAL - product.half_width}\nupper = {NOMINAL + product.half_width}\n"
            )
    for name, products in LINES.items():
        text += (
            f'[lines.{name}]\nrecipe = "{products[0]}"\nduplicate_window_s = {DUPLICATE_WINDOW_S}\n'
            f"batch_answers = {str(batch_answers).lower()}\n"
        )
    file = folder / "plant.toml"
    file.write_text(text)
    return load_config(file)
