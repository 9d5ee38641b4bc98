"""Whole numbers as PLCs and IO-Link masters hand them on: as hex text, unsigned, or packed beside status bits."""

import re

from msgspec import Struct

from inspector.formats.numerals import PADDING

INTEGERS = {"int16": 16, "uint16": 16, "int32": 32, "uint32": 32}
MAX_BITS = 256
"""IO-Link's process data is at most 32 bytes."""

_HEX = re.compile(r"(?:0[xX]|16#)?([0-9A-Fa-f]{1,64}|[0-9A-Fa-f]{2}(?:[ :-][0-9A-Fa-f]{2}){1,31})")


class Register(Struct, frozen=True):
    hex: bool = False
    integer: str | None = None
    bit_offset: int = 0
    bit_length: int | None = None
    error_bits: tuple[int, ...] = ()

    @property
    def signed(self) -> bool:
        return self.integer is not None and self.integer.startswith("int")

    @property
    def is_field(self) -> bool:
        return self.bit_length is not None

    def from_hex(self, raw: object) -> int | str:
        """The whole of the data, or why it cannot be read."""
        if not isinstance(raw, str):
            # A gateway that takes "0310" or "31E1" for a number has already misread it.
            return f"{raw!r:.40} is not text, and `hex` is set"
        match = _HEX.fullmatch(raw.strip(PADDING))
        if match is None:
            return f"{raw!r:.40} is not hex"
        digits = re.sub("[ :-]", "", match[1])
        needed = max((self.bit_offset + (self.bit_length or 0), *(bit + 1 for bit in self.error_bits)))
        if 4 * len(digits) < needed:
            return f"{raw!r:.40} has {4 * len(digits)} bits, and the source reads {needed}"
        return int(digits, 16)

    def unpack(self, number: float) -> tuple[int, int] | str:
        """The number's bits as an unsigned number, and what they stand for; or why they stand for nothing."""
        if isinstance(number, float) and not number.is_integer():
            return f"{number!r} is not a whole number, as a register's is"
        whole = int(number)
        width = INTEGERS[self.integer] if self.integer else MAX_BITS
        # Packed data in hex may be longer than the type of the number in it.
        if not (self.hex and self.is_field) and not -self.signed * (1 << width - 1) <= whole < 1 << width:
            return f"{whole!s:.40} does not fit a register of {self.integer or 'unsigned bits'}"
        for bit in self.error_bits:
            if whole >> bit & 1:
                return f"bit {bit} is set, which `error_bits` names"
        width = self.bit_length or width
        bits = whole >> self.bit_offset & (1 << width) - 1
        return bits, bits - (1 << width) if self.signed and bits >> width - 1 else bits
