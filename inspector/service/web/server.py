"""The HTTP server: the page, /metrics, /healthz and /readyz."""

import asyncio
import contextlib
import os
from collections.abc import AsyncIterator, Callable

from aiohttp import web
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from inspector.engine.engine import Engine
from inspector.errors import InspectorError
from inspector.formats.config.network import Address
from inspector.service.health import Health
from inspector.service.links.edge.link import device_problems
from inspector.service.metrics import Metrics
from inspector.service.web.replies import MAX_BODY_BYTES
from inspector.service.web.routes import Page

MAX_CONNECTIONS = 512
"""Past this the oldest is closed, so that browsers cannot use up the files that the journal and the broker need."""
IDLE_S = 75.0


@contextlib.asynccontextmanager
async def serve_http(
    listen: Address, engine: Engine, health: Health, metrics: Metrics, wake: Callable[[], None]
) -> AsyncIterator[Address]:
    """Gives the address that it listens on, which differs from `listen` where that has port 0."""
    one_scrape = asyncio.Lock()

    async def get_metrics(request: web.Request) -> web.Response:
        async with one_scrape:
            return web.Response(body=await metrics.render(), headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    async def get_health(request: web.Request) -> web.Response:
        return _answer(["no round of decisions has finished for a long time"] if health.stalled else [])

    async def get_ready(request: web.Request) -> web.Response:
        problems = [*health.problems.values(), *device_problems(engine.lines.values())]
        return await get_health(request) if health.stalled else _answer(problems)

    app = web.Application(client_max_size=MAX_BODY_BYTES)
    app.add_routes([web.get("/metrics", get_metrics), web.get("/healthz", get_health), web.get("/readyz", get_ready)])
    page = Page(engine, health, wake)
    app.add_routes(page.routes())
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5, keepalive_timeout=IDLE_S)
    await runner.setup()
    try:
        try:
            server = await asyncio.get_running_loop().create_server(lambda: _admit(runner), listen.host, listen.port)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            raise InspectorError(f"http.listen: cannot listen on {listen}: {cause}") from None
        with contextlib.closing(server):
            yield Address(listen.host, server.sockets[0].getsockname()[1])
    finally:
        await runner.cleanup()
        page.close()


def _admit(runner: web.AppRunner) -> asyncio.Protocol:
    server = runner.server
    assert server is not None
    for oldest in server.connections[: 1 - MAX_CONNECTIONS]:
        # Not `close`, which would wait for a browser that has stopped reading.
        if oldest.transport is not None:
            oldest.transport.abort()
    return server()


def _answer(problems: list[str]) -> web.Response:
    return web.Response(status=503 if problems else 200, text="\n".join(problems or ["ok"]) + "\n")
