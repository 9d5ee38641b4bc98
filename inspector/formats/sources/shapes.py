"""Requests and verdicts in a shape that a PLC can take: text with placeholders, or JSON built from a table."""

import re
from collections.abc import Iterator

import msgspec
from msgspec import Struct

from inspector.station.messages import Request, Verdict

REQUEST_FIELDS = ("line", "part", "attempt", "seq", "characteristics")
VERDICT_FIELDS = (
    "line",
    "part",
    "attempt",
    "verdict",
    "pass",
    "reason",
    "p_conform",
    "risk",
    "readings",
    "recipe",
    "id",
)
KINDS = ("request", "accept", "reject", "hold")

Fields = dict[str, str | int | float]

_PLACEHOLDER = re.compile(r"\{([A-Za-z_]+)\}")
_NOT_IN_A_LEVEL = re.compile(r"[/+#\s]")


class Unsendable(ValueError):
    """A part id would change the meaning of the message that it is put in."""


class Output(Struct, frozen=True):
    """One topic, and the shape of each kind of answer that goes there."""

    topic: str
    shapes: dict[str, object]
    names_part: bool
    """Whether the receiver can tell which part is meant. If not, an answer goes at most once, and never late."""

    def render(self, line: str, answer: Request | Verdict) -> tuple[str, bytes] | None:
        shape = self.shapes.get(kind_of(answer))
        if shape is None:
            return None
        fields = fields_of(line, answer)
        for name in placeholders(self.topic):
            text = str(fields[name])
            if _NOT_IN_A_LEVEL.search(text) or not text.isprintable() or text.startswith("$"):
                raise Unsendable(f"{text!r:.60} cannot be a level of the topic {self.topic}")
        return _PLACEHOLDER.sub(lambda found: str(fields[found[1]]), self.topic), payload_of(shape, fields)


def kind_of(answer: Request | Verdict) -> str:
    return "request" if isinstance(answer, Request) else answer.verdict


def fields_of(line: str, answer: Request | Verdict) -> Fields:
    fields: Fields = {"line": line, "part": answer.part, "attempt": answer.attempt}
    if isinstance(answer, Request):
        return fields | {"seq": answer.seq, "characteristics": ",".join(answer.characteristics)}
    fields["pass"] = int(answer.verdict == "accept")
    if not fields["pass"] and answer.unread:
        # These go to displays, and would speak of what was read alone. A PLC's REAL cannot be left empty.
        fields |= {"p_conform": 0.0, "risk": 0.0}
    return fields | {name: getattr(answer, name) for name in VERDICT_FIELDS if name not in fields}


def placeholders(shape: object) -> Iterator[str]:
    if isinstance(shape, str):
        yield from _PLACEHOLDER.findall(shape)
    elif isinstance(shape, dict | list):
        for child in shape.values() if isinstance(shape, dict) else shape:
            yield from placeholders(child)


def filled(shape: object, fields: Fields) -> object:
    """`shape` with its placeholders replaced. A string that is one placeholder takes that field's type."""
    if isinstance(shape, dict):
        return {key: filled(child, fields) for key, child in shape.items()}
    if isinstance(shape, list):
        return [filled(child, fields) for child in shape]
    if not isinstance(shape, str):
        return shape
    alone = _PLACEHOLDER.fullmatch(shape)
    return fields[alone[1]] if alone else _fill_text(shape, fields)


def payload_of(shape: object, fields: Fields) -> bytes:
    if not isinstance(shape, str):
        return msgspec.json.encode(filled(shape, fields))
    if not re.match(r'\s*(\[|"|\{\s*")', shape):
        return _fill_text(shape, fields).encode()

    def escaped(found: re.Match[str]) -> str:
        text = msgspec.json.encode(str(fields[found[1]])).decode()[1:-1]
        in_quotes = len(re.findall(r'(?<!\\)"', shape[: found.start()])) % 2
        if found[1] == "part" and not in_quotes and not re.fullmatch(r"0|[1-9][0-9]*", text):
            raise Unsendable(f"the part id {text!r:.60} is no number; put {{part}} in quotes")
        return text

    return _PLACEHOLDER.sub(escaped, shape).encode()


def _fill_text(shape: str, fields: Fields) -> str:
    part = str(fields["part"])
    for found in re.finditer(r"\{part\}", shape):
        # In "{part};{pass}" the part "A;1" would read as a pass.
        marks = shape[max(found.start() - 1, 0) : found.start()] + shape[found.end() : found.end() + 1]
        if not part.isprintable() or any(mark in part for mark in marks if not mark.isalnum() and mark not in "{}"):
            raise Unsendable(f"the part id {part!r:.60} holds a separator of the payload {shape!r:.60}")
    return _PLACEHOLDER.sub(lambda found: str(fields[found[1]]), shape)
