"""Simulated PLCs that the daemon polls. Each times its parts, from writing their values to seeing their verdict."""

import asyncio
import contextlib
import logging
import random
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from functools import partial
from pathlib import Path

from inspector.formats.devices.ports import TcpPort
from sim_line.devices.controller import Controller
from sim_line.devices.registers import ModbusServer, Registers
from sim_line.devices.sockets import listening
from tests.benchmark.onlooker import get
from tests.benchmark.programs import free_port, mosquitto, running
from tests.benchmark.wire import BenchmarkError

PLCS = 20
POLL_S = {"Modbus TCP": 0.05, "OPC UA": 0.15}
"""The defaults."""
BUSY_PLCS = 4
"""One process plays all the PLCs, and with more of them at work its own queue would be measured."""
PATIENCE_S = 10.0


class Plc:
    """`show` writes a part's number and value. `heard` must be called with each echo and verdict."""

    show: Callable[[int, float], Awaitable[None]]

    def __init__(self, settings: str) -> None:
        self.settings = settings
        self._part = 0
        self._verdict: asyncio.Future[tuple[int, float]] | None = None

    def heard(self, echo: int, verdict: int) -> None:
        if verdict and echo == self._part and self._verdict and not self._verdict.done():
            self._verdict.set_result((verdict, time.perf_counter()))

    async def make_parts(self, rng: random.Random, poll_s: float, seconds: float) -> list[float]:
        latencies, ends_s = [], time.perf_counter() + seconds
        while time.perf_counter() < ends_s:
            # At any moment of the polling period.
            await asyncio.sleep(rng.uniform(0, poll_s))
            good, self._verdict = rng.random() < 0.9, asyncio.get_running_loop().create_future()
            self._part += 1
            await self.show(self._part, rng.gauss(10.0 if good else 10.2, 0.004))
            shown_s = time.perf_counter()
            verdict, heard_s = await asyncio.wait_for(self._verdict, PATIENCE_S)
            if verdict != (1 if good else 2):
                raise BenchmarkError(f"part {self._part} got verdict {verdict}")
            latencies.append(heard_s - shown_s)
        return latencies


@contextlib.asynccontextmanager
async def _modbus() -> AsyncIterator[list[Plc]]:
    def scan(plc: Plc, state: Controller) -> None:
        state.heartbeat = int(time.monotonic() * 10) & 0xFFFF
        plc.heard(state.ours.echo, state.ours.verdict)

    async def show(state: Controller, part: int, value: float) -> None:
        state.part, state.values[0], state.seq = part, value, 1

    async with contextlib.AsyncExitStack() as stack:
        plcs = []
        for _ in range(PLCS):
            port, state = free_port(), Controller(iter(()))
            plcs.append(
                plc := Plc(f'url = "modbus://127.0.0.1:{port}"\nread_at = 0\nwrite_at = 200\nword_order = "big"')
            )
            plc.show = partial(show, state)
            server = ModbusServer(Registers(state, 0, 200, "big", partial(scan, plc, state)), 1, rtu=False)
            await stack.enter_async_context(listening(TcpPort("127.0.0.1", port), lambda server=server: server.feed))
        yield plcs


@contextlib.asynccontextmanager
async def _opc_ua() -> AsyncIterator[list[Plc]]:
    from asyncua import Server, ua

    from inspector.formats.devices.plc import OUR_NODES, THEIR_NODES

    logging.getLogger("asyncua").setLevel(logging.ERROR)
    server, url = Server(), f"opc.tcp://127.0.0.1:{free_port()}"
    await server.init()
    server.set_endpoint(url)
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])

    def node(number: int, field: str) -> ua.NodeId:
        return ua.NodeId(f"{number}.{field}", 1)

    def variant(field: str, value: float) -> ua.Variant:
        return (
            ua.Variant([value], ua.VariantType.Float) if field == "values" else ua.Variant(value, ua.VariantType.UInt32)
        )

    async def put(number: int, **fields: float) -> None:
        for field, value in fields.items():
            await server.write_attribute_value(node(number, field), ua.DataValue(variant(field, value)))

    async def changed(plc: Plc, number: int, *_: object) -> None:
        plc.heard(*(server.read_attribute_value(node(number, field)).Value.Value for field in ("echo", "verdict")))

    async def beat() -> None:
        while True:
            await put(0, plc_heartbeat=int(time.monotonic() * 10) & 0xFFFF)
            await asyncio.sleep(0.1)

    plcs = []
    for number in range(PLCS):
        for field in (*THEIR_NODES, *OUR_NODES):
            await (
                await server.nodes.objects.add_variable(node(number, field), field, variant(field, 0))
            ).set_writable()
        ids = (f'{f} = "ns=1;s={0 if f == "plc_heartbeat" else number}.{f}"' for f in (*THEIR_NODES, *OUR_NODES))
        plcs.append(plc := Plc(f'url = "{url}"\nnodes = {{ {", ".join(ids)} }}'))
        plc.show = lambda part, value, number=number: put(number, part=part, values=value, seq=1)
        for field in ("echo", "verdict"):
            watched = node(number, field), ua.AttributeIds.Value, partial(changed, plc, number)
            server.iserver.aspace.add_datachange_callback(*watched)
    async with server:
        beating = asyncio.create_task(beat())
        yield plcs
        beating.cancel()


async def time_plcs(protocol: str, cache: Path, seconds: float) -> tuple[float, list[float]]:
    """The daemon's share of a core while no part comes, and then each part's latency."""
    async with contextlib.AsyncExitStack() as stack:
        plcs = await stack.enter_async_context(_opc_ua() if protocol == "OPC UA" else _modbus())
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="turn-", dir=cache)))
        port, http_port, config = free_port(), free_port(), folder / "config.toml"
        stack.enter_context(mosquitto(folder, port))
        config.write_text(
            f'mqtt.url = "mqtt://127.0.0.1:{port}"\nhttp.listen = "127.0.0.1:{http_port}"\n'
            "gauges.g.repeatability = 0.004\n"
            'recipes.shaft.characteristics.d = { gauge = "g", lower = 9.95, upper = 10.05 }\n'
            + "".join(f'[lines.l{n}]\nrecipe = "shaft"\n[lines.l{n}.plc]\n{p.settings}\n' for n, p in enumerate(plcs))
        )

        def ready() -> bool:
            try:
                return get(http_port, "/readyz") == 200
            except ConnectionError:
                return False

        # In a thread, since the daemon is ready only once these PLCs have answered it.
        daemon = running([sys.executable, "-m", "inspector", "run", config], folder / "inspector.log", ready)
        program = await asyncio.to_thread(daemon.__enter__)
        stack.push_async_callback(asyncio.to_thread, daemon.__exit__, None, None, None)
        await asyncio.sleep(seconds / 2)
        start_s, cpu_s = time.perf_counter(), program.cpu_s()
        await asyncio.sleep(seconds)
        idle = (program.cpu_s() - cpu_s) / (time.perf_counter() - start_s)
        busy = (plcs[n].make_parts(random.Random(n), POLL_S[protocol], 2 * seconds) for n in range(BUSY_PLCS))
        each = await asyncio.gather(*busy)
    return idle, [latency for latencies in each for latency in latencies]
