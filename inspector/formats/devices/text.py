"""A gauge or a scanner that sends lines of text."""

import math
import re
from typing import NamedTuple

from msgspec import Struct

from inspector.formats.devices.ports import Port

MAX_LINE_BYTES = 4096
_ENDS = re.compile(rb"[\r\n\x03]")
_PADDING = b"\0\x02\x06 \t\r\n"


class TextDevice(Struct, frozen=True):
    port: Port
    line_end: bytes | None = None
    """None for any of CR, LF and ETX."""
    ask: bytes | None = None
    min_gap_s: float = 0.0
    reply_timeout_s: float = 2.0


class TextLine(NamedTuple):
    text: bytes
    began_s: float
    """When its first byte came. Minus infinity if it was too long to keep, so that it is never in time."""


class Splitter:
    """Bytes, in whatever pieces they come, to lines. Empty lines are left out."""

    def __init__(self, line_end: bytes | None) -> None:
        self.began_s: float | None = None
        """Of the line that has yet to end."""
        self.rest = b""
        self._ends = _ENDS if line_end is None else re.compile(re.escape(line_end))

    def feed(self, data: bytes, now_s: float) -> list[TextLine]:
        *ended, rest = self._ends.split(self.rest + data)
        lines = []
        for text in ended:
            began_s, self.began_s = now_s if self.began_s is None else self.began_s, None
            if text.strip(_PADDING):
                lines.append(TextLine(text[:MAX_LINE_BYTES], began_s if len(text) <= MAX_LINE_BYTES else -math.inf))
        if len(rest) > MAX_LINE_BYTES:
            self.began_s = -math.inf
        elif self.began_s is None and rest.strip(_PADDING):
            self.began_s = now_s
        self.rest = rest[-MAX_LINE_BYTES:]
        return lines
