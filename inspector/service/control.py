"""How a command reaches the journal's one writer: the daemon, by a socket beside the journal, or else this process.

Whoever may write to the socket may write to the journal, since both are made with the daemon's user and umask.
"""

import asyncio
import contextlib
import os
import socket
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from pathlib import Path

import msgspec
import structlog
from msgspec import Struct

from inspector.engine.commands import Command, Refused, Reply, Resolve, resolve
from inspector.engine.engine import Engine
from inspector.engine.ids import id_maker
from inspector.errors import InputError, InspectorError
from inspector.formats.config import Config
from inspector.journal.lock import JournalBusy, JournalLock, is_held
from inspector.journal.schema import open_to_read
from inspector.journal.writer import Journal

PATIENCE_S = 30.0
RELOAD_PATIENCE_S = 170.0
"""A recipe's tables may have to be built."""
MAX_COMMAND_BYTES = 1 << 16


class Reload(Struct, frozen=True, tag="reload"):
    """As SIGHUP, but with an answer."""


class Reloaded(Struct, frozen=True, tag="reloaded"):
    lines: int
    at_restart: list[str]
    """The sections that were changed, and take effect only then."""


log = structlog.get_logger()
_decode_command = msgspec.json.Decoder(Command | Reload).decode
_decode_reply = msgspec.json.Decoder(Reply | Reloaded).decode


async def carry_out(engine: Engine, command: Command, wake: Callable[[], None]) -> Reply:
    """In the daemon. It returns once what the command did is on disk."""
    done: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
    engine.command(command, lambda reply: None if done.done() else done.set_result(reply))
    wake()
    return await done


@contextlib.asynccontextmanager
async def serve_commands(
    engine: Engine, wake: Callable[[], None], reload: Callable[[], Awaitable[Reloaded | Refused]]
) -> AsyncIterator[None]:
    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError, ValueError, TimeoutError):
            command = _decode_command(await asyncio.wait_for(reader.readline(), PATIENCE_S))
            reply = await reload() if isinstance(command, Reload) else await carry_out(engine, command, wake)
            writer.write(msgspec.json.encode(reply))
            await writer.drain()

    with socket.socket(socket.AF_UNIX) as listener:
        try:
            with _address(engine.journal.path) as address:
                Path(address).unlink(missing_ok=True)
                listener.bind(address)
        except OSError as error:
            log.error("a running daemon will take no `inspector resolve`, `confirm` or `reload`", cause=str(error))
            yield
            return
        server = await asyncio.start_unix_server(serve, sock=listener, limit=MAX_COMMAND_BYTES)
        try:
            yield
        finally:
            server.close()
            with contextlib.suppress(OSError), _address(engine.journal.path) as address:
                os.unlink(address)


def send_command(config: Config, command: Command) -> Reply:
    """From another process. A refusal is raised."""
    open_to_read(config.journal).close()
    deadline_s = time.monotonic() + PATIENCE_S
    while (reply := _ask_daemon(config.journal, command)) is None:
        try:
            with contextlib.closing(JournalLock(config.journal)):
                reply = _write_here(config, command)
                break
        except JournalBusy as error:
            # A daemon that is starting or stopping, or another command, holds it for a moment.
            if time.monotonic() > deadline_s:
                raise InspectorError(f"{error}, and takes no commands. If it is an older version, restart it") from None
    if isinstance(reply, Refused):
        raise InputError(reply.message)
    assert not isinstance(reply, Reloaded)
    return reply


def send_reload(journal: Path) -> Reloaded:
    """Return once the daemon follows its file as it now is. A refusal is raised."""
    deadline_s = time.monotonic() + PATIENCE_S
    while not journal.parent.is_dir() or (reply := _ask_daemon(journal, Reload(), RELOAD_PATIENCE_S)) is None:
        if not is_held(journal):
            raise InspectorError(f"{journal}: no daemon is running on this journal")
        if time.monotonic() > deadline_s:
            raise InspectorError(f"{journal}: its daemon takes no commands. If it is an older version, send it SIGHUP")
        time.sleep(0.1)
    if isinstance(reply, Refused):
        raise InputError(reply.message)
    assert isinstance(reply, Reloaded)
    return reply


@contextlib.contextmanager
def _address(journal: Path) -> Iterator[str]:
    """By way of its folder's descriptor, as a socket's path may have only 107 bytes."""
    real = journal.resolve()
    folder = os.open(real.parent, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{folder}/{real.name}.socket"
    finally:
        os.close(folder)


def _ask_daemon(journal: Path, command: Command | Reload, patience_s: float = PATIENCE_S) -> Reply | Reloaded | None:
    """None if none listens."""
    with socket.socket(socket.AF_UNIX) as channel:
        channel.settimeout(patience_s)
        try:
            with _address(journal) as address:
                channel.connect(address)
        except PermissionError:
            raise InspectorError(f"{journal}: this user may not write to it. Run this as the daemon's user") from None
        except OSError:
            return None
        try:
            channel.sendall(msgspec.json.encode(command) + b"\n")
            answer = b"".join(iter(lambda: channel.recv(MAX_COMMAND_BYTES), b""))
            reply: Reply | Reloaded = _decode_reply(answer)
        except (OSError, ValueError):
            problem = "the daemon did not answer. It may have carried out the command, or may yet: see its log"
            raise InspectorError(f"{journal}: {problem}") from None
        return reply


def _write_here(config: Config, command: Command) -> Reply:
    wall_ms, replies = time.time_ns() // 1_000_000, list[Reply]()
    with contextlib.closing(Journal(config.journal)) as journal:
        if isinstance(command, Resolve):
            # With no engine, which would take up the configuration as a start does.
            journal.wall_ms = wall_ms
            replies.append(resolve(journal, command))
            journal.write()
            journal.commit()
        else:
            engine = Engine(config, journal, id_maker(), 0.0, wall_ms)
            engine.command(command, replies.append)
            engine.decide(0.0, wall_ms, 0.0)
            engine.commit()
            engine.release(0.0)
    return replies[0]
