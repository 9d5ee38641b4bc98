"""One daemon to a journal. The lock file also tells other commands where that daemon listens."""

import contextlib
import fcntl
import os
import time
from pathlib import Path

import msgspec
from msgspec import Struct

from inspector.errors import InspectorError


class Holder(Struct):
    pid: int
    broker: str | None = None
    http: str | None = None


class JournalBusy(InspectorError):
    """Another process is its writer."""


class JournalLock:
    """The kernel lets go of it when the process ends, however it ends."""

    def __init__(self, journal: Path) -> None:
        try:
            journal.parent.mkdir(parents=True, exist_ok=True)
            self._descriptor = os.open(_lock_path(journal), os.O_RDWR | os.O_CREAT, 0o644)
        except OSError as error:
            raise InspectorError(f"{journal}: cannot keep a journal here: {error.strerror}") from None
        # A daemon that was killed a moment ago may still be leaving the kernel.
        for _ in range(10):
            if try_lock(self._descriptor):
                self.announce(None, None)
                return
            time.sleep(0.05)
        self.close()
        holder = read_holder(journal)
        who = f" (process {holder.pid})" if holder else ""
        raise JournalBusy(f"{journal}: another daemon{who} is already running on this journal")

    def announce(self, broker: str | None, http: str | None) -> None:
        # A full disk is the journal's to report.
        with contextlib.suppress(OSError):
            os.pwrite(self._descriptor, msgspec.json.encode(Holder(os.getpid(), broker, http)).ljust(1024), 0)

    def close(self) -> None:
        os.close(self._descriptor)


def try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def read_holder(journal: Path) -> Holder | None:
    """The daemon that runs on this journal, or last did."""
    try:
        return msgspec.json.decode(_lock_path(journal).read_bytes(), type=Holder)
    except (OSError, ValueError):
        return None


def is_held(journal: Path) -> bool:
    with contextlib.suppress(FileNotFoundError), _lock_path(journal).open("rb") as lock:
        return not try_lock(lock.fileno())
    return False


def journal_held_by(pid: int) -> Path:
    """Found without its configuration, which may no longer be valid or name the same journal."""
    try:
        descriptors = list(Path(f"/proc/{pid}/fd").iterdir())
    except OSError as error:
        raise InspectorError(f"process {pid} cannot be looked at: {error.strerror}") from None
    for descriptor in descriptors:
        with contextlib.suppress(OSError):
            file = descriptor.readlink()
            if file.suffix == ".lock" and (holder := read_holder(file.with_suffix(""))) and holder.pid == pid:
                return file.with_suffix("")
    raise InspectorError(f"process {pid} is not a running inspector daemon")


def _lock_path(journal: Path) -> Path:
    real = journal.resolve()
    return real.with_name(real.name + ".lock")
