"""A Sparkplug B edge node, which reports only what changed. It writes its protobuf by itself."""

import struct
from collections.abc import Sequence

from inspector.formats.sources.cues import Cue
from inspector.formats.sparkplug.device import Device
from inspector.formats.sparkplug.payload import decode
from inspector.station.messages import SOLE
from sim_line.faults.plant.devices.sources import cue_word
from sim_line.faults.plant.devices.speech import Cued, Display, Told
from sim_line.faults.rig.broker import Message

Value = int | float | str | None
_INT64, _DOUBLE, _STRING = 4, 10, 12


class EdgeNode:
    """`devices` are all of one node."""

    timed = True

    def __init__(self, devices: Sequence[Device], cue: Cue | None) -> None:
        self.command_topic = devices[0].node_command_topic
        self._first = devices[0]
        self._cue = cue
        self._seq = 0
        self._metrics: dict[str | None, dict[str, Value]] = {None: {"bdSeq": 0}}
        for device in devices:
            metrics = self._metrics.setdefault(device.device, {})
            metrics |= dict.fromkeys(device.values.values(), 0.0)
            metrics |= {name: "" for name in (device.part, *device.tags.values()) if name}
            metrics |= {name: "" for shapes in device.commands.values() for name in shapes}
            metrics |= {device.counter: 0} if device.counter else {}
            metrics |= {device.quality: max(device.good)} if device.quality else {}
        if cue and cue.metric:
            self._metrics[self._first.device][cue.metric] = cue_word(cue, "off", "")
        names = [(device, name) for device, metrics in self._metrics.items() for name in metrics]
        self._aliases = {key: alias for alias, key in enumerate(names, 1)}

    def births(self, ms: int) -> list[Message]:
        self._seq = 0
        return [self._message("BIRTH", device, metrics, ms) for device, metrics in self._metrics.items()]

    def report(self, device: str | None, metrics: dict[str, Value], ms: int) -> Message:
        held = self._metrics[device]
        changed = {name: value for name, value in metrics.items() if held[name] != value}
        held |= changed
        return self._message("DATA", device, changed, ms)

    def count(self, device: Device) -> int:
        return int(self._metrics[device.device][device.counter or ""] or 0) + 1

    def announce(self, cued: Cued, label: str, ms: int) -> Message:
        assert self._cue and self._cue.metric
        return self.report(self._first.device, {self._cue.metric: cue_word(self._cue, cued, label)}, ms)

    def written(self, payload: bytes) -> dict[str, object]:
        """What a command sets."""
        names = {alias: name for (_, name), alias in self._aliases.items()}
        return {each.name or names[each.alias or 0]: each.value for each in decode(payload).metrics}

    def _message(self, kind: str, device: str | None, metrics: dict[str, Value], ms: int) -> Message:
        payload = _number(1, ms)
        for name, value in metrics.items():
            metric = _bytes(1, name.encode()) if kind == "BIRTH" else b""
            payload += _bytes(2, metric + _number(2, self._aliases[device, name]) + _number(3, ms) + _value(value))
        payload += _number(3, self._seq)
        self._seq = (self._seq + 1) % 256
        first = self._first
        levels = ("spBv1.0", first.group, f"{'D' if device else 'N'}{kind}", first.node, device)
        return Message("/".join(filter(None, levels)), payload)


class SparkplugGauge:
    timed = True
    numbers_readings = False

    def __init__(self, node: EdgeNode, device: Device, displays: dict[str, Display]) -> None:
        self.displays = displays
        self.names_part = device.part is not None
        self._node = node
        self._device = device

    def write(self, told: Told) -> Message:
        device = self._device
        metrics: dict[str, Value] = {}
        for name, value in told.values.items():
            written = self.displays[name].json(value)
            assert isinstance(written, int | float | str)
            metrics[device.values.get(name) or device.values[SOLE]] = None if value is None else written
        metrics |= {device.part: told.label} if device.part else {}
        metrics |= {device.counter: self._node.count(device)} if device.counter else {}
        return self._node.report(device.device, metrics, told.ms)


def _value(value: Value) -> bytes:
    if value is None:
        return _number(7, 1)
    if isinstance(value, str):
        return _number(4, _STRING) + _bytes(15, value.encode())
    if isinstance(value, int):
        return _number(4, _INT64) + _number(11, value % 2**64)
    return _number(4, _DOUBLE) + _varint(13 << 3 | 1) + struct.pack("<d", value)


def _number(field: int, number: int) -> bytes:
    return _varint(field << 3) + _varint(number)


def _bytes(field: int, data: bytes) -> bytes:
    return _varint(field << 3 | 2) + _varint(len(data)) + data


def _varint(number: int) -> bytes:
    data = bytearray()
    while number > 127:
        data.append(number & 127 | 128)
        number >>= 7
    return bytes([*data, number])
