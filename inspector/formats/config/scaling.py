"""The keys of a source or a Sparkplug device that say how its numbers are written."""

from typing import Any

from inspector.formats.numerals import MARK_NAMES
from inspector.formats.settings import Section, is_number
from inspector.formats.sources.registers import INTEGERS, MAX_BITS, Register
from inspector.formats.sources.scaling import Scaling

MAX_ERROR_VALUES = 1024


def read_scaling(section: Section) -> Scaling:
    scaling = Scaling(
        section.number_or("scale", 1),
        section.number_or("offset", 0),
        section.text("unit"),
        section.choice("decimal", MARK_NAMES, "") or None,
        _register(section),
        read_error_values(section),
    )
    if scaling.scale == 0:
        raise section.error("scale", "cannot be 0, which would make every reading the same")
    return scaling


def _register(section: Section) -> Register | None:
    is_hex, integer = section.flag("hex"), section.choice("integer", INTEGERS, "") or None
    width = INTEGERS.get(integer or "", MAX_BITS)
    room = MAX_BITS if is_hex else width
    offset = section.integer("bit_offset", 0, least=0, most=room - 1)
    length = section.integer("bit_length", 0, least=1, most=min(width, room - offset)) or None
    if length is None and "bit_offset" in section:
        if not (is_hex and integer):
            raise section.missing("bit_length", "how many bits the number has, from `bit_offset` up")
        length = width
    bits = _listed(section, "error_bits")
    if not all(type(bit) is int and 0 <= bit < room for bit in bits):
        raise section.wrong("error_bits", f"a list of bits, counted from 0 to {room - 1}")
    register = Register(is_hex, integer, offset, length, tuple(sorted(set(bits))))
    return None if register == Register() else register


def read_error_values(section: Section) -> frozenset[float]:
    codes = _listed(section, "error_values")
    if len(codes) > MAX_ERROR_VALUES or not all(map(is_number, codes)):
        raise section.wrong("error_values", f"a list of up to {MAX_ERROR_VALUES} numbers, such as [-9999, 0x7FFF]")
    return frozenset(codes)


def _listed(section: Section, key: str) -> list[Any]:
    stated = section.raw(key)
    return stated if isinstance(stated, list) else [] if stated is None else [stated]
