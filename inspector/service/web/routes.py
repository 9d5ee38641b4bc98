"""The page's routes, and the limits that keep any number of browsers from delaying a decision."""

import asyncio
import contextlib
import hashlib
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import resources
from typing import TypeVar

import msgspec
from aiohttp import web

from inspector.engine.engine import Engine
from inspector.engine.line import Line
from inspector.errors import InspectorError
from inspector.formats.part_ids import trimmed_id
from inspector.formats.values import BadPayload
from inspector.service.health import Health
from inspector.service.web.access.guard import Action, Guard
from inspector.service.web.actions import ACTIONS, act, choices, held_parts
from inspector.service.web.entry import Keyboard, Keyed
from inspector.service.web.notes import node_status
from inspector.service.web.replies import Refused, body_of, reply
from inspector.service.web.report import MAX_REPORTS, POLICY, ReportMaker, options_of
from inspector.service.web.search import find_part
from inspector.service.web.suspects import SuspectLists
from inspector.service.web.views import is_deciding, overview, station_view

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
_Found = TypeVar("_Found")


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
    def __init__(self, engine: Engine, health: Health, wake: Callable[[], None]) -> None:
        self._engine = engine
        self._health = health
        self._wake = wake
        self._guard = Guard(engine)
        self._keyboard = Keyboard(engine, wake)
        self._requests, self._overviews, self._searches = _Queue(MAX_WAITING), _Queue(MAX_WAITING), _Queue(MAX_SEARCHES)
        self._overview = b""
        self._overview_until_s = 0.0
        self._reader = ThreadPoolExecutor(1, "search")
        self._suspects = SuspectLists(self._reader)
        self._reports, self._report_maker = _Queue(MAX_REPORTS), ReportMaker()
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
            "/api/lines/{name}/choices": self._get_choices,
            "/api/parts": self._get_part,
            "/report": self._get_report,
        }
        changes: dict[str, _Handler] = {
            "/api/sign-in": self._guard.sign_in,
            "/api/sign-out": self._guard.sign_out,
            "/api/lines/{name}/entry": self._post_entry,
            **{f"/api/lines/{{name}}/{action}": partial(self._post_action, action) for action in ACTIONS},
        }
        return [
            *(web.get(path, self._paced(handler)) for path, handler in handlers.items()),
            *(web.post(path, self._paced(handler)) for path, handler in changes.items()),
        ]

    def close(self) -> None:
        self._reader.shutdown(wait=False, cancel_futures=True)
        self._guard.close()
        self._report_maker.close()

    def _paced(self, handler: _Handler) -> _Handler:
        async def paced(request: web.Request) -> web.Response:
            async with self._requests.turn():
                await asyncio.sleep(TURN_S)
            try:
                response = await handler(request)
            except Refused as refusal:
                response = reply({"error": str(refusal)}, refusal.status)
            # A screen that is never touched reloads itself when the edition changes, as after an upgrade.
            for name, text in {**_HEADERS, "Cache-Control": "no-store", "Page-Edition": self._edition}.items():
                response.headers.setdefault(name, text)
            return response

        return paced

    async def _get_file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in self._files:
            raise web.HTTPNotFound()
        return web.Response(body=self._files[name], content_type=_TYPES[name.rpartition(".")[2]], charset="utf-8")

    async def _get_node(self, request: web.Request) -> web.Response:
        return reply({"node": node_status(self._engine, self._health), "access": self._guard.access(request)})

    async def _get_overview(self, request: web.Request) -> web.Response:
        async with self._overviews.turn():
            if time.monotonic() >= self._overview_until_s:
                self._overview, worked_s = await overview(self._engine, self._health)
                self._overview_until_s = time.monotonic() + min(OVERVIEW_REST * worked_s, LONGEST_REST_S)
        return reply(self._overview)

    async def _get_line(self, request: web.Request) -> web.Response:
        return reply(await self._station_view(request))

    async def _get_part(self, request: web.Request) -> web.Response:
        engine, part = self._engine, _part(request.query.get("id", ""))
        built = {recipe.version: recipe for recipe in engine.config.recipes.values()}
        question = engine.journal.path, part, request.query.get("line") or None, list(engine.lines), built
        return reply(await self._search(partial(find_part, *question)))

    async def _get_report(self, request: web.Request) -> web.Response:
        engine = self._engine
        try:
            options = options_of(request.query, (n for n, line in engine.lines.items() if line.station.holds_retests))
            async with self._reports.turn():
                await self._report_maker.rested()
                if request.transport is None:
                    raise Refused(408, "the browser has left")
                page = await self._report_maker.make(engine.journal.path, options)
        except Refused as refusal:
            # A person reads this, in a tab of its own.
            return web.Response(text=f"No report: {refusal}\n", status=refusal.status)
        headers = {"Content-Security-Policy": POLICY}
        return web.Response(body=page, content_type="text/html", charset="utf-8", headers=headers)

    async def _get_choices(self, request: web.Request) -> web.Response:
        line, access = self._line(request), self._guard.access(request)
        part = _part(request.query["part"]) if "part" in request.query else None
        look_up = partial(held_parts, self._engine.journal.path, line.name, part)
        held = await self._search(look_up) if "resolve" in access.may else []
        return reply(choices(self._engine, line, access, part, held))

    async def _post_entry(self, request: web.Request) -> web.Response:
        line = self._line(request)
        if not line.settings.typed:
            raise Refused(403, 'this line takes no entries from the page; `entry = "page"` changes that')
        user = self._guard.allow(request, "enter")
        keyed = await body_of(request, Keyed)
        if not is_deciding(line, self._engine, self._health):
            raise Refused(503, "parts are not being decided, so that was not used")
        error = await self._keyboard.enter(line, keyed, user)
        return reply({"error": error, "view": msgspec.Raw(await self._station_view(request))}, 422 if error else 200)

    async def _post_action(self, action: Action, request: web.Request) -> web.Response:
        user = self._guard.allow(request, action)
        assert user is not None
        return reply({"done": await act(request, action, self._line(request).name, user, self._engine, self._wake)})

    def _line(self, request: web.Request) -> Line:
        line = self._engine.lines.get(request.match_info["name"])
        if line is None:
            raise Refused(404, "this node serves no line of that name")
        return line

    async def _station_view(self, request: web.Request) -> bytes:
        line = self._line(request)
        suspects = await self._suspects.of(line, self._engine.journal.path)
        return station_view(line, self._engine, self._health, time.monotonic(), suspects, self._guard.access(request))

    async def _search(self, look_up: Callable[[], _Found]) -> _Found:
        async with self._searches.turn():
            try:
                return await asyncio.get_running_loop().run_in_executor(self._reader, look_up)
            except InspectorError as error:
                raise Refused(503, f"the journal cannot be read: {error}") from None


def _part(text: str) -> str:
    try:
        return trimmed_id(text)
    except BadPayload as error:
        raise Refused(400, str(error)) from None
