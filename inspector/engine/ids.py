"""Verdict ids."""

import random
from collections.abc import Callable, Iterator
from functools import lru_cache

_AT_ONCE = 256
_VARIANT = bytes.maketrans(b"0123456789abcdef", b"89ab" * 4)


def id_maker(seed: int | None = None) -> Callable[[int], str]:
    """UUIDs of version 7: the time and 74 random bits. They depend on no counter, so a restore cannot repeat one."""
    tails = _tails(random.Random(seed))
    return lambda wall_ms: _head(wall_ms) + next(tails)


@lru_cache(maxsize=1)
def _head(wall_ms: int) -> str:
    digits = f"{wall_ms % (1 << 48):012x}"
    return f"{digits[:8]}-{digits[8:]}-7"


def _tails(source: random.Random) -> Iterator[str]:
    """Like `d41-9b0e-5f2c7a1e84d3`. Formatting them one by one would take a tenth of a decision's time."""
    while True:
        text = bytearray(source.randbytes(11 * _AT_ONCE).hex(), "ascii")
        text[3::22] = text[8::22] = b"-" * _AT_ONCE
        text[4::22] = text[4::22].translate(_VARIANT)
        text[21::22] = b" " * _AT_ONCE
        yield from text.decode().split()
