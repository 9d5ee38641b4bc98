"""`[lines.NAME.request]` and `[lines.NAME.verdict]`."""

import re
from collections.abc import Collection, Iterable, Mapping

import msgspec

from inspector.formats.config.sources import MAX_TOPIC_BYTES
from inspector.formats.settings import Section
from inspector.formats.sources.shapes import REQUEST_FIELDS, VERDICT_FIELDS, Output, filled, placeholders

VERDICTS = ("accept", "reject", "hold")
_TOPIC_FIELDS = ("line", "part", "verdict")


def read_outputs(line: Section, name: str, numbered: bool) -> tuple[Output, ...]:
    """`numbered` says that the part ids are our own, which tell a PLC nothing."""
    outputs = []
    for key in ("request", "verdict"):
        for section in line.array(key):
            fields = REQUEST_FIELDS if key == "request" else VERDICT_FIELDS
            topic = _topic(section, [field for field in _TOPIC_FIELDS if field in fields]).replace("{line}", name)
            shapes = _shapes(section, key, fields)
            section.close()
            if key == "verdict" and "{verdict}" not in topic:
                check_distinct(section, shapes)
            names_part = not numbered and ("{part}" in topic or name_part(shapes.values()))
            outputs.append(Output(topic, shapes, names_part))
    for request in (output for output in outputs if "request" in output.shapes):
        for other in outputs:
            if other.topic == request.topic and "accept" in other.shapes:
                check_distinct(line.array("request")[0], {**request.shapes, "accept": other.shapes["accept"]})
    return tuple(outputs)


def name_part(shapes: Iterable[object]) -> bool:
    return all("part" in placeholders(shape) for shape in shapes)


def check_fields(section: Section, key: str, shape: object, fields: Collection[str]) -> None:
    for field in placeholders(shape):
        if field not in fields:
            raise section.error(key, f"{{{field}}} is none of {', '.join(f'{{{each}}}' for each in fields)}")


def check_distinct(section: Section, shapes: Mapping[str, object]) -> None:
    """Nothing but an accept may look like one."""

    def looks(kind: str) -> str:
        fields = dict.fromkeys((*REQUEST_FIELDS, *VERDICT_FIELDS), "x") | {"verdict": kind}
        shape = filled(shapes[kind], {**fields, "pass": int(kind == "accept")})
        return shape.strip() if isinstance(shape, str) else msgspec.json.encode(shape, order="sorted").decode()

    for kind in shapes:
        if kind != "accept" and "accept" in shapes and looks(kind) == looks("accept"):
            raise section.error("", f"a {kind} would look the same as an accept, and pass the part")


def _topic(section: Section, fields: Collection[str]) -> str:
    topic = section.text("topic")
    if topic is None:
        raise section.missing("topic", "the topic to publish on")
    if re.search(r"[+#]|^\$", topic) or not topic.isprintable() or len(topic.encode()) > MAX_TOPIC_BYTES:
        raise section.wrong("topic", f"a topic of at most {MAX_TOPIC_BYTES} bytes, without +, # or a leading $")
    check_fields(section, "topic", topic, fields)
    return topic


def _shapes(section: Section, key: str, fields: Collection[str]) -> dict[str, object]:
    stated = {name: section.raw(name) for name in (("payload",) if key == "request" else ("payload", *VERDICTS))}
    for name, shape in stated.items():
        check_fields(section, name, shape, fields)
    if all(shape is None for shape in stated.values()):
        example = '"1"' if key == "request" else '"{pass}"; or `accept` and `reject`'
        raise section.missing("payload", f"what to publish, like {example}")
    if key == "request":
        return {"request": stated["payload"]}
    shapes = {kind: stated["payload"] if stated[kind] is None else stated[kind] for kind in VERDICTS}
    if shapes["hold"] is None:
        shapes["hold"] = shapes["reject"]
    return {kind: shape for kind, shape in shapes.items() if shape is not None}
