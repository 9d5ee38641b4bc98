"""A payload that is too large to keep still has its place in its node's sequence, and says so at its very end."""

CUT_FIELD = 1000
"""Set in an outline. The specification leaves the numbers from 6 up to extensions."""

_VARINT, _SIZED = 0, 2
_FIXED_BYTES = {1: 8, 5: 4}
_TIMESTAMP, _SEQ = 1 << 3 | _VARINT, 3 << 3 | _VARINT
_LONGEST_VARINT = 10


class Outline:
    """It is fed a protobuf message in pieces, and holds a few bytes of it. It needs no protobuf."""

    def __init__(self) -> None:
        self._held = b""
        self._skip = 0
        self._numbers: dict[int, int] = {}
        self._broken = False

    def feed(self, piece: bytes) -> None:
        data, at = self._held + piece, self._skip
        while at < len(data) and not self._broken:
            try:
                at = self._field(data, at)
            except IndexError:
                break
            except (KeyError, ValueError):
                self._broken = True
        self._held, self._skip = b"" if self._broken else data[at:], max(at - len(data), 0)

    def payload(self) -> bytes:
        """A payload with the same time and `seq`, and no metrics."""
        whole = not (self._broken or self._held or self._skip)
        fields = (self._numbers if whole else {}) | {CUT_FIELD << 3: 1}
        return b"".join(_written(tag) + _written(number) for tag, number in fields.items())

    def _field(self, data: bytes, at: int) -> int:
        """Where the field ends, which may be past the data."""
        tag, at = _read(data, at)
        if tag & 7 not in (_VARINT, _SIZED):
            return at + _FIXED_BYTES[tag & 7]
        number, at = _read(data, at)
        if tag in (_TIMESTAMP, _SEQ):
            self._numbers[tag] = number
        return at + number if tag & 7 == _SIZED else at


def _read(data: bytes, at: int) -> tuple[int, int]:
    number = 0
    for place in range(_LONGEST_VARINT):
        number |= (data[at + place] & 127) << 7 * place
        if data[at + place] < 128:
            return number, at + place + 1
    raise ValueError


def _written(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _written(number >> 7)
