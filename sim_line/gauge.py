"""The simulated gauge: every reading that a part could be asked for.

It shares no arithmetic with `inspector.metrology`, so that one mistake cannot cancel itself.
"""

import math
from collections.abc import Callable
from decimal import Decimal

import numpy as np

from inspector.errors import InputError
from inspector.station.recipe import Gauge
from sim_line.scenario import Floats, GaugeChange, Integers

Streams = Callable[[int], np.random.Generator]
"""Independent generators by number, so that one kind of draw never moves another."""

_OUTLIERS, _STEADY, _FIRST_NOISE = range(3)


def draw_readings(
    gauge: Gauge, change: GaugeChange, true: Floats, numbers: Integers, run_parts: int, count: int, streams: Streams
) -> Floats:
    """[part, reading]. A part's first readings are the same whatever `count` is."""
    size = (count, len(true))
    terms = [(term.u, term.law, term.shape, term.averages) for term in gauge.budget]
    noise = np.zeros(size)
    offset = true + change.bias.at(numbers, run_parts) * gauge.repeatability
    steady = streams(_STEADY)
    stated = [(gauge.repeatability, gauge.law, None, True), (gauge.systematic, "normal", None, False)]
    for position, (u, law, shape, averages) in enumerate(terms or stated):
        if averages:
            noise += u * _scores(law, shape, size, streams(_FIRST_NOISE + position))
        else:
            # Afresh for each part, and shared by its repeats. A scenario's `bias` is the constant kind.
            offset += u * _scores(law, shape, (len(true),), steady)
    readings = offset + noise * change.noise.at(numbers, run_parts)
    if change.outlier_share:
        luck = streams(_OUTLIERS).uniform(-1, 1, size)
        readings += np.sign(luck) * (np.abs(luck) < change.outlier_share) * change.outlier_size * gauge.repeatability
    return displayed(gauge, change, readings).T


def displayed(gauge: Gauge, change: GaugeChange, values: Floats) -> Floats:
    """Rounded to the display step, and held at the ends of the gauge's range."""
    step = max(gauge.resolution, (change.step or 0) * gauge.repeatability)
    if step:
        values = np.round(values / step) * step
        # 201 * 0.05 is not the 10.05 that a display shows, and on a limit that decides the part.
        decimals = -int(Decimal(f"{step:.12g}").as_tuple().exponent)
        if 0 < decimals <= 15:
            values = np.round(values, decimals)
    return values if gauge.range is None else np.clip(values, *gauge.range)


def _scores(law: str, shape: float | None, size: tuple[int, ...], random: np.random.Generator) -> Floats:
    """Errors of the law for a standard uncertainty of 1."""
    match law, shape:
        case "normal", _:
            return random.standard_normal(size)
        case "uniform", _:
            return random.uniform(-math.sqrt(3), math.sqrt(3), size)
        case "triangular", _:
            return random.triangular(-math.sqrt(6), 0, math.sqrt(6), size)
        case "arcsine", _:
            return math.sqrt(2) * np.cos(random.uniform(0, math.pi, size))
        case "trapezoidal", float() | int() as ratio:
            pairs = random.uniform(-math.sqrt(3), math.sqrt(3), (*size, 2))
            return (pairs[..., 0] + ratio * pairs[..., 1]) / math.hypot(1, ratio)
        case "t", float() | int() as dof:
            return random.standard_t(dof, size)
        case "lognormal", float() | int() as log_sd:
            normal = random.standard_normal(size)
            if abs(log_sd) < 1e-9:
                return normal
            return np.expm1(log_sd * normal - log_sd**2 / 2) / math.copysign(math.sqrt(math.expm1(log_sd**2)), log_sd)
    raise InputError(f"the simulator cannot draw errors of the distribution {law!r}")
