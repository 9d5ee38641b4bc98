"""Verdict ids."""

import random
from collections.abc import Callable

_RANDOM_BITS = (0xFFF << 64) | ((1 << 62) - 1)
_VERSION_AND_VARIANT = (0x7 << 76) | (0b10 << 62)


def id_maker(seed: int | None = None) -> Callable[[int], str]:
    """UUIDs of version 7: the time and 74 random bits. They depend on no counter, so a restore cannot repeat one."""
    bits = random.Random(seed).getrandbits

    def new_id(wall_ms: int) -> str:
        digits = f"{wall_ms % (1 << 48) << 80 | bits(76) & _RANDOM_BITS | _VERSION_AND_VARIANT:032x}"
        return f"{digits[:8]}-{digits[8:12]}-{digits[12:16]}-{digits[16:20]}-{digits[20:]}"

    return new_id
