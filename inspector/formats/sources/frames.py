"""The lines of text that scales and hand gauges send."""

import re
from collections.abc import Callable

from msgspec import Struct


class Frame(Struct, frozen=True):
    """A measurement, or an attempt at one."""

    number: str = ""
    unit: str | None = None
    channel: int | None = None
    failure: str | None = None


FrameReader = Callable[[str], Frame | None]
"""Returns None for a status line, which says nothing about a part."""

_SICS_WEIGHT = re.compile(r"S\s+S\s+(?P<sign>[+-]?)\s*(?P<number>[0-9][0-9.,]*)\s*(?P<unit>[^\s0-9.,+-]\S{0,11})")
_SICS_STATUS = re.compile(r"(?!S\s)[A-Z][A-Z0-9]{0,4}\s+[A-Z+-](\s.*)?")
_SICS_FAILURES = {
    "S D": "the weight is not stable",
    "S I": "the scale is busy, or found no stable weight",
    "S +": "the scale is overloaded",
    "S -": "the scale is underloaded",
    "S M": "the weight is below the scale's minimum",
    "S N": "the weight is not stable, and below the scale's minimum",
    "S L": "the scale refused the command",
    "ES": "the scale did not know the command",
    "ET": "the scale reports a transmission error",
    "EL": "the scale could not carry out the command",
}

_SIGNED = r"(?P<number>[+-] *[0-9]+(?:\.[0-9]*)?)"
_MULTIPLEXER = re.compile(rf"0(?P<channel>[0-9])A{_SIGNED}")
_MULTIPLEXER_ERROR = re.compile(r"9(?P<channel>[0-9])(?P<code>[0-9])")
_U_WAVE = re.compile(rf"DT[0-9]{{3}}(?P<channel>[0-9]{{2}}){_SIGNED}(?P<unit>[MI0])")
_U_WAVE_UNITS = {"M": "mm", "I": "in"}
# Where no unit letter closes the line, only the number's fixed width shows that it was not cut off.
_MULTIPLEXER_WIDTH = 9
_U_WAVE_WIDTH = 12


def read_number(line: str) -> Frame:
    quoted = len(line) > 1 and line[0] == line[-1] == '"'
    return Frame(line[1:-1] if quoted else line)


def read_mt_sics(line: str) -> Frame | None:
    if match := _SICS_WEIGHT.fullmatch(line):
        return Frame(match["sign"] + match["number"], match["unit"])
    if failure := _SICS_FAILURES.get(" ".join(line.split()[:2])):
        return Frame(failure=failure)
    if _SICS_STATUS.fullmatch(line):
        return None
    return Frame(failure=f"{line!r:.60} is not an MT-SICS weight")


def read_mitutoyo(line: str) -> Frame | None:
    if (match := _MULTIPLEXER.fullmatch(line)) and len(match["number"]) >= _MULTIPLEXER_WIDTH:
        return Frame(match["number"].replace(" ", ""), None, int(match["channel"]))
    if (match := _U_WAVE.fullmatch(line)) and (match["unit"] != "0" or len(match["number"]) >= _U_WAVE_WIDTH):
        return Frame(match["number"].replace(" ", ""), _U_WAVE_UNITS.get(match["unit"]), int(match["channel"]))
    if match := _MULTIPLEXER_ERROR.fullmatch(line):
        return Frame(channel=int(match["channel"]), failure=f"the interface reports error {match['code']}")
    if line.startswith(("ST", "TI")):
        return None
    return Frame(failure=f"{line!r:.60} is not a Mitutoyo measurement")


FRAME_READERS: dict[str, FrameReader] = {
    "number": read_number,
    "mt-sics": read_mt_sics,
    "mitutoyo": read_mitutoyo,
}
