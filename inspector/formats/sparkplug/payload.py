"""The protobuf payload of Sparkplug B, as far as readings and commands need it.

The schema is built here and not generated, so that it suits any release of protobuf. Fields left out are skipped.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError
from msgspec import Struct

from inspector.formats.numerals import shortest_float32
from inspector.formats.sparkplug.outline import CUT_FIELD
from inspector.formats.values import MAX_PAYLOAD_BYTES, BadPayload

Value = bool | int | float | str | None

INT64, FLOAT, DOUBLE, BOOLEAN, STRING, TEMPLATE = 4, 9, 10, 11, 12, 19
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, INT64: 64}
_UNSIGNED_BITS = {5: 8, 6: 16, 7: 32, 8: 64, 13: 64}
_TEXTS = (STRING, 14, 15)

_VALUE_FIELDS = {
    "int_value": "uint32",
    "long_value": "uint64",
    "float_value": "float",
    "double_value": "double",
    "boolean_value": "bool",
    "string_value": "bytes",
}
_SCHEMA: dict[str, dict[int, tuple[str, str]]] = {
    "Envelope": {1: ("timestamp", "uint64"), 3: ("seq", "uint64"), CUT_FIELD: ("cut", "bool")},
    "Payload": {1: ("timestamp", "uint64"), 2: ("metrics", "Metric*")},
    "Metric": {
        1: ("name", "bytes"),
        2: ("alias", "uint64"),
        3: ("timestamp", "uint64"),
        4: ("datatype", "uint32"),
        5: ("is_historical", "bool"),
        7: ("is_null", "bool"),
        9: ("properties", "Properties"),
        **dict(enumerate(_VALUE_FIELDS.items(), 10)),
        18: ("template_value", "Template"),
    },
    "Template": {
        1: ("version", "bytes"),
        2: ("metrics", "Metric*"),
        4: ("template_ref", "bytes"),
        5: ("is_definition", "bool"),
    },
    "Properties": {1: ("keys", "bytes*"), 2: ("values", "Property*")},
    "Property": dict(enumerate(_VALUE_FIELDS.items(), 3)),
}


class Metric(Struct, frozen=True):
    name: str | None
    value: Value
    """As it travels: see `typed`. None where the metric is null or of a kind that we do not read."""
    datatype: int = 0
    alias: int | None = None
    time_ms: int | None = None
    historical: bool = False
    quality: Value = None
    unit: str | None = None
    members: tuple["Metric", ...] = ()
    """Of a template instance."""
    template: tuple[bytes, bytes | None] = (b"", None)
    """The name and the version of an instance's definition."""


class Payload(Struct, frozen=True):
    metrics: tuple[Metric, ...]


class Envelope(Struct, frozen=True):
    seq: int | None
    time_ms: int
    too_large: bool


def _message_classes() -> list[Any]:
    field_type = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", package="sparkplug", syntax="proto2")
    for message_name, fields in _SCHEMA.items():
        message = file.message_type.add(name=message_name)
        for number, (name, kind) in fields.items():
            label = field_type.LABEL_REPEATED if kind.endswith("*") else field_type.LABEL_OPTIONAL
            field = message.field.add(name=name, number=number, label=label)
            kind = kind.rstrip("*")
            if kind in _SCHEMA:
                field.type, field.type_name = field_type.TYPE_MESSAGE, f".sparkplug.{kind}"
            else:
                field.type = getattr(field_type, f"TYPE_{kind.upper()}")
            if name in _VALUE_FIELDS:
                if not message.oneof_decl:
                    message.oneof_decl.add(name="value")
                field.oneof_index = 0
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    names = ("sparkplug.Envelope", "sparkplug.Payload")
    return [message_factory.GetMessageClass(pool.FindMessageTypeByName(name)) for name in names]


_Envelope, _Wire = _message_classes()


def envelope(data: bytes) -> Envelope:
    """All that matters of another device's payload. Its metrics are passed over."""
    wire = _parsed(_Envelope, data)
    return Envelope(_optional(wire, "seq"), wire.timestamp, wire.cut or len(data) > MAX_PAYLOAD_BYTES)


def decode(data: bytes) -> Payload:
    if envelope(data).too_large:
        raise BadPayload(f"the payload is larger than the limit of {MAX_PAYLOAD_BYTES} bytes", "too_large")
    wire = _parsed(_Wire, data)
    return Payload(tuple(_metrics(wire.metrics, _optional(wire, "timestamp"))))


def typed(value: Value, datatype: int) -> Value:
    """Signed integers travel unsigned, and some senders widen them to 32 or 64 bits first."""
    bits = _SIGNED_BITS.get(datatype)
    if bits is None or type(value) is not int:
        return value
    half = 1 << (bits - 1)
    return (value + half) % (2 * half) - half


def encode_command(metrics: Iterable[Metric], wall_ms: int) -> bytes:
    """Raises ValueError where a value does not fit its metric's datatype."""
    wire = _Wire(timestamp=wall_ms)
    _write(wire.metrics, metrics, wall_ms)
    return bytes(wire.SerializeToString())


def _parsed(message_class: Any, data: bytes) -> Any:
    try:
        return message_class.FromString(data)
    except DecodeError:
        raise BadPayload("not a Sparkplug B payload") from None


def _write(wires: Any, metrics: Iterable[Metric], wall_ms: int) -> None:
    for metric in metrics:
        # Where there is an alias, the specification forbids the name.
        name = (metric.name or "").encode() if metric.alias is None else None
        wire = wires.add(name=name, alias=metric.alias, timestamp=wall_ms)
        if metric.members:
            instance, (definition, version) = wire.template_value, metric.template
            wire.datatype, instance.is_definition, instance.template_ref = TEMPLATE, False, definition
            if version is not None:
                instance.version = version
            _write(instance.metrics, metric.members, wall_ms)
            continue
        wire.datatype = metric.datatype or {bool: BOOLEAN, int: INT64, float: DOUBLE}.get(type(metric.value), STRING)
        try:
            setattr(wire, *_value_field(metric.value, wire.datatype))
        except (ValueError, OverflowError):
            raise ValueError(f"{metric.value!r:.60} does not fit the datatype of {metric.name!r}") from None


def _value_field(value: Any, datatype: int) -> tuple[str, object]:
    if datatype in _TEXTS:
        return "string_value", (str(value).lower() if isinstance(value, bool) else str(value)).encode()
    if datatype in (FLOAT, DOUBLE):
        return "float_value" if datatype == FLOAT else "double_value", float(value)
    whole = int(value)
    # "007" as the integer 7 would name another part.
    exact = str(whole) == value if isinstance(value, str) else whole == value
    if exact and datatype == BOOLEAN and whole in (0, 1):
        return "boolean_value", bool(whole)
    bits = _SIGNED_BITS.get(datatype) or _UNSIGNED_BITS.get(datatype)
    if exact and bits and typed(whole % (1 << bits), datatype) == whole:
        return "long_value" if bits == 64 else "int_value", whole % (1 << bits)
    raise ValueError


def _metrics(wires: Iterable[Any], time_ms: int | None) -> Iterator[Metric]:
    for wire in wires:
        instance = wire.template_value
        if instance.is_definition:
            continue
        properties = dict(zip(wire.properties.keys, map(_value, wire.properties.values), strict=False))
        unit = properties.get(b"engUnit")
        own_ms = wire.timestamp or time_ms
        yield Metric(
            name=wire.name.decode(errors="replace") or None,
            value=None if wire.is_null else _value(wire),
            datatype=wire.datatype,
            alias=_optional(wire, "alias"),
            time_ms=own_ms,
            historical=wire.is_historical,
            quality=properties.get(b"Quality"),
            unit=unit if isinstance(unit, str) and unit else None,
            members=tuple(_metrics(instance.metrics, own_ms)),
            template=(instance.template_ref, instance.version or None),
        )


def _optional(wire: Any, field: str) -> int | None:
    return int(getattr(wire, field)) if wire.HasField(field) else None


def _value(wire: Any) -> Value:
    field = wire.WhichOneof("value")
    if field == "string_value":
        return str(wire.string_value.decode(errors="replace"))
    if field == "float_value":
        return shortest_float32(wire.float_value)
    value: Value = getattr(wire, field) if field else None
    return value
