"""A PLC's two blocks as OPC UA nodes.

The nodes are polled, since a subscription is silent about a reading that equals the last. Each connection has a new
client, so that nothing waits in an old one to be written late.
"""

import asyncio
import contextlib
import logging
import re
import time
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

from asyncua import Client, ua
from asyncua.crypto import security_policies
from asyncua.ua.uaerrors import UaError, UaStatusCodeError
from cryptography import x509
from cryptography.hazmat.primitives import serialization

from inspector.errors import InputError
from inspector.formats.config.passwords import read_password
from inspector.formats.devices.plc import OUR_NODES, THEIR_NODES, Block, Head, OpcUa, PlcSettings
from inspector.formats.numerals import shortest_float32
from inspector.service.links.edge.plc import Party
from inspector.service.links.ports import CONNECT_S, Delays, why_failed

SESSION_S = 30
"""A PLC has few sessions, and one that we could not close must soon be free again."""
WHOLE_EVERY_BEATS = 4
_STEPS = 4
"""Of writing between two reads: all that a verdict can need."""
_EARLY_S = 0.002
"""A timer may fire this much before its time."""
_phases = cycle((0, 1 / 3, 2 / 3))
"""PLCs are polled in three groups. All at once, each waits for the others; one by one, the wakings cost more CPU."""
_HEAD = THEIR_NODES[:5]
_TYPE = ua.VariantType
_BITS = {
    _TYPE.Boolean: 1,
    **dict.fromkeys((_TYPE.SByte, _TYPE.Byte), 8),
    **dict.fromkeys((_TYPE.Int16, _TYPE.UInt16), 16),
    **dict.fromkeys((_TYPE.Int32, _TYPE.UInt32), 32),
    **dict.fromkeys((_TYPE.Int64, _TYPE.UInt64), 64),
}
_SIGNED = (_TYPE.SByte, _TYPE.Int16, _TYPE.Int32, _TYPE.Int64)

logging.getLogger("asyncua").setLevel(logging.CRITICAL)


class _Unusable(Exception):
    """A node is not what the handshake needs."""


class OpcUaPoller:
    def __init__(self, settings: PlcSettings, party: Party) -> None:
        self._settings = settings
        self._party = party
        self._poked = asyncio.Event()
        party.poke = self._poked.set

    async def run(self) -> None:
        delays = Delays()
        while True:
            client: Client | None = None
            connected = False
            try:
                async with asyncio.timeout(CONNECT_S + self._settings.reply_timeout_s):
                    client = await new_client(self._settings)
                    await client.connect(auto_reconnect=False)
                    connected = True
                    nodes = await _Nodes.find(client, self._settings)
                await self._serve(nodes)
            except Exception as error:  # asyncua raises many kinds, its parsers' too.
                self._party.trouble(_why(error) + ("" if connected else self._advice(error)))
            finally:
                if client is not None:
                    await _close(client)
            await delays.wait()

    def _advice(self, error: Exception) -> str:
        """Servers turn a client away with a bare code, and differ in which."""
        way = self._settings.way
        if not isinstance(error, UaError) or not isinstance(way, OpcUa):
            return ""
        if re.search("User|Identity", _why(error)):
            return "; check `username` and the password"
        if way.cert_file is None:
            return "; it may need `cert_file`, `key_file` and `server_cert_file`"
        return "; check that it trusts `cert_file`, that `server_cert_file` is its own, and `security_policy`"

    async def _serve(self, nodes: "_Nodes") -> None:
        party, loop = self._party, asyncio.get_running_loop()
        written: Block | None = None
        poll_s = self._settings.poll_s
        phase_s = next(_phases) * poll_s
        while True:
            asked_s = time.monotonic()
            head = await nodes.read_head()
            names = party.names(head)
            values = await nodes.read_values(names) if names else {}
            # The nodes are not read as one, so the values count only if the head is the same after them.
            if not names or head.same_measurement(await nodes.read_head()):
                party.see(head, values, asked_s)
            due_s = asked_s + _EARLY_S + poll_s - (asked_s + _EARLY_S - phase_s) % poll_s
            timer = loop.call_later(due_s - time.monotonic(), self._poked.set)
            try:
                while True:
                    for _ in range(_STEPS):
                        if (block := party.block()) is None or block == written:
                            break
                        written = await nodes.write(block, written)
                    party.trouble(None)
                    await self._poked.wait()
                    self._poked.clear()
                    if time.monotonic() >= due_s - _EARLY_S:
                        break
            finally:
                timer.cancel()


class _Nodes:
    def __init__(self, client: Client, settings: PlcSettings, ids: dict[str, ua.NodeId]) -> None:
        assert isinstance(settings.way, OpcUa)
        self._client = client
        self._way = settings.way
        self._timeout_s = settings.reply_timeout_s
        self._ids = ids
        """By the text of each."""
        self._to_read = {text: ua.ReadValueId(NodeId=ids[text], AttributeId=ua.AttributeIds.Value) for text in ids}
        self._head = {field: self._way.nodes[field] for field in _HEAD if field in self._way.nodes}
        self._shapes: dict[str, tuple[ua.VariantType, int | None]] = {}
        """Of each node that we write: its type, and its length if it is an array."""

    @classmethod
    async def find(cls, client: Client, settings: PlcSettings) -> "_Nodes":
        way, ids = settings.way, {}
        assert isinstance(way, OpcUa)
        texts = [*way.nodes.values(), *way.value_nodes.values()]
        spaces = await client.get_namespace_array() if any(text.startswith("nsu=") for text in texts) else []
        for text in texts:
            space, _, rest = text.partition(";") if text.startswith("ns") else ("ns=0", "", text)
            if space.startswith("nsu="):
                if space[4:] not in spaces:
                    raise _Unusable(f"it has no namespace {space[4:]}; it has {', '.join(spaces)}")
                space = f"ns={spaces.index(space[4:])}"
            named = ua.NodeId(ua.String(rest[2:]), ua.Int16(int(space[3:])))
            ids[text] = named if rest.startswith("s=") else ua.NodeId.from_string(f"{space};{rest}")
        return cls(client, settings, ids)

    async def read_head(self) -> Head:
        found = dict(zip(self._head, await self._read(list(self._head.values())), strict=True))
        return Head(*(self._whole(field, found[field]) if field in found else 0 for field in _HEAD))

    async def read_values(self, names: Sequence[str]) -> dict[str, float | str]:
        way = self._way
        if array := way.nodes.get("values"):
            (found,) = await self._read([array])
            return {name: _value(array, found, position) for position, name in enumerate(names)}
        texts = {name: way.value_nodes[name] for name in names if name in way.value_nodes}
        each = dict(zip(texts, await self._read(list(texts.values())) if texts else (), strict=True))
        return {n: _value(texts[n], each[n], 0) if n in each else "`nodes.values` names no node for it" for n in names}

    async def write(self, block: Block, before: Block | None) -> Block:
        """One step towards `block`. Gives what then stands.

        A server may carry out a write node by node, so no verdict goes out before its echo is known to stand.
        """
        if before is None:
            await self._learn_shapes()
            await self._write(Block(), ("verdict", "seq_wanted"))
            await self._write(Block(block.heartbeat), OUR_NODES)
            return Block(block.heartbeat)
        if before.echo != block.echo and (before.verdict or before.seq_wanted):
            block = before._replace(verdict=0, seq_wanted=0)
        elif (before.echo != block.echo or block.wanted not in (0, before.wanted)) and (
            block.verdict or block.seq_wanted
        ):
            block = before._replace(echo=block.echo, wanted=block.wanted)
        # Now and then all of them, since a PLC that restarts may have cleared its copy.
        whole = block.heartbeat != before.heartbeat and block.heartbeat % WHOLE_EVERY_BEATS == 0
        await self._write(block, [each for each in OUR_NODES if whole or getattr(block, each) != getattr(before, each)])
        return block

    async def _learn_shapes(self) -> None:
        fields = [field for field in OUR_NODES if field in self._way.nodes]
        for field, found in zip(fields, await self._read([self._way.nodes[each] for each in fields]), strict=True):
            text, value = self._way.nodes[field], found.Value
            if found.StatusCode and found.StatusCode.value == ua.StatusCodes.BadNodeIdUnknown:
                raise _Unusable(f"{text} ({field}): {found.StatusCode.name}")
            kind = value.VariantType if value else _TYPE.Null
            if kind == _TYPE.Null:
                kind = await self._client.get_node(self._ids[text]).read_data_type_as_variant_type()
            length = len(value.Value) if value and isinstance(value.Value, list) else None
            least_bits = {"ready": 1, "wanted": 1, "verdict": 8}.get(field, 16)
            if _BITS.get(kind, 0) < least_bits or (length is not None and field != "wanted"):
                raise _Unusable(
                    f"{text} ({field}) must be a whole number of at least {least_bits} bits, not {kind.name}"
                )
            self._shapes[field] = kind, length

    async def _write(self, block: Block, fields: Sequence[str]) -> None:
        if not (fields := [field for field in fields if field in self._shapes]):
            return
        writes = [
            ua.WriteValue(
                NodeId=self._ids[self._way.nodes[field]],
                AttributeId=ua.AttributeIds.Value,
                # Siemens and Kepware refuse a value that comes with a time or a status.
                Value=ua.DataValue(self._variant(field, getattr(block, field)), StatusCode=None),
            )
            for field in fields
        ]
        async with asyncio.timeout(self._timeout_s):
            statuses = await self._client.uaclient.write(ua.WriteParameters(NodesToWrite=writes))
        for field, status in zip(fields, statuses, strict=True):
            if not status.is_good():
                raise _Unusable(f"it refuses a write to {self._way.nodes[field]} ({field}): {status.name}")

    def _variant(self, field: str, number: int) -> ua.Variant:
        kind, length = self._shapes[field]
        bits = _BITS[kind]
        if number >> bits * (1 if length is None else length):
            raise _Unusable(f"{self._way.nodes[field]} ({field}) is too small for {number}")
        items = [number >> bits * n & (1 << bits) - 1 for n in range(length or 1)]
        items = [each - (each >> bits - 1 << bits) if kind in _SIGNED else each for each in items]
        values = [bool(each) for each in items] if kind == _TYPE.Boolean else items
        return ua.Variant(values[0] if length is None else values, kind)

    async def _read(self, texts: Sequence[str]) -> list[ua.DataValue]:
        wanted = [self._to_read[text] for text in texts]
        parameters = ua.ReadParameters(TimestampsToReturn=ua.TimestampsToReturn.Neither, NodesToRead=wanted)
        async with asyncio.timeout(self._timeout_s):
            found: list[ua.DataValue] = await self._client.uaclient.read(parameters)
        return found

    def _whole(self, field: str, found: ua.DataValue) -> int:
        text, variant = self._way.nodes[field], found.Value
        if found.StatusCode and not found.StatusCode.is_good():
            raise _Unusable(f"{text} ({field}): {found.StatusCode.name}")
        if variant is None or variant.VariantType not in _BITS or not isinstance(variant.Value, int):
            raise _Unusable(f"{text} ({field}) must be a whole number, not {variant and variant.Value!r:.40}")
        return int(variant.Value % (1 << _BITS[variant.VariantType]))


def _value(text: str, found: ua.DataValue, position: int) -> float | str:
    if found.StatusCode and not found.StatusCode.is_good():
        return f"the status of {text} is {found.StatusCode.name}"
    raw = found.Value.Value if found.Value else None
    items = raw if isinstance(raw, list) else [raw]
    if position >= len(items):
        return f"{text} holds only {len(items)} values"
    if not isinstance(item := items[position], int | float) or isinstance(item, bool):
        return f"{text} holds {item!r:.40}, which is not a number"
    return shortest_float32(item) if found.Value and found.Value.VariantType == _TYPE.Float else float(item)


async def new_client(settings: PlcSettings) -> Client:
    way = settings.way
    assert isinstance(way, OpcUa)
    # Our own polls show whether it is there.
    client = Client(settings.url, CONNECT_S + settings.reply_timeout_s, watchdog_intervall=SESSION_S)
    client.name = client.description = "inspector"
    client.application_uri, client.session_timeout = "urn:inspector", SESSION_S * 1000
    if way.username:
        client.set_user(way.username)
    if password := read_password("plc", way.password_file, way.password_env):
        client.set_password(password)
    if keys := read_keys(way):
        ours, key, theirs = keys
        with contextlib.suppress(x509.ExtensionNotFound, IndexError):
            names = x509.load_der_x509_certificate(ours).extensions.get_extension_for_class(x509.SubjectAlternativeName)
            client.application_uri = names.value.get_values_for_type(x509.UniformResourceIdentifier)[0]
        policy = getattr(security_policies, f"SecurityPolicy{way.policy}")
        await client.set_security(policy, ours, key, None, theirs, ua.MessageSecurityMode[way.mode])
    return client


def read_keys(way: OpcUa) -> tuple[bytes, bytes, bytes] | None:
    """Our certificate, our key and the PLC's certificate as DER, from PEM or DER files of any name."""
    if not (way.cert_file and way.key_file and way.server_cert_file):
        return None
    return (
        _der("cert_file", way.cert_file),
        _der("key_file", way.key_file),
        _der("server_cert_file", way.server_cert_file),
    )


def _der(key: str, file: Path) -> bytes:
    der = serialization.Encoding.DER
    try:
        with file.open("rb") as stream:
            data = stream.read(1 << 20)
        pem = b"-----BEGIN" in data
        if key != "key_file":
            return (x509.load_pem_x509_certificate if pem else x509.load_der_x509_certificate)(data).public_bytes(der)
        private = (serialization.load_pem_private_key if pem else serialization.load_der_private_key)(data, None)
        return private.private_bytes(der, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    except OSError as error:
        raise InputError(f"plc.{key}: {file}: {error.strerror}") from None
    except (ValueError, TypeError):
        kind = "a private key without a password" if key == "key_file" else "a certificate"
        raise InputError(f"plc.{key}: {file} is not {kind}, in PEM or DER") from None


async def _close(client: Client) -> None:
    try:
        with contextlib.suppress(Exception):
            async with asyncio.timeout(0.5):
                await client.disconnect()
    finally:
        if (protocol := client.uaclient.protocol) and protocol.transport:
            protocol.transport.abort()


def _why(error: Exception) -> str:
    if isinstance(error, UaStatusCodeError):
        return f"it answers {ua.StatusCode(error.code).name}"
    return str(error) if isinstance(error, _Unusable | InputError) else why_failed(error)
