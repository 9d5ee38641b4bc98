"""The page's routes, and the limits that keep any number of browsers from delaying a decision."""

import asyncio
import contextlib
import hashlib
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from importlib import resources

import msgspec
from aiohttp import web

from inspector.engine.engine import Engine
from inspector.errors import InspectorError
from inspector.formats.part_ids import trimmed_id
from inspector.formats.values import BadPayload
from inspector.service.health import Health
from inspector.service.web.notes import node_status
from inspector.service.web.search import find_part
from inspector.service.web.suspects import SuspectLists
from inspector.service.web.views import overview, station_view

TURN_S = 0.001
"""Between the starts of any two requests."""
MAX_WAITING = 512
MAX_SEARCHES = 8
OVERVIEW_REST = 10
"""An overview is served again for this many times as long as it took to make."""
LONGEST_REST_S = 1.0

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self';"
        " base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}

_Handler = Callable[[web.Request], Awaitable[web.Response]]


class _Queue:
    """One at a time, with a bound on those that wait."""

    def __init__(self, most: int) -> None:
        self._room = most
        self._lock = asyncio.Lock()

    @contextlib.asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        if not self._room:
            raise web.HTTPServiceUnavailable(text="too many requests are waiting\n", headers={"Retry-After": "1"})
        self._room -= 1
        try:
            async with self._lock:
                yield
        finally:
            self._room += 1


class Page:
    def __init__(self, engine: Engine, health: Health) -> None:
        self._engine = engine
        self._health = health
        self._requests, self._overviews, self._searches = _Queue(MAX_WAITING), _Queue(MAX_WAITING), _Queue(MAX_SEARCHES)
        self._overview = b""
        self._overview_until_s = 0.0
        self._reader = ThreadPoolExecutor(1, "search")
        self._suspects = SuspectLists(self._reader)
        folder = resources.files("inspector.service.web") / "static"
        self._files = {
            file.name: file.read_bytes() for file in folder.iterdir() if file.name.rpartition(".")[2] in _TYPES
        }
        self._edition = hashlib.sha256(b"".join(body for _, body in sorted(self._files.items()))).hexdigest()[:12]

    def routes(self) -> list[web.RouteDef]:
        handlers: dict[str, _Handler] = {
            "/": self._get_file,
            "/static/{name}": self._get_file,
            "/api/node": self._get_node,
            "/api/overview": self._get_overview,
            "/api/lines/{name}": self._get_line,
            "/api/parts": self._get_part,
        }
        return [web.get(path, self._paced(handler)) for path, handler in handlers.items()]

    def close(self) -> None:
        self._reader.shutdown(wait=False, cancel_futures=True)

    def _paced(self, handler: _Handler) -> _Handler:
        async def paced(request: web.Request) -> web.Response:
            async with self._requests.turn():
                await asyncio.sleep(TURN_S)
            response = await handler(request)
            # A screen that is never touched reloads itself when the edition changes, as after an upgrade.
            response.headers.update({**_HEADERS, "Cache-Control": "no-store", "Page-Edition": self._edition})
            return response

        return paced

    async def _get_file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in self._files:
            raise web.HTTPNotFound()
        return web.Response(body=self._files[name], content_type=_TYPES[name.rpartition(".")[2]], charset="utf-8")

    async def _get_node(self, request: web.Request) -> web.Response:
        return _json(msgspec.json.encode({"node": node_status(self._engine, self._health)}))

    async def _get_overview(self, request: web.Request) -> web.Response:
        async with self._overviews.turn():
            if time.monotonic() >= self._overview_until_s:
                self._overview, worked_s = await overview(self._engine, self._health)
                self._overview_until_s = time.monotonic() + min(OVERVIEW_REST * worked_s, LONGEST_REST_S)
        return _json(self._overview)

    async def _get_line(self, request: web.Request) -> web.Response:
        line = self._engine.lines.get(request.match_info["name"])
        if line is None:
            return _refusal(404, "this node serves no line of that name")
        suspects = await self._suspects.of(line, self._engine.journal.path)
        return _json(station_view(line, self._engine, self._health, time.monotonic(), suspects))

    async def _get_part(self, request: web.Request) -> web.Response:
        try:
            part = trimmed_id(request.query.get("id", ""))
        except BadPayload as error:
            return _refusal(400, str(error))
        engine = self._engine
        async with self._searches.turn():
            built = {recipe.version: recipe for recipe in engine.config.recipes.values()}
            question = engine.journal.path, part, request.query.get("line") or None, list(engine.lines), built
            try:
                return _json(await asyncio.get_running_loop().run_in_executor(self._reader, find_part, *question))
            except InspectorError as error:
                return _refusal(503, f"the journal cannot be read: {error}")


def _json(body: bytes, status: int = 200) -> web.Response:
    return web.Response(body=body, status=status, content_type="application/json")


def _refusal(status: int, message: str) -> web.Response:
    return _json(msgspec.json.encode({"error": message}), status)
