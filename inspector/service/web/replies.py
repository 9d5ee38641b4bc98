"""JSON in and out of the page's routes."""

import asyncio
from typing import TypeVar

import msgspec
from aiohttp import web

MAX_BODY_BYTES = 8192
BODY_S = 5.0

_Body = TypeVar("_Body")


class Refused(Exception):
    """It becomes the reply. The page shows its words."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def reply(value: object, status: int = 200) -> web.Response:
    body = value if isinstance(value, bytes) else msgspec.json.encode(value)
    return web.Response(body=body, status=status, content_type="application/json")


async def body_of(request: web.Request, kind: type[_Body]) -> _Body:
    # No form on another site can send this type.
    if request.content_type != "application/json":
        raise Refused(415, "the request must be JSON")
    try:
        async with asyncio.timeout(BODY_S):
            return msgspec.json.decode(await request.read(), type=kind)
    except web.HTTPRequestEntityTooLarge:
        raise Refused(413, f"the request is larger than the limit of {MAX_BODY_BYTES} bytes") from None
    except (TimeoutError, ConnectionError, web.RequestPayloadError):
        raise Refused(408, "the request did not arrive whole") from None
    except (ValueError, RecursionError) as error:
        raise Refused(400, f"the request cannot be read: {error!s:.200}") from None
