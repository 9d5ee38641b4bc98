"""An OPC UA server for a simulated PLC, with the nodes that the configuration names."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Callable, Sequence
from urllib.parse import urlsplit

from asyncua import Node, Server, ua

from inspector.errors import InputError
from inspector.formats.devices.plc import OpcUa
from sim_line.devices.controller import Controller, Ours
from sim_line.devices.sockets import check_local

SCAN_S = 0.01
_TYPE = ua.VariantType
_STARTS: dict[str, ua.Variant] = {
    "part": ua.Variant(0, _TYPE.UInt32),
    "echo": ua.Variant(0, _TYPE.UInt32),
    "ready": ua.Variant(False, _TYPE.Boolean),
    "values": ua.Variant([0.0] * 64, _TYPE.Float),
    "wanted": ua.Variant([0] * 4, _TYPE.UInt16),
}

logging.getLogger("asyncua").setLevel(logging.ERROR)


@contextlib.asynccontextmanager
async def serving(
    url: str, way: OpcUa, names: Sequence[str], plc: Controller, scan: Callable[[], None]
) -> AsyncIterator[None]:
    check_local(urlsplit(url).hostname or "", url)
    if way.cert_file or way.username:
        raise InputError(f"{url}: the simulated PLC has no certificates or users; leave those out to have it played")
    server = Server()
    await server.init()
    server.set_endpoint(url if urlsplit(url).port else f"opc.tcp://{urlsplit(url).netloc}:4840")
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    nodes = {f: await _add(server, text, _STARTS.get(f, ua.Variant(0, _TYPE.UInt16))) for f, text in way.nodes.items()}
    single = {
        names.index(n): await _add(server, t, ua.Variant(0.0, _TYPE.Float))
        for n, t in way.value_nodes.items()
        if n in names
    }

    async def run() -> None:
        shown: dict[Node, object] = {}
        while True:
            found = {field: await nodes[field].read_value() for field in vars(Ours()) if field in nodes}
            words = found.pop("wanted", [0xFFFF] * 4)
            plc.ours = Ours(**found, wanted=sum(word << 16 * n for n, word in enumerate(words)))
            scan()
            news: list[tuple[Node | None, object, ua.VariantType]] = [
                (nodes["seq"], 0 if shown.get(nodes["part"]) != plc.part else shown.get(nodes["seq"]), _TYPE.UInt16),
                (nodes.get("recipe"), plc.recipe, _TYPE.UInt16),
                (nodes["part"], plc.part, _TYPE.UInt32),
                (nodes.get("status"), plc.status, _TYPE.UInt16),
                (nodes.get("values"), list(plc.values), _TYPE.Float),
                *((node, plc.values[position], _TYPE.Float) for position, node in single.items()),
                (nodes["seq"], plc.seq, _TYPE.UInt16),
                (nodes["plc_heartbeat"], plc.heartbeat, _TYPE.UInt16),
            ]
            for node, value, kind in news:
                if node is not None and shown.get(node) != value:
                    shown[node] = value
                    await node.write_value(ua.Variant(value, kind))
            await asyncio.sleep(SCAN_S)

    async with server:
        program = asyncio.create_task(run())
        try:
            yield
        finally:
            program.cancel()


async def _add(server: Server, text: str, start: ua.Variant) -> Node:
    if text.startswith("nsu="):
        space, _, rest = text[4:].partition(";")
        text = f"ns={await server.register_namespace(space)};{rest}"
    node_id = ua.NodeId.from_string(text)
    while len(spaces := await server.get_namespace_array()) <= node_id.NamespaceIndex:
        await server.register_namespace(f"urn:sim-line:{len(spaces)}")
    node = await server.nodes.objects.add_variable(node_id, ua.QualifiedName(str(node_id.Identifier), 1), start)
    await node.set_writable()
    return node
