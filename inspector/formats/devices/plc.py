"""A PLC's settings, and the two blocks that it shares with us."""

import math
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from msgspec import Struct

from inspector.formats.devices.ports import Port
from inspector.formats.numerals import as_reading, shortest_float32

WordOrder = Literal["big", "little"]

HEAD_WORDS = 6
BLOCK_WORDS = 10
MAX_CHARACTERISTICS = 64
"""One bit each, in four words."""
VERDICT_CODES = {"accept": 1, "reject": 2, "hold": 3}
THEIR_NODES = ("plc_heartbeat", "status", "part", "seq", "recipe", "values")
OUR_NODES = ("heartbeat", "ready", "echo", "seq_wanted", "verdict", "wanted")
_TINY = 1e-20
"""No gauge reads so little, but a round number does with its words swapped."""


class Modbus(Struct, frozen=True):
    port: Port
    read_at: int
    write_at: int
    word_order: WordOrder
    unit_id: int = 1

    @property
    def room(self) -> int:
        """How many values fit in the PLC's block."""
        end = self.write_at if self.write_at > self.read_at else 1 << 16
        return min((end - self.read_at - HEAD_WORDS) // 2, MAX_CHARACTERISTICS)


class OpcUa(Struct, frozen=True):
    nodes: dict[str, str]
    """By field. `status`, `recipe`, `values` and `wanted` may be absent."""
    value_nodes: dict[str, str] = {}
    """By characteristic, in place of the array `values`."""
    username: str | None = None
    password_file: Path | None = None
    password_env: str | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    server_cert_file: Path | None = None
    policy: str = "Basic256Sha256"
    mode: str = "SignAndEncrypt"


class PlcSettings(Struct, frozen=True):
    url: str
    way: Modbus | OpcUa
    poll_s: float
    reply_timeout_s: float = 1.0
    heartbeat_timeout_s: float = 3.0
    recipes: dict[int, str] = {}
    error_values: frozenset[float] = frozenset()

    @property
    def room(self) -> int:
        """The most characteristics that a recipe may have."""
        return self.way.room if isinstance(self.way, Modbus) else MAX_CHARACTERISTICS

    def layout(self, names: Sequence[str]) -> str:
        """In words, for whoever programs the PLC."""
        way, count = self.way, f"{len(names)} of at most {MAX_CHARACTERISTICS} characteristics"
        if isinstance(way, OpcUa):
            return f"the PLC at {self.url} gives {count}: {', '.join(names)}."
        first = way.read_at + HEAD_WORDS
        values = ", ".join(f"{name} at {first + 2 * n}" for n, name in enumerate(names))
        return (
            f"the PLC at {self.url} writes registers {way.read_at} to {first + 2 * len(names) - 1}, with {count}: "
            f"{values}. It reads {way.write_at} to {way.write_at + BLOCK_WORDS - 1}."
        )

    def recipe_of(self, number: int) -> str:
        """A number that `recipes` lacks stands for the recipe of that name, if there is one."""
        return self.recipes.get(number, str(number))

    def reading(self, value: float | str, status: int) -> float | str:
        if status:
            return f"the PLC reports the gauge's error code {status}"
        if isinstance(value, str):
            return value
        if value in self.error_values:
            return f"{value:g} is one of the PLC's `error_values`"
        number = f"{value:g} is too small to be a measurement" if 0 < abs(value) < _TINY else as_reading(value)
        swapped = isinstance(number, str) and isinstance(self.way, Modbus) and math.isfinite(value)
        return f"{number}; is word_order right?" if swapped else number


class Head(NamedTuple):
    """What the PLC writes, less the values."""

    heartbeat: int
    status: int
    part: int
    seq: int
    recipe: int

    def same_measurement(self, other: "Head") -> bool:
        return self[1:] == other[1:]


class Block(NamedTuple):
    """What we write."""

    heartbeat: int = 0
    ready: int = 0
    echo: int = 0
    seq_wanted: int = 0
    verdict: int = 0
    wanted: int = 0
    """A bit for each characteristic, the first lowest."""

    @property
    def wanted_words(self) -> list[int]:
        return [self.wanted >> shift & 0xFFFF for shift in range(0, MAX_CHARACTERISTICS, 16)]


def head_of(words: Sequence[int], order: WordOrder) -> Head:
    return Head(words[0], words[1], _joined(words[2:4], order), words[4], words[5])


def values_of(words: Sequence[int], order: WordOrder) -> list[float]:
    """Of the words that follow the head."""
    bits = (_joined(words[at : at + 2], order).to_bytes(4) for at in range(0, len(words), 2))
    return [shortest_float32(struct.unpack(">f", each)[0]) for each in bits]


def words_of(block: Block, order: WordOrder) -> list[int]:
    echo = divmod(block.echo, 1 << 16)[:: 1 if order == "big" else -1]
    return [block.heartbeat, block.ready, *echo, block.seq_wanted, block.verdict, *block.wanted_words]


def _joined(words: Sequence[int], order: WordOrder) -> int:
    high, low = words if order == "big" else words[::-1]
    return high << 16 | low
