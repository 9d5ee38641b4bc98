"""Follow an edge node through its births, sequence numbers and deaths, and give its data their names."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from inspector.formats.sources.events import Event, Note
from inspector.formats.sources.shapes import Unsendable, fields_of, filled, kind_of
from inspector.formats.sparkplug.device import Device
from inspector.formats.sparkplug.marks import Marks
from inspector.formats.sparkplug.payload import BOOLEAN, Metric, Payload, Value, decode, encode_command, typed
from inspector.formats.values import BadPayload
from inspector.station.messages import Refusal, Request, Verdict
from inspector.station.presence import Signal

REBIRTH = "Node Control/Rebirth"
_SEQ_LIMIT = 256
_FROM_NODE = ("NBIRTH", "NDATA", "NDEATH")
_FROM_DEVICE = ("DBIRTH", "DDATA", "DDEATH")


class Session:
    def __init__(self, device: Device, marks: Marks) -> None:
        self.device = device
        self.needs_birth = True
        """A rebirth should be asked for. A node that is known to be dead will be born unasked."""
        self._marks = marks
        self._seq: int | None = None
        self._bd_seq: Value = None
        self._born: dict[str, Metric] | None = None
        self._names: dict[int, str] = {}

    def lose_sight(self) -> None:
        self._seq = self._born = None
        self.needs_birth = True
        self._marks.forget()

    def read(self, topic: str, data: bytes, wall_ms: int) -> list[Event]:
        _, _, kind, _, *below = topic.split("/")
        if (kind, len(below)) not in [(each, 0) for each in _FROM_NODE] + [(each, 1) for each in _FROM_DEVICE]:
            return [Note(f"{kind} is not a birth, data or a death")]
        try:
            payload = decode(data)
        except BadPayload as error:
            return self._lost(error.cause, str(error))
        if kind == "NDEATH":
            return self._node_death(payload)
        if kind == "NBIRTH":
            self._node_birth(payload)
        elif self._seq is None:
            return self._lost("sparkplug_unborn", "data came before the node's birth")
        elif payload.seq != (expected := (self._seq + 1) % _SEQ_LIMIT):
            return self._lost("sparkplug_gap", f"seq {payload.seq} came where {expected} was due")
        else:
            self._seq = expected
        if (below[0] if below else None) != self.device.device:
            return [Note(f"{kind} of {'another device' if below else 'the node'}")]
        if kind == "DDEATH":
            return self._death()
        return self._birth(payload) if kind.endswith("BIRTH") else self._data(payload, wall_ms)

    def rebirth(self, wall_ms: int) -> tuple[str, bytes]:
        return self.device.node_command_topic, encode_command([Metric(REBIRTH, True, BOOLEAN)], wall_ms)

    def command(self, line: str, answer: Request | Verdict, wall_ms: int) -> tuple[str, bytes] | None:
        """None where nothing is set for this kind of answer, or the device is not there to take it."""
        shapes = self.device.commands.get(kind_of(answer))
        if not shapes or self._born is None:
            return None
        fields = fields_of(line, answer)
        metrics = []
        for name, shape in shapes.items():
            value = filled(shape, fields)
            assert isinstance(value, bool | int | float | str)
            metrics.append(replace(self._born.get(name) or Metric(name, None), value=value))
        try:
            return self.device.command_topic, encode_command(metrics, wall_ms)
        except ValueError as error:
            raise Unsendable(str(error)) from None

    def _node_birth(self, payload: Payload) -> None:
        bd_seq = _bd_seq(payload)
        if bd_seq != self._bd_seq:
            self._marks.forget()
        self._seq, self._bd_seq, self._born, self.needs_birth = payload.seq or 0, bd_seq, None, False

    def _node_death(self, payload: Payload) -> list[Event]:
        theirs, ours = _bd_seq(payload), self._bd_seq
        # A broker may publish an old connection's will after the new birth. Some nodes sign off with the next number.
        if isinstance(theirs, int) and isinstance(ours, int) and 0 < (ours - theirs) % _SEQ_LIMIT < _SEQ_LIMIT // 2:
            return [Note("the death of an earlier connection")]
        self._seq, self.needs_birth = None, False
        return self._death()

    def _death(self) -> list[Event]:
        self._born = None
        self._marks.forget()
        return [Signal("doubt"), Refusal("sparkplug_death", f"{self.device.label} went offline")]

    def _lost(self, cause: str, problem: str) -> list[Event]:
        self.lose_sight()
        return [Signal("doubt"), Refusal(cause, f"{self.device.label}: {problem}; nothing is read until a rebirth")]

    def _birth(self, payload: Payload) -> list[Event]:
        self._names = {each.alias: each.name for each in payload.metrics if each.alias is not None and each.name}
        metrics = [replace(each, value=typed(each.value, each.datatype)) for each in _flat(payload.metrics, "")]
        self._born = {each.name: each for each in metrics if each.name}
        return self._marks.birth(self._born)

    def _data(self, payload: Payload, wall_ms: int) -> list[Event]:
        if self._born is None:
            return self._lost("sparkplug_unborn", "data came before the device's birth")
        named = [replace(each, name=each.name or self._names.get(_alias(each))) for each in payload.metrics]
        if unknown := [each.alias for each in named if each.name is None]:
            return self._lost("sparkplug_alias", f"alias {unknown[0]} was not in the birth")
        metrics = []
        for each in _flat(named, ""):
            # Stored and forwarded values are of parts that left long ago.
            if each.name in self._marks.watched and not each.historical:
                born = self._born.get(each.name or "", each)
                value = typed(each.value, each.datatype or born.datatype)
                metrics.append(replace(each, value=value, unit=each.unit or born.unit))
        return self._marks.data(metrics, wall_ms)


def _alias(metric: Metric) -> int:
    return -1 if metric.alias is None else metric.alias


def _bd_seq(payload: Payload) -> Value:
    return next((each.value for each in payload.metrics if each.name == "bdSeq"), None)


def _flat(metrics: Iterable[Metric], folder: str, historical: bool = False) -> Iterator[Metric]:
    """A template's members go by `Instance/Member`."""
    for metric in metrics:
        name, old = f"{folder}{metric.name or ''}", historical or metric.historical
        if metric.members:
            yield from _flat(metric.members, f"{name}/", old)
        else:
            yield replace(metric, name=name, historical=old) if folder else metric
