"""Gauges and scanners that publish on the native topic, or in the form that a source reads."""

import json
import random
from collections.abc import Callable

from inspector.formats.sources.cues import Cue
from inspector.formats.sources.gauges import Source
from inspector.formats.sources.paths import JsonPath
from inspector.formats.sources.quality import Quality
from inspector.station.messages import SOLE
from sim_line.faults.plant.devices.documents import document
from sim_line.faults.plant.devices.speech import GARBLED, Cued, Display, Form, Told
from sim_line.faults.rig.broker import Message

_Line = Callable[[float, int, str, int], str]
"""Takes the number, its decimals, its unit and its channel."""
_LINES: dict[str, _Line] = {
    **dict.fromkeys(("mt-sics", "kern-kcp"), lambda x, places, unit, _: f"S S {x:10.{places}f} {unit}"),
    "sartorius-sbi": lambda x, places, unit, _: f"{x:+10.{places}f} {unit}",
    "a-and-d": lambda x, places, unit, _: f"ST,{x:+09.{places}f} {unit:>2}",
    "ohaus": lambda x, places, unit, _: f"{x:10.{places}f} {unit}",
    "mitutoyo": lambda x, places, _, channel: (
        f"0{channel}A{x:+09.{places}f}" if channel < 10 else f"DT100{channel}{x:+012.{places}f}0"
    ),
    "opto-rs": lambda x, places, _, __: f"{x:+.{max(places, 1)}f}",
    "keyence": lambda x, _, __, channel: "M0" + ",-099999998" * (channel - 1) + f",{x:+010.0f}",
    "scpi": lambda x, _, __, channel: "+9.9E37," * (channel - 1) + f"{x:+.11E}",
}


class NativeGauge:
    """Each run draws what marks its readings."""

    names_part = True

    def __init__(self, topic: str, displays: dict[str, Display], form: Form, rng: random.Random) -> None:
        self.displays = displays
        self.numbers_readings, self.timed = rng.choice(((True, True), (True, False), (False, True)))
        self._quotes_attempt = self.numbers_readings and rng.random() < 0.5
        self._topic = topic
        self._form = form

    def write(self, told: Told) -> Message:
        values = {name: self.displays[name].json(value) for name, value in told.values.items()}
        reading: dict[str, object] = {"part": told.label, "values": values}
        marks = {
            "seq": self.numbers_readings and told.seq,
            "ts": self.timed and self._form.stamp(told.ms),
            "attempt": self._quotes_attempt and told.attempt,
            "rework": told.rework,
        }
        return Message(self._topic, json.dumps(reading | {key: mark for key, mark in marks.items() if mark}).encode())


class SourceGauge:
    def __init__(self, source: Source, displays: dict[str, Display], form: Form) -> None:
        self.displays = displays
        self.names_part = source.names_part
        self.timed = source.layout.time is not None
        self.numbers_readings = source.seq is not None
        self._source = source
        self._form = form

    def write(self, told: Told) -> Message:
        source = self._source
        return Message(_topic(source.topic, source.part_level, told.label), self._payload(told))

    def _payload(self, told: Told) -> bytes:
        source = self._source
        name, value = next(iter(told.values.items()))
        display = self.displays[name]
        if source.format == "number":
            return display.text(value).encode()
        if source.format in _LINES:
            if value is None:
                return GARBLED.encode()
            channel = 1 if source.channel is None else source.channel
            return _LINES[source.format](display.raw(value), display.decimals, display.unit or "g", channel).encode()
        written = Display.text if source.layout.pattern else Display.json
        fields: list[tuple[JsonPath | None, object]] = [
            (source.values.get(name) or source.values[SOLE], written(self.displays[name], value))
            for name, value in told.values.items()
        ]
        fields += [(source.part, told.label), (source.unit, display.unit or "mm"), (source.seq, told.seq)]
        fields += [(source.layout.time, self._form.stamp(told.ms)), _good(source.quality)]
        fields += [(source.attempt, told.attempt)] if told.attempt else []
        return document(source.layout, fields)


class CueSender:
    def __init__(self, cue: Cue, form: Form) -> None:
        assert cue.topic is not None
        self.timed = cue.layout.time is not None
        self._topic = _topic(cue.topic, None, "")
        self._cue = cue
        self._form = form

    def announce(self, cued: Cued, label: str, ms: int) -> Message:
        cue = self._cue
        word = cue_word(cue, cued, label)
        if cue.path is None:
            return Message(self._topic, word.encode())
        fields = [(cue.path, word), (cue.layout.time, self._form.stamp(ms)), _good(cue.quality)]
        return Message(self._topic, document(cue.layout, fields))


def cue_word(cue: Cue, cued: Cued, label: str) -> str:
    if cue.scans:
        return {"on": label, "off": "", "no_read": max(cue.no_read)}[cued]
    return {"on": min(cue.on), "off": min(cue.off), "no_read": GARBLED}[cued]


def _good(quality: Quality | None) -> tuple[JsonPath | None, object]:
    return (quality.path, "OK" if "ok" in quality.good else max(quality.good)) if quality else (None, None)


def _topic(topic_filter: str, part_level: int | None, label: str) -> str:
    levels = ["cell" if level in ("+", "#") else level for level in topic_filter.split("/")]
    if part_level is not None:
        if topic_filter.endswith("#"):
            levels += ["cell"] * (part_level - len(levels) if part_level > 0 else -part_level - 1)
        levels[part_level - (part_level > 0)] = label
    return "/".join(levels)
