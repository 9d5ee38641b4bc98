"""How a simulated line departs from what its recipe says. Sizes are relative, so a scenario suits any recipe."""

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from inspector.rules.terms import Process

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


class Course(Struct, frozen=True):
    """A quantity that is `first` until `start` and `last` from `end` on, and moves evenly in between.

    `start` and `end` are shares of the run, or of each cycle where there are cycles.
    """

    first: float
    last: float
    start: float = 0.0
    end: float = 1.0
    cycle_parts: int | None = None

    @staticmethod
    def steady(value: float) -> "Course":
        return Course(value, value)

    def at(self, numbers: Integers, run_parts: int) -> Floats:
        """Its value for each of these parts, which are counted from 0."""
        share = numbers % self.cycle_parts / self.cycle_parts if self.cycle_parts else numbers / run_parts
        if self.end > self.start:
            way = np.clip((share - self.start) / (self.end - self.start), 0, 1)
        else:
            way = (share >= self.start).astype(float)
        return np.asarray(self.first + (self.last - self.first) * way, dtype=float)


class ProcessChange(Struct, frozen=True):
    shift: Course = Course.steady(0)
    """In process sds."""
    spread: Course = Course.steady(1)
    """As a multiple of the process sd."""
    skewness: float = 0.0
    autocorrelation: float = 0.0
    lot_parts: int = 0
    lot_spread: float = 1.0
    """The sd of the lots' centres. It, `cavities` and `stray_range` are in process sds."""
    cavities: tuple[float, ...] = ()
    """The offsets of those that make parts in turn."""
    stray_share: float = 0.0
    stray_range: float = 6.0
    """Strays lie evenly within this distance of the process mean."""


class GaugeChange(Struct, frozen=True):
    bias: Course = Course.steady(0)
    """In repeatabilities, as are `step` and `outlier_size`."""
    noise: Course = Course.steady(1)
    """As a multiple of the repeatability."""
    step: float | None = None
    outlier_share: float = 0.0
    outlier_size: float = 8.0
    frozen_from: float | None = None
    frozen_until: float = 1.0


class Scenario(Struct, frozen=True):
    """With no arguments: a healthy line."""

    name: str | None = None
    description: str | None = None
    only: tuple[str, ...] = ()
    """The characteristics that the changes apply to; empty for all."""
    process: ProcessChange = ProcessChange()
    gauge: GaugeChange = GaugeChange()
    true_processes: dict[str, Process] = {}
    """By characteristic, in its own unit, in place of the recipe's."""
    series: dict[str, Floats] = {}
    """By characteristic, true values to take in place of drawn ones. All have the same length."""
    changeover_parts: int | None = None
    recipes: tuple[str, ...] = ()
    """Those that take turns; empty for all of the configuration's."""

    @property
    def series_parts(self) -> int | None:
        return next(map(len, self.series.values()), None)

    def changes(self, characteristic: str) -> tuple[ProcessChange, GaugeChange]:
        if self.only and characteristic not in self.only:
            return ProcessChange(), GaugeChange()
        return self.process, self.gauge
