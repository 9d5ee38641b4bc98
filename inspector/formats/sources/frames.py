"""The lines of text that scales, meters and hand gauges send, and the command that asks each for one."""

import re
from collections.abc import Callable
from typing import Literal

from msgspec import Struct

Weight = Literal["net", "gross"]


class Frame(Struct, frozen=True):
    """A measurement, or an attempt at one."""

    number: str = ""
    unit: str | None = None
    channel: int | None = None
    failure: str | None = None
    weight: Weight | None = None
    garbled: bool = False
    """The line is nothing that this format says, so it may be noise and not the gauge's answer."""


class FrameFormat(Struct, frozen=True):
    read: Callable[[str], list[Frame]]
    """Takes a line without its ending or padding. A status line, which says nothing about a part, gives no frame."""
    ask: bytes | None = None
    """Makes the device measure anew and answer once."""
    channels: range = range(0)
    lists_channels: bool = False
    """Whether each line holds every channel, so that a line without ours is a fault."""
    weighs: bool = False
    """Whether a line may say that it is a net or a gross weight."""
    counts: bool = False
    """Whether the numbers are in steps whose size the line does not give."""


_UNSTABLE = "the weight is not stable"
_OVERLOADED = "the scale is overloaded"
_UNDERLOADED = "the scale is underloaded"
_UNKNOWN_COMMAND = "the scale did not know the command"
_NO_WEIGHTS = frozenset({"pcs", "pc", "%"})


def _failed(why: str, channel: int | None = None) -> list[Frame]:
    return [Frame(channel=channel, failure=why)]


def _garbled(line: str, what: str) -> list[Frame]:
    return [Frame(failure=f"{line!r:.60} is not {what}", garbled=True)]


def _weight(number: str, unit: str, weight: Weight | None = None) -> list[Frame]:
    if unit.lower() in _NO_WEIGHTS:
        return _failed(f"the scale shows {unit}, not a weight")
    return [Frame(number, unit, weight=weight)]


def read_number(line: str) -> list[Frame]:
    quoted = len(line) > 1 and line[0] == line[-1] == '"'
    return [Frame(line[1:-1] if quoted else line, garbled=not (line.isprintable() and re.search("[0-9]", line)))]


_SICS_WEIGHT = re.compile(r"S\s+S\s++(?P<sign>[+-]?)\s*+(?P<number>[0-9][0-9.,]*)\s*(?P<unit>[^\s0-9.,+-]\S{0,11})")
_SICS_STATUS = re.compile(r"(?!S\s)[A-Z][A-Z0-9]{0,4}\s+[A-Z+-](\s.*)?")
_SICS_FAILURES = {
    "S D": _UNSTABLE,
    "S I": "the scale is busy, or found no stable weight",
    "S +": _OVERLOADED,
    "S -": _UNDERLOADED,
    "S M": "the weight is below the scale's minimum",
    "S N": "the weight is not stable, and below the scale's minimum",
    "S L": "the scale refused the command",
    "ES": _UNKNOWN_COMMAND,
    "ET": "the scale reports a transmission error",
    "EL": "the scale could not carry out the command",
}


def read_mt_sics(line: str) -> list[Frame]:
    if match := _SICS_WEIGHT.fullmatch(line):
        return [Frame(match["sign"] + match["number"], match["unit"])]
    if failure := _SICS_FAILURES.get(" ".join(line.split()[:2])):
        return _failed(failure)
    return [] if _SICS_STATUS.fullmatch(line) else _garbled(line, "an MT-SICS weight")


_SBI_WEIGHT = re.compile(
    r"(?:(?P<tag>[A-Za-z][A-Za-z0-9#]{0,5}) *+)?(?P<sign>[+-]?) *+"
    r"(?P<number>[0-9]++[.,]?+[0-9]*+)(?:\[(?P<last>[0-9]{1,2})\])? *+(?P<unit>[A-Za-z%]{1,4})?"
)
_SBI_WEIGHTS: dict[str | None, Weight | None] = {None: None, "N": "net", "N1": "net", "G": "gross", "G#": "gross"}
_SBI_TARES = ("T", "T1", "T2", "PT", "PT1", "PT2")
_SBI_FAILURES = {"high": _OVERLOADED, "h": _OVERLOADED, "low": _UNDERLOADED, "l": _UNDERLOADED, "--": _UNSTABLE}


def read_sartorius(line: str) -> list[Frame]:
    said = line.removeprefix("Stat").strip()
    if failure := _SBI_FAILURES.get(said.lower()):
        return _failed(failure)
    if said != line or said.lower().startswith("err"):
        return _failed(f"the scale reports {said!r:.40}")
    match = _SBI_WEIGHT.fullmatch(line)
    if match and match["tag"] in _SBI_TARES:
        return []
    if not match or match["tag"] not in _SBI_WEIGHTS:
        return _garbled(line, "a Sartorius weight")
    # The unit appears only once the weight has settled.
    if not match["unit"]:
        return _failed(_UNSTABLE)
    return _weight(match["sign"] + match["number"] + (match["last"] or ""), match["unit"], _SBI_WEIGHTS[match["tag"]])


_AND_WEIGHT = re.compile(r"ST,(?P<number>[+-][0-9.,]{8,9}) *(?P<unit>[A-Za-z%]{1,4})")
_AND_FAILURES = {"US,": _UNSTABLE, "OL,": _OVERLOADED, "QT,": "the scale shows a count, not a weight"}
_ACKNOWLEDGE = "\x06"


def read_a_and_d(line: str) -> list[Frame]:
    line = line.lstrip(_ACKNOWLEDGE)
    if match := _AND_WEIGHT.fullmatch(line):
        return _weight(match["number"], match["unit"])
    if failure := _AND_FAILURES.get(line[:3]):
        return _failed(failure)
    if line.startswith("EC,"):
        return _failed(f"the scale reports error {line[3:]!r:.20}")
    return [] if not line or line.startswith("PT,") else _garbled(line, "an A&D weight")


_OHAUS_WEIGHT = re.compile(
    r"(?:(?P<label>Net|Gross|Tare): *+)?(?P<number>[+-]? *+[0-9]++[.,]?+[0-9]*+) *+(?P<unit>[A-Za-z%]{1,4}+)"
    r" *+(?P<state>[?*]?) *+(?P<tag>G|B|NET|N|T|PT)?"
)
_OHAUS_WEIGHTS: dict[str, Weight] = {"G": "gross", "B": "gross", "N": "net"}


def read_ohaus(line: str) -> list[Frame]:
    if match := _OHAUS_WEIGHT.fullmatch(line):
        kind = (match["label"] or match["tag"] or "")[:1]
        if kind in ("T", "P"):
            return []
        if match["state"] == "?":
            return _failed(_UNSTABLE)
        return _weight(match["number"], match["unit"], _OHAUS_WEIGHTS.get(kind))
    if line == "ES":
        return _failed(_UNKNOWN_COMMAND)
    return [] if line in ("OK", "OK!") else _garbled(line, "an Ohaus weight")


_SIGNED = r"(?P<number>[+-] *[0-9]+(?:\.[0-9]*)?)"
_MULTIPLEXER = re.compile(rf"0(?P<channel>[0-9])A{_SIGNED}")
_MULTIPLEXER_ERROR = re.compile(r"9(?P<channel>[0-9])(?P<code>[0-9])")
_U_WAVE = re.compile(rf"DT[0-9]{{3}}(?P<channel>[0-9]{{2}}){_SIGNED}(?P<unit>[MI0])")
_U_WAVE_UNITS = {"M": "mm", "I": "in"}
# Where no unit letter closes the line, only the number's fixed width shows that it was not cut off.
_MULTIPLEXER_WIDTH = 9
_U_WAVE_WIDTH = 12


def read_mitutoyo(line: str) -> list[Frame]:
    if (match := _MULTIPLEXER.fullmatch(line)) and len(match["number"]) >= _MULTIPLEXER_WIDTH:
        return [Frame(match["number"], None, int(match["channel"]))]
    if (match := _U_WAVE.fullmatch(line)) and (match["unit"] != "0" or len(match["number"]) >= _U_WAVE_WIDTH):
        return [Frame(match["number"], _U_WAVE_UNITS.get(match["unit"]), int(match["channel"]))]
    if match := _MULTIPLEXER_ERROR.fullmatch(line):
        return _failed(f"the interface reports error {match['code']}", int(match["channel"]))
    return [] if line.startswith(("ST", "TI")) else _garbled(line, "a Mitutoyo measurement")


# In tolerance mode the gauge adds its own opinion, as <, = or >.
_OPTO_RS = re.compile(r"(?P<number>[+-]? *+[0-9]++\.[0-9]++) *+[<=>]?")


def read_opto_rs(line: str) -> list[Frame]:
    if match := _OPTO_RS.fullmatch(line):
        return [Frame(match["number"])]
    if line.startswith("ERR"):
        return _failed(f"the gauge reports {line!r:.20}")
    return [] if line.startswith("SY") else _garbled(line, "an Opto-RS measurement")


_KEYENCE = re.compile(r"M0(?:,[+-][0-9]{9}){1,15}")
_KEYENCE_FAILURES = {
    "+100000000": "the amplifier reports an error",
    "+099999999": "the value is over the head's range",
    "-099999999": "the value is under the head's range",
    "-099999998": "the amplifier has no value",
}


def read_keyence(line: str) -> list[Frame]:
    if line.startswith("ER,"):
        return _failed(f"the unit reports {line!r:.20}")
    if not _KEYENCE.fullmatch(line):
        return _garbled(line, "a Keyence measurement")
    return [
        Frame(number, None, channel, f"{why} ({number})" if (why := _KEYENCE_FAILURES.get(number)) else None)
        for channel, number in enumerate(line.split(",")[1:], 1)
    ]


_SCPI_NUMBER = re.compile(r"[+-]? *+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[Ee][+-]?[0-9]{1,3})?")
_SCPI_ERROR = re.compile(r'[+-]?[0-9]++, *+".*')
_SCPI_CHANNELS = range(1, 65)
# Hioki's. SCPI's own, 9.9E37 and 9.91E37, fail in every format.
_SCPI_FAILURES = {1e9: "an overload", 1e10: "a fault", 9999e7: "an overload"}


def read_scpi(line: str) -> list[Frame]:
    if _SCPI_ERROR.fullmatch(line):
        return _failed(f"the meter reports {line!r:.60}")
    numbers = [each.strip() for each in line.split(",", len(_SCPI_CHANNELS) - 1)]
    if not all(map(_SCPI_NUMBER.fullmatch, numbers)):
        return _garbled(line, "a SCPI reading")
    frames = []
    for channel, number in enumerate(numbers, 1):
        why = _SCPI_FAILURES.get(abs(float(number.replace(" ", ""))))
        frames.append(Frame(number, None, channel, f"{number} is a meter's code for {why}" if why else None))
    return frames


FRAME_FORMATS = {
    "number": FrameFormat(read_number),
    "mt-sics": FrameFormat(read_mt_sics, b"S\r\n"),
    "kern-kcp": FrameFormat(read_mt_sics, b"S\r\n"),
    "sartorius-sbi": FrameFormat(read_sartorius, b"\x1bP\r\n", weighs=True),
    "a-and-d": FrameFormat(read_a_and_d, b"S\r\n"),
    "ohaus": FrameFormat(read_ohaus, b"SP\r\n", weighs=True),
    "mitutoyo": FrameFormat(read_mitutoyo, b"1\r", range(100)),
    "opto-rs": FrameFormat(read_opto_rs, b"?\r"),
    "keyence": FrameFormat(read_keyence, b"M0\r\n", range(1, 16), lists_channels=True, counts=True),
    # FETCh? would give the last measurement again.
    "scpi": FrameFormat(read_scpi, b"READ?\n", _SCPI_CHANNELS, lists_channels=True),
}
