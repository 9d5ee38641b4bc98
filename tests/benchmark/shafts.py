"""Simulated shafts, and the answer that each reading must get. Nothing here comes from `inspector`."""

import math
import random
from functools import cache
from statistics import NormalDist, fmean
from typing import Literal, NamedTuple

LOWER, UPPER = 9.95, 10.05
PROCESS_MEAN, PROCESS_SD = 10.0, 0.0166667
REPEATABILITY = 0.0125
CONFIDENCE, MAX_READINGS = 0.95, 6

Method = Literal["sequential", "threshold", "echo"]


class Product(NamedTuple):
    characteristics: int = 1
    scanned: bool = False
    """The id comes from a scanner, in a message of its own, and nothing can ask for a repeat."""

    @property
    def names(self) -> list[str]:
        return ["diameter", *(f"diameter_{number}" for number in range(2, self.characteristics + 1))]

    @property
    def limits(self) -> tuple[float, float]:
        """Wider with several characteristics, or nearly every part would be in doubt."""
        return (LOWER, UPPER) if self.characteristics == 1 else (9.9, 10.1)

    @property
    def max_readings(self) -> int:
        return 1 if self.scanned else MAX_READINGS


SHAFT = Product()


class Shaft(NamedTuple):
    payloads: tuple[bytes, ...]
    """The readings that the method must ask for, encoded, with a place for the part's number. Each has every value."""
    verdict: str | None
    reason: str | None
    p_conform: float


@cache
def shafts(method: Method, product: Product) -> list[Shaft]:
    """The same seeded first readings for every method, unrounded."""
    pool = []
    for number in range(min(10_000, 200_000 // product.characteristics)):
        draw = random.Random(number).gauss
        true_values = [draw(PROCESS_MEAN, PROCESS_SD) for _ in range(product.characteristics)]
        readings: list[list[float]] = []
        outcome = None
        while outcome is None:
            readings.append([draw(value, REPEATABILITY) for value in true_values])
            outcome = _sequential(readings, product) if method == "sequential" else _once(readings[0], product, method)
        pool.append(Shaft(tuple(_encode(seq, its, product) for seq, its in enumerate(readings, 1)), *outcome))
    return pool


def _once(values: list[float], product: Product, method: Method) -> tuple[str | None, None, float]:
    lower, upper = product.limits
    verdict = "accept" if all(lower <= value <= upper for value in values) else "reject"
    return verdict if method == "threshold" else None, None, 0.0


def _sequential(readings: list[list[float]], product: Product) -> tuple[str, str, float] | None:
    lower, upper = product.limits
    laws = (NormalDist(fmean(its), REPEATABILITY / math.sqrt(len(its))) for its in zip(*readings, strict=True))
    p_conform = math.prod(law.cdf(upper) - law.cdf(lower) for law in laws)
    if p_conform >= CONFIDENCE or p_conform <= 1 - CONFIDENCE:
        return "accept" if p_conform > 0.5 else "reject", "proven", p_conform
    return ("reject", "inconclusive", p_conform) if len(readings) == product.max_readings else None


def _encode(seq: int, values: list[float], product: Product) -> bytes:
    if product.scanned:
        return b'{"value":%r}' % values[0]
    named = ",".join(f'"{name}":{value!r}' for name, value in zip(product.names, values, strict=True))
    return b'{"part":"%%016x","seq":%d,"values":{%b}}' % (seq, named.encode())
