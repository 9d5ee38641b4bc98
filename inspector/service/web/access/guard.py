"""The checks that every request to change something passes, and signing in and out."""

import asyncio
import ipaddress
import math
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated, Literal
from urllib.parse import urlsplit

import structlog
from aiohttp import web
from msgspec import Meta, Struct

from inspector.engine.engine import Engine
from inspector.errors import InputError
from inspector.formats.config.network import Address
from inspector.service.web.access.sessions import Attempt, Attempts, Sessions
from inspector.service.web.access.users import MAX_NAME, MAX_PASSWORD, Role, User, has_password, key_of, read_users
from inspector.service.web.replies import Refused, body_of, reply

Action = Literal["enter", "lot", "changeover", "resolve", "confirm"]
RIGHTS: dict[Role, tuple[Action, ...]] = {
    "operator": ("enter", "lot", "changeover"),
    "quality": ("enter", "lot", "changeover", "resolve", "confirm"),
}
_PROXY_MARKS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP", "Via")

log = structlog.get_logger()


class _SignIn(Struct, forbid_unknown_fields=True):
    name: Annotated[str, Meta(max_length=2 * MAX_NAME)]
    password: Annotated[str, Meta(max_length=MAX_PASSWORD)]


class Access(Struct, frozen=True):
    """What one browser may do. It only tells the page what to offer: `Guard.allow` decides."""

    actions: bool
    user: str | None
    role: Role | None
    may: list[Action]


class Guard:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._sessions = Sessions()
        self._attempts = Attempts()
        self._hashing = ThreadPoolExecutor(1, "password")
        self._users: dict[str, User] = {}
        self._users_stamp: object = None

    def close(self) -> None:
        self._hashing.shutdown(wait=False, cancel_futures=True)

    def access(self, request: web.Request) -> Access:
        actions, user = self._engine.config.page.actions, self._user(request)
        may: list[Action] = ["enter"] if user or self._is_local(request) else []
        if user is None:
            return Access(actions, None, None, may)
        return Access(actions, user.name, user.role, list(RIGHTS[user.role]) if actions else may)

    def allow(self, request: web.Request, action: Action) -> str | None:
        """Who asks. It is None only for an entry on this computer, with nobody signed in."""
        if action != "enter" and not self._engine.config.page.actions:
            raise Refused(403, "this page is read-only; `actions = true` under [http] changes that")
        self._check_site(request)
        user = self._user(request)
        if user is None:
            if action == "enter" and self._is_local(request):
                return None
            raise Refused(401, "sign in first")
        if action not in RIGHTS[user.role]:
            raise Refused(403, f"this needs the role quality, and {user.name} has the role {user.role}")
        # Whoever goes on measuring at this bench must not keep the right to release parts alive.
        if not (action == "enter" and user.role == "quality" and self._is_local(request)):
            self._sessions.renew(_token(request), time.monotonic())
        return user.name

    async def sign_in(self, request: web.Request) -> web.Response:
        config = self._engine.config
        if not config.page.actions and not any(line.typed for line in config.served.values()):
            raise Refused(403, "this page is read-only, so there is nothing to sign in for")
        self._check_site(request)
        given = await body_of(request, _SignIn)
        attempt = Attempt(time.monotonic(), key_of(given.name), request.remote or "")
        if wait_s := self._attempts.begin(attempt):
            raise Refused(429, f"too many wrong passwords; try again in {math.ceil(wait_s / 60)} min")
        try:
            users = self._known()
        except InputError as error:
            log.error("the users cannot be read", cause=str(error))
            raise Refused(503, "the file of users cannot be read; the daemon's log says why") from None
        if not users:
            raise Refused(401, "there is no user yet; `inspector user add` makes one")
        user = users.get(attempt.name)
        right = await asyncio.get_running_loop().run_in_executor(self._hashing, has_password, user, given.password)
        if user is None or not right:
            # An unknown name stays out of the log: it may be a password, typed into the wrong box.
            log.warning("sign-in refused", user=user and user.name, address=attempt.address)
            raise Refused(401, "the name or the password is wrong")
        self._attempts.succeeded(attempt)
        self._sessions.end(_token(request))
        log.info("signed in", user=user.name, address=attempt.address)
        response, secure = reply({}), request.headers["Origin"].startswith("https:")
        token = self._sessions.begin(user, time.monotonic())
        response.set_cookie(_cookie(request), token, httponly=True, samesite="Strict", secure=secure)
        return response

    async def sign_out(self, request: web.Request) -> web.Response:
        self._check_site(request)
        self._sessions.end(_token(request))
        response = reply({})
        response.del_cookie(_cookie(request))
        return response

    def _check_site(self, request: web.Request) -> None:
        """Another site can make a browser post here, or point its own name at this address. It cannot hide either."""
        config, host = self._engine.config, _host(request)
        if not (_is_address(host) or host in ("localhost", config.http.host, *config.page.hosts)):
            raise Refused(403, f"this page does not go by the name {host[:100]!r}; add it to `hosts` under [http]")
        named = request.headers.get("Host", "").lower()
        own = request.headers.get("Origin", "").lower() in (f"http://{named}", f"https://{named}")
        if not own or request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
            raise Refused(403, "the request did not come from this page")

    def _is_local(self, request: web.Request) -> bool:
        places = (self._engine.config.http.host, request.remote or "", _host(request))
        proxied = any(mark in request.headers for mark in _PROXY_MARKS)
        return not proxied and all(Address(place, 0).is_loopback() for place in places)

    def _user(self, request: web.Request) -> User | None:
        token = _token(request)
        user = self._sessions.user(token, time.monotonic())
        try:
            # Whoever was removed, or given another password or role, is signed out at once.
            if user is None or self._known().get(key_of(user.name)) == user:
                return user
        except InputError:
            pass
        self._sessions.end(token)
        return None

    def _known(self) -> dict[str, User]:
        path = self._engine.config.users
        try:
            status = path.stat()
            stamp = path, status.st_ino, status.st_ctime_ns, status.st_size
        except OSError:
            stamp = None
        if stamp is None or stamp != self._users_stamp:
            self._users, self._users_stamp = read_users(path), stamp
        return self._users


def _host(request: web.Request) -> str:
    try:
        return urlsplit(f"//{request.headers.get('Host', '')}").hostname or ""
    except ValueError:
        return ""


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def _cookie(request: web.Request) -> str:
    """A browser shares cookies among a host's ports, and two daemons must not sign each other's users out."""
    port = request.headers.get("Host", "").rpartition(":")[2]
    return f"inspector-{port}" if port.isascii() and port.isdigit() else "inspector"


def _token(request: web.Request) -> str:
    return request.cookies.get(_cookie(request), "")
