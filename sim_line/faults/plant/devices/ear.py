"""What the PLC makes of the daemon's answers."""

import json
import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from inspector.formats.sources.shapes import REQUEST_FIELDS, VERDICT_FIELDS, Fields, filled, payload_of
from inspector.service.mqtt.traffic import Publication
from sim_line.faults.plant.devices.sparkplug import EdgeNode
from sim_line.faults.plant.devices.voice import Voice

_ANYTHING = "918273645"
KINDS = ("accept", "request", "reject", "hold")
"""What could be an accept is one."""
_Test = Callable[[Publication], bool]


class Answer(NamedTuple):
    kind: str
    """`request`, or a verdict."""
    native: dict[str, Any] | None = None
    """None where it names no part."""


class Ear:
    """Of the shaped answers it takes those with no part id. The others say what the native ones say."""

    def __init__(self, line: str, voice: Voice) -> None:
        self._topics = voice.topics
        self._tests: list[tuple[str, _Test]] = []
        for output in voice.wiring.outputs:
            for kind, shape in output.shapes.items() if not output.names_part else ():
                fields = _fields(line, kind)
                topic, payload = _pattern(filled(output.topic, fields)), _pattern(payload_of(shape, fields).decode())
                self._tests.append((kind, partial(_is_output, topic, payload)))
        for device in voice.wiring.devices:
            for kind, shapes in device.commands.items() if not device.names_part else ():
                metrics = {name: _pattern(filled(shape, _fields(line, kind))) for name, shape in shapes.items()}
                node = voice.nodes[device.group, device.node]
                self._tests.append((kind, partial(_is_command, node, device.command_topic, metrics)))
        self.blind = {kind for kind, _ in self._tests}
        """The kinds of answer that come with no part id."""
        # One answer may go to several places, and the PLC listens to the first.
        self._tests = [next(test for test in self._tests if test[0] == kind) for kind in KINDS if kind in self.blind]

    def hear(self, publication: Publication) -> list[Answer]:
        if publication.topic in (self._topics.request, self._topics.verdict):
            parsed = json.loads(publication.payload)
            items = parsed if isinstance(parsed, list) else [parsed]
            return [Answer(item.get("verdict", "request"), item) for item in items]
        kind = None if publication.qos else next((kind for kind, test in self._tests if test(publication)), None)
        return [Answer(kind)] if kind else []


def _fields(line: str, kind: str) -> Fields:
    fields: Fields = dict.fromkeys((*REQUEST_FIELDS, *VERDICT_FIELDS), _ANYTHING)
    return fields | {"line": line, "verdict": kind, "pass": int(kind == "accept")}


def _pattern(shape: object) -> re.Pattern[str]:
    text = str(shape).lower() if isinstance(shape, bool) else str(shape)
    return re.compile(re.sub(f'"?{_ANYTHING}"?', ".*", re.escape(text)), re.DOTALL)


def _is_output(topic: re.Pattern[str], payload: re.Pattern[str], publication: Publication) -> bool:
    return bool(topic.fullmatch(publication.topic) and payload.fullmatch(publication.payload.decode()))


def _is_command(node: EdgeNode, topic: str, metrics: dict[str, re.Pattern[str]], publication: Publication) -> bool:
    written = node.written(publication.payload) if publication.topic == topic else {}
    return written.keys() == metrics.keys() and all(metrics[name].fullmatch(str(written[name])) for name in metrics)
