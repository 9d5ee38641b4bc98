"""Follow an edge node through its births, sequence numbers and deaths, and give its data their names."""

from collections.abc import Iterable, Iterator, Sequence

from msgspec.structs import replace

from inspector.formats.sources.events import Event, Note
from inspector.formats.sources.shapes import Unsendable, fields_of, filled, kind_of
from inspector.formats.sparkplug.device import Device
from inspector.formats.sparkplug.marks import Marks
from inspector.formats.sparkplug.order import SEQ_LIMIT, Order, Sent
from inspector.formats.sparkplug.payload import BOOLEAN, Metric, Value, decode, encode_command, envelope, typed
from inspector.formats.values import BadPayload
from inspector.station.messages import Refusal, Request, Verdict
from inspector.station.presence import Signal

REBIRTH = "Node Control/Rebirth"
_FROM_NODE = ("NBIRTH", "NDATA", "NDEATH")
_FROM_DEVICE = ("DBIRTH", "DDATA", "DDEATH")


class Session:
    """`alone` is False where the line pairs these messages with those of another source by when they come."""

    def __init__(self, device: Device, marks: Marks, alone: bool) -> None:
        self.device = device
        self.needs_birth = True
        """A rebirth should be asked for. A node that is known to be dead will be born unasked."""
        self._marks = marks
        self._alone = alone
        self._order = Order(device.reorder_s)
        self._bd_seq: Value = None
        self._born: dict[str, Metric] | None = None
        self._instances: dict[str, tuple[Metric, ...]] = {}
        """For each metric of the birth, the template instances that it lies in, outermost first."""
        self._names: dict[tuple[str, int | None], str] = {}
        """By the instance that a metric lies in, and its alias."""

    @property
    def holding(self) -> bool:
        """Whether messages that came early are waiting."""
        return bool(self._order.held)

    def lose_sight(self) -> None:
        self._born, self.needs_birth = None, True
        self._order.forget()
        self._marks.forget()

    def overdue(self, wall_ms: int) -> list[Event]:
        """Give up on a missing message once its time is over."""
        return self._gap(early) if (early := self._order.overdue(wall_ms)) else []

    def read(self, topic: str, data: bytes, wall_ms: int) -> list[Event]:
        _, _, kind, _, *below = topic.split("/")
        if (kind, len(below)) not in [(each, 0) for each in _FROM_NODE] + [(each, 1) for each in _FROM_DEVICE]:
            return [Note(f"{kind} is not a birth, data or a death")]
        events = self.overdue(wall_ms)
        try:
            if kind == "NDEATH":
                return events + self._node_death(data)
            device, head = below[0] if below else None, envelope(data)
            wanted = device == self.device.device or (kind == "NBIRTH" and not head.too_large)
            sent = Sent(kind, device, head.seq, head.time_ms, data if wanted else b"", wall_ms)
            # What came before a bad payload stands.
            events.extend(self._in_turn(sent))
        except BadPayload as error:
            events += self._lost(error.cause, str(error))
        return events

    def rebirth(self, wall_ms: int) -> tuple[str, bytes]:
        return self.device.node_command_topic, encode_command([Metric(REBIRTH, True, BOOLEAN)], wall_ms)

    def command(self, line: str, answer: Request | Verdict, wall_ms: int) -> tuple[str, bytes] | None:
        """None where nothing is set for this kind of answer, or the device is not there to take it."""
        shapes = self.device.commands.get(kind_of(answer))
        if not shapes or self._born is None:
            return None
        fields = fields_of(line, answer)
        metrics: tuple[Metric, ...] = ()
        for name, shape in shapes.items():
            value = filled(shape, fields)
            assert isinstance(value, bool | int | float | str)
            metric = replace(self._born.get(name) or Metric(name, None), value=value, members=())
            metrics = _with(metrics, self._instances.get(name, ()), metric)
        try:
            return self.device.command_topic, encode_command(metrics, wall_ms)
        except ValueError as error:
            raise Unsendable(str(error)) from None

    def _in_turn(self, sent: Sent) -> Iterator[Event]:
        order, was_holding = self._order, self.holding
        if order.came_before(sent):
            yield Note(f"seq {sent.seq} came before, with the same time")
            return
        if sent.kind == "NBIRTH" and any(each.data and each.kind != "DBIRTH" for each in order.held.values()):
            yield from (Signal("doubt"), Refusal("sparkplug_gap", f"{self.device.label}: seq {order.due} never came"))
        if (turn := order.place(sent)) is None:
            yield from self._gap(sent)
            return
        if not self._alone and (was_holding or not turn):
            yield Signal("doubt")
        if not turn:
            yield Note(f"seq {sent.seq} came early, and waits for those before it")
        for each in turn:
            if each.kind == "NBIRTH":
                self._node_birth(each.data)
            if each.device != self.device.device:
                yield Note(f"{each.kind} of {'another device' if each.device else 'the node'}")
            elif each.kind == "DDEATH":
                yield from self._death()
            elif each.kind.endswith("BIRTH"):
                yield from self._birth(decode(each.data).metrics)
            else:
                yield from self._data(decode(each.data).metrics, each.heard_ms)

    def _gap(self, sent: Sent) -> list[Event]:
        if (due := self._order.due) is None:
            return self._lost("sparkplug_unborn", "data came before the node's birth")
        return self._lost("sparkplug_gap", f"seq {sent.seq} came where {due} was due")

    def _node_birth(self, data: bytes) -> None:
        bd_seq = _bd_seq(data)
        if bd_seq != self._bd_seq or not data:
            self._marks.forget()
        self._bd_seq, self._born, self.needs_birth = bd_seq, None, False

    def _node_death(self, data: bytes) -> list[Event]:
        theirs, ours = _bd_seq(data), self._bd_seq
        # A broker may publish an old connection's will after the new birth. Some nodes sign off with the next number.
        if isinstance(theirs, int) and isinstance(ours, int) and 0 < (ours - theirs) % SEQ_LIMIT < SEQ_LIMIT // 2:
            return [Note("the death of an earlier connection")]
        self._order.forget()
        self.needs_birth = False
        return self._death()

    def _death(self) -> list[Event]:
        self._born = None
        self._marks.forget()
        return [Signal("doubt"), Refusal("sparkplug_death", f"{self.device.label} went offline")]

    def _lost(self, cause: str, problem: str) -> list[Event]:
        self.lose_sight()
        return [Signal("doubt"), Refusal(cause, f"{self.device.label}: {problem}; nothing is read until a rebirth")]

    def _birth(self, metrics: Sequence[Metric]) -> list[Event]:
        self._born, self._instances, self._names = {}, {}, {}
        for name, metric, instances in _flat(metrics):
            folder = ""
            for each in (*instances, metric):
                if each.alias is not None and each.name:
                    self._names[folder, each.alias] = each.name
                folder += f"{each.name}/"
            if name:
                self._born[name] = replace(metric, value=typed(metric.value, metric.datatype))
                self._instances[name] = instances
        return self._marks.birth({name: replace(each, name=name) for name, each in self._born.items()})

    def _data(self, sent: Sequence[Metric], wall_ms: int) -> list[Event]:
        if self._born is None:
            raise BadPayload("data came before the device's birth", "sparkplug_unborn")
        metrics = []
        for name, each, instances in _flat(map(self._named, sent)):
            # Stored and forwarded values are of parts that left long ago.
            if name in self._marks.watched and not any(one.historical for one in (*instances, each)):
                born = self._born.get(name, each)
                value = typed(each.value, each.datatype or born.datatype)
                metrics.append(replace(each, name=name, value=value, unit=each.unit or born.unit))
        return self._marks.data(metrics, wall_ms)

    def _named(self, metric: Metric, folder: str = "") -> Metric:
        if (name := metric.name or self._names.get((folder, metric.alias))) is None:
            raise BadPayload(f"alias {metric.alias} was not in the birth", "sparkplug_alias")
        return replace(metric, name=name, members=tuple(self._named(one, f"{folder}{name}/") for one in metric.members))


def _bd_seq(data: bytes) -> Value:
    return next((each.value for each in decode(data).metrics if each.name == "bdSeq"), None)


def _flat(
    metrics: Iterable[Metric], instances: tuple[Metric, ...] = ()
) -> Iterator[tuple[str, Metric, tuple[Metric, ...]]]:
    """Each metric with its full name, which for a template's member is `Instance/Member`, and its instances."""
    for metric in metrics:
        if metric.members:
            yield from _flat(metric.members, (*instances, metric))
        else:
            yield "/".join(each.name or "" for each in (*instances, metric)), metric, instances


def _with(metrics: tuple[Metric, ...], instances: tuple[Metric, ...], metric: Metric) -> tuple[Metric, ...]:
    """A member is written inside its instance, beside those that are there already."""
    if not instances:
        return (*metrics, metric)
    outer = instances[0]
    at = next((at for at, each in enumerate(metrics) if each.name == outer.name), len(metrics))
    members = _with(metrics[at].members if at < len(metrics) else (), instances[1:], metric)
    return (*metrics[:at], replace(outer, members=members), *metrics[at + 1 :])
