"""Numbers, units and part ids. A number that is read must have the digits and the sign that were written."""

import re
import unicodedata
from decimal import Decimal

from inspector.formats.numerals import NumeralError, meanings, split_unit, typed_number
from inspector.formats.part_ids import is_tidy_id, part_id
from inspector.formats.sources.registers import Register
from inspector.formats.sources.scaling import Scaling
from inspector.formats.values import BadPayload
from inspector.station.messages import Reading
from inspector.station.units import convert

SEEDS = [
    text.encode()
    for text in (
        *("12.003", "-12,003", "+1.2003E+01", "1,250", "1.234.567,8", "1 250.5", "-    2.104 g", "25.02 mm", "90°"),
        *("10.020000457763672", "65516", "0x31E1", "03 10 FF 00", "2.882429806056571e+18", "A-17\t", "12 k\u2126"),
    )
]
TOKENS = [b"mm", b" oz", b"000", b"E+", b"e-320", b"16#", b"_", "\u2019".encode()]

_SCALINGS = [
    Scaling(),
    Scaling(decimal=","),
    Scaling(1e100, -1e100, "mm", "."),
    Scaling(register=Register(integer="int16"), error_values=frozenset({-1})),
    Scaling(0.1, register=Register(True, "int32", 4, 12, (0,))),
    Scaling(register=Register(hex=True)),
]


def check(data):
    text = data.decode(errors="replace")
    for value in meanings(text).values():
        mantissa = re.split("[eE]", unicodedata.normalize("NFKC", text))[0]
        digits = re.sub(r"\D", "", mantissa).strip("0")
        if digits and len(digits) <= 15 and 1e-300 < abs(value) < 1e300:
            assert "".join(map(str, Decimal(repr(value)).as_tuple().digits)).strip("0") == digits
            assert (value < 0) == bool(re.search("[-\u2212\u2013]", mantissa))
    for scaling in _SCALINGS:
        reading = Reading("A", {})
        scaling.put(reading, "x", text, None)
        assert isinstance(reading.values["x"], str) or abs(reading.values["x"]) < 1e30
    convert(1.5, split_unit(text)[1] or text[:128], "mm")
    try:
        typed_number(text)
    except NumeralError as error:
        assert len(str(error)) < 200
    try:
        part = part_id(text)
    except BadPayload:
        assert not (0 < len(text) <= 256 and is_tidy_id(text))
    else:
        assert part in text and part_id(part) == part
