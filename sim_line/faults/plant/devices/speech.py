"""What a device has to say, before it is put in any form."""

import datetime
import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from inspector.errors import InputError
from inspector.formats.sources.scaling import Scaling
from inspector.station.recipe import Gauge
from inspector.station.units import convert
from sim_line.faults.rig.broker import Message

Clock = Literal["ms", "iso", "seconds"]
Cued = Literal["on", "off", "no_read"]
GARBLED = "???"


class CannotWrite(InputError):
    """The plant cannot write what a line reads."""


class Form(NamedTuple):
    """The plant's choices, where the configuration leaves them open."""

    clock: Clock
    id_prefix: str

    def stamp(self, ms: int) -> int | str:
        if self.clock == "iso":
            return datetime.datetime.fromtimestamp(ms / 1000, datetime.UTC).isoformat(timespec="milliseconds")
        return ms // 1000 if self.clock == "seconds" else ms

    def label(self, number: int) -> str:
        return f"{self.id_prefix}{100_000 + number}"


@dataclass
class Told:
    """One reading."""

    label: str
    values: dict[str, float | None]
    """By characteristic, in the gauge's unit. None where the gauge failed."""
    ms: int
    seq: int = 1
    attempt: int | None = None
    rework: bool = False


class Display:
    """How one characteristic's number is written. It is as fine as the form allows, unless the gauge states a step."""

    def __init__(self, gauge: Gauge, scaling: Scaling) -> None:
        self.unit = scaling.unit or gauge.unit
        self._scaling = scaling
        self._resolution = gauge.resolution
        self._per_unit = (convert(1.0, gauge.unit, self.unit) if gauge.unit and self.unit else None) or 1.0
        self._per_count = abs(scaling.scale / self._per_unit)
        finest = gauge.resolution / 100 or gauge.repeatability / 1000 or gauge.systematic / 1000 or 1e-6
        self.decimals = 0 if scaling.register else max(math.ceil(-math.log10(finest / self._per_count)), 0)

    @property
    def step(self) -> float:
        return max(self._resolution, self._per_count * 10.0**-self.decimals)

    def raw(self, value: float) -> float:
        shown = round(value / self._resolution) * self._resolution if self._resolution else value
        return round((shown * self._per_unit - self._scaling.offset) / self._scaling.scale, self.decimals)

    def meant(self, value: float) -> float:
        """What the written number stands for, in `unit`."""
        return self.raw(value) * self._scaling.scale + self._scaling.offset

    def text(self, value: float | None) -> str:
        if value is None:
            return GARBLED
        if register := self._scaling.register:
            width = register.bit_length or (16 if register.integer in ("int16", "uint16") else 32)
            bits = int(self.raw(value)) % (1 << width) << register.bit_offset
            needed = max(width + register.bit_offset, *(bit + 1 for bit in (0, *register.error_bits)))
            return f"{bits:0{-(-needed // 8) * 2}X}" if register.hex else str(bits)
        text = f"{self.raw(value):.{self.decimals}f}"
        return (text.rstrip("0").rstrip(".") if self.decimals else text).replace(".", self._scaling.decimal or ".")

    def json(self, value: float | None) -> object:
        if value is None or (self._scaling.register and self._scaling.register.hex):
            return self.text(value)
        return int(self.text(value)) if self.decimals == 0 else self.raw(value)


class Speaker(Protocol):
    """One gauge, with its gateway."""

    displays: dict[str, Display]
    names_part: bool
    timed: bool
    numbers_readings: bool
    """It sends `seq`."""

    def write(self, told: Told) -> Message: ...


class Announcer(Protocol):
    """A scanner, or a part-present signal."""

    timed: bool

    def announce(self, cued: Cued, label: str, ms: int) -> Message: ...
