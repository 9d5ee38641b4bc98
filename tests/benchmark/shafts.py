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
POOL = 10_007
"""A prime, so that each of any number of lines meets every shaft."""

Method = Literal["sequential", "threshold", "echo"]


class Shaft(NamedTuple):
    payloads: tuple[bytes, ...]
    """The readings that the method must ask for, encoded, with a place for the part's number."""
    verdict: str | None
    reason: str | None
    p_conform: float


@cache
def shafts(method: Method) -> list[Shaft]:
    """The same seeded readings for every method."""
    draw = random.Random(1).gauss
    pool = []
    for _ in range(POOL):
        true_value = draw(PROCESS_MEAN, PROCESS_SD)
        values = [round(draw(true_value, REPEATABILITY), 4) for _ in range(MAX_READINGS)]
        if method == "sequential":
            pool.append(_sequential(values))
        else:
            verdict = "accept" if LOWER <= values[0] <= UPPER else "reject"
            pool.append(Shaft(_encode(values[:1]), verdict if method == "threshold" else None, None, 0.0))
    return pool


def _sequential(values: list[float]) -> Shaft:
    for count in range(1, MAX_READINGS + 1):
        law = NormalDist(fmean(values[:count]), REPEATABILITY / math.sqrt(count))
        p_conform = law.cdf(UPPER) - law.cdf(LOWER)
        if p_conform >= CONFIDENCE or p_conform <= 1 - CONFIDENCE:
            return Shaft(_encode(values[:count]), "accept" if p_conform > 0.5 else "reject", "proven", p_conform)
    return Shaft(_encode(values), "reject", "inconclusive", p_conform)


def _encode(values: list[float]) -> tuple[bytes, ...]:
    return tuple(b'{"part":"%%09d","seq":%d,"values":{"diameter":%r}}' % each for each in enumerate(values, 1))
