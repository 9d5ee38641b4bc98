"""How a command reaches the journal's one writer: the daemon, by a socket beside the journal, or else this process.

Whoever may write to the socket may write to the journal, since both are made with the daemon's user and umask.
"""

import asyncio
import contextlib
import os
import socket
import time
from collections.abc import AsyncIterator, Callable, Iterator
from pathlib import Path

import msgspec
import structlog

from inspector.engine.commands import Command, Refused, Reply, Resolve, resolve
from inspector.engine.engine import Engine
from inspector.engine.ids import id_maker
from inspector.errors import InputError, InspectorError
from inspector.formats.config import Config
from inspector.journal.lock import JournalBusy, JournalLock
from inspector.journal.schema import open_to_read
from inspector.journal.writer import Journal

PATIENCE_S = 30.0
MAX_COMMAND_BYTES = 1 << 16

log = structlog.get_logger()
_decode_command = msgspec.json.Decoder(Command).decode
_decode_reply = msgspec.json.Decoder(Reply).decode


async def carry_out(engine: Engine, command: Command, wake: Callable[[], None]) -> Reply:
    """In the daemon. It returns once what the command did is on disk."""
    done: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
    engine.command(command, lambda reply: None if done.done() else done.set_result(reply))
    wake()
    return await done


@contextlib.asynccontextmanager
async def serve_commands(engine: Engine, wake: Callable[[], None]) -> AsyncIterator[None]:
    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError, ValueError, TimeoutError):
            command = _decode_command(await asyncio.wait_for(reader.readline(), PATIENCE_S))
            writer.write(msgspec.json.encode(await carry_out(engine, command, wake)))
            await writer.drain()

    with socket.socket(socket.AF_UNIX) as listener:
        try:
            with _address(engine.journal.path) as address:
                Path(address).unlink(missing_ok=True)
                listener.bind(address)
        except OSError as error:
            log.error("`inspector resolve` and `confirm` will work only while the daemon is stopped", cause=str(error))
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


def _ask_daemon(journal: Path, command: Command) -> Reply | None:
    """None if none listens."""
    with socket.socket(socket.AF_UNIX) as channel:
        channel.settimeout(PATIENCE_S)
        try:
            with _address(journal) as address:
                channel.connect(address)
        except PermissionError:
            raise InspectorError(f"{journal}: this user may not write to it. Run this as the daemon's user") from None
        except OSError:
            return None
        try:
            channel.sendall(msgspec.json.encode(command) + b"\n")
            reply: Reply = _decode_reply(b"".join(iter(lambda: channel.recv(MAX_COMMAND_BYTES), b"")))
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
