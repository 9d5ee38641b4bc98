"""The embedded broker: a `nats-server` that lives and dies with the daemon."""

import asyncio
import contextlib
import ctypes
import os
import re
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import structlog

from inspector.errors import InputError, InspectorError
from inspector.formats.config import Config
from inspector.formats.config.network import Address
from inspector.journal.lock import try_lock
from inspector.service.broker.program import find_program
from inspector.service.broker.store import StoreKeeper, append_synced
from inspector.service.health import Health

START_S = 60.0
_PR_SET_PDEATHSIG = 1
_WINDOW = 100
"""Unacknowledged messages of one subscription. The server must get through them well within `ack_wait`, or it sends
them again, and the answers to those slow it further."""
_SESSION_WINDOWS = 65_535
_BCRYPT = re.compile(r"\$2[abxy]\$\d\d\$")

_SETTINGS = """\
server_name: inspector
listen: "127.0.0.1:-1"
max_payload: 2MB
logfile: {log}
logfile_size_limit: 1MB
logfile_max_num: 2
ports_file_dir: {store}
jetstream {{ store_dir: {store}, sync_interval: always, max_file_store: {most} }}
mqtt {{ listen: {listen}, ack_wait: "2s", max_ack_pending: {window} }}
"""

log = structlog.get_logger()


class EmbeddedBroker:
    def __init__(self, config: Config, health: Health) -> None:
        self.address = config.broker.listen
        self._config = config
        self._health = health
        self._program = find_program(config)
        self._folder = store_folder(config)
        self._folder.mkdir(mode=0o700, exist_ok=True)
        self.client_id = _first_name(self._folder, config.mqtt.node.replace(".", "_"))
        self._keeper = StoreKeeper(config, self._folder, health, self.client_id)
        self._process: subprocess.Popen[bytes] | None = None
        if _BCRYPT.match(config.mqtt.password() or ""):
            raise InputError(
                f"{config.file}: mqtt: the embedded broker would take this password for a bcrypt hash and let nobody"
                " in; choose one that does not start with $2"
            )

    async def start(self) -> None:
        """Return once it takes connections."""
        self._folder.mkdir(mode=0o700, exist_ok=True)
        # The server inherits this lock, so it is free only when the last one has let go of its files and its port.
        lock = os.open(self._folder / "lock", os.O_RDWR | os.O_CREAT, 0o600)
        try:
            deadline_s = time.monotonic() + 15
            while not try_lock(lock):
                if time.monotonic() > deadline_s:
                    raise InspectorError(
                        f"{self._folder}: a nats-server from an earlier run still uses it; stop that one"
                    )
                await asyncio.sleep(0.02)
            self._claim_port()
            process = self._process = self._spawn(lock)
        finally:
            os.close(lock)
        deadline_s = time.monotonic() + START_S
        while not await _listening(self.address.reachable()):
            if process.poll() is not None or time.monotonic() > deadline_s:
                await self.stop()
                cause = self._last_words(process.poll())
                raise InspectorError(f"the embedded broker, {self._program.path}, did not start: {cause}")
            await asyncio.sleep(0.01)
        path, release = self._program.path, self._program.release
        log.info("embedded broker started", url=self.address.url, pid=process.pid, program=path, version=release)

    async def keep_store(self) -> None:
        await self._keeper.run([self.address.reachable()])

    async def supervise(self) -> None:
        problems = self._health.problems
        while True:
            await asyncio.sleep(0.2)
            if "store" in problems and "journal" not in problems and self._keeper.give_room():
                log.info("the embedded broker is full, and is started again with room to be emptied")
                await self.stop()
            if self._process is None or self._process.poll() is not None:
                log.error("the embedded broker stopped; starting it again")
                try:
                    await self.start()
                except (InspectorError, OSError) as error:
                    log.error("the embedded broker cannot start", cause=str(error))
                    await asyncio.sleep(3)

    async def stop(self) -> None:
        if process := self._process:
            process.terminate()
            deadline_s = time.monotonic() + 5
            while process.poll() is None and time.monotonic() < deadline_s:
                await asyncio.sleep(0.01)
            process.kill()
            process.wait()

    def _claim_port(self) -> None:
        """Were it taken, we would mistake another broker for ours."""
        host, port = self.address.host, self.address.port
        try:
            with socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
                self.address = Address(host, probe.getsockname()[1])
        except OSError as error:
            raise InspectorError(
                f"the embedded broker cannot listen on {self.address}: {os.strerror(error.errno or 0)}. To use a broker"
                f' that already runs there, set url = "{self.address.reachable().url}" under [mqtt], and remove any'
                " [broker]; for another port, set `listen` under [broker]"
            ) from None

    def _spawn(self, lock: int) -> "subprocess.Popen[bytes]":
        mqtt, folder = self._config.mqtt, self._folder
        text = _SETTINGS.format(
            log=_quoted(folder / "log"),
            store=_quoted(folder),
            most=self._keeper.refusing_bytes,
            listen=_quoted(self.address),
            window=self._window(),
        )
        environment = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
        if (password := mqtt.password()) is not None:
            # Through the environment, so that it is never on disk.
            environment["INSPECTOR_BROKER_PASSWORD"] = _quoted(password)
            text += f"authorization {{ user: {_quoted(mqtt.username)}, password: $INSPECTOR_BROKER_PASSWORD }}\n"
        settings = folder / "nats.conf"
        if not settings.exists() or settings.read_text() != text:
            settings.write_text(text)
        for note in folder.glob("*.ports"):
            note.unlink()
        prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
        with (folder / "stderr").open("wb") as stderr:
            return subprocess.Popen(
                [self._program.path, "--config", settings],
                stdin=subprocess.DEVNULL,
                stdout=stderr,
                stderr=stderr,
                env=environment,
                pass_fds=[lock],
                # Ctrl-C must reach the daemon alone, which still needs the broker to say goodbye through.
                start_new_session=True,
                preexec_fn=(lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))) if prctl else None,
            )

    def _window(self) -> int:
        """The server refuses a subscription once their windows add up past its limit; one ending in # counts twice."""
        wirings = (line.wiring for line in self._config.served.values())
        filters = {each for wiring in wirings if wiring for each in wiring.kept_filters}
        # The rest is for the two native filters, and for sources that a reload adds.
        return max(1, min(_WINDOW, _SESSION_WINDOWS // (2 * len(filters) + 32)))

    def _last_words(self, status: int | None) -> str:
        for name in ("stderr", "log"):
            file = self._folder / name
            if file.exists() and (lines := file.read_text(errors="replace").strip().splitlines()):
                return f"{lines[-1]} (see {file})"
        return f"it ended with status {status}, and said nothing"


def _quoted(value: object) -> str:
    """A string in the server's syntax, whatever it holds."""
    plain = b"/.:-_ abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
    return '"' + "".join(chr(byte) if byte in plain else f"\\x{byte:02x}" for byte in os.fsencode(str(value))) + '"'


def store_folder(config: Config) -> Path:
    return config.journal.with_name(config.journal.name + ".broker")


def _first_name(folder: Path, name: str) -> str:
    """The store queues our readings under the name that we first had, so we keep that when the node is renamed."""
    file = folder / "client-id"
    if file.exists() and (first := file.read_text(errors="replace").strip()):
        return first
    # A full disk is the journal's to report.
    with contextlib.suppress(OSError):
        append_synced(file, name)
    return name


async def _listening(address: Address) -> bool:
    try:
        _, writer = await asyncio.open_connection(address.host, address.port)
    except OSError:
        return False
    writer.close()
    return True
