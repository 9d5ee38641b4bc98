"""The file of users: each one's role and the hash of their password."""

import contextlib
import fcntl
import os
import tempfile
import unicodedata
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import msgspec
from msgspec import Struct

from inspector.errors import InputError

if TYPE_CHECKING:
    from argon2 import PasswordHasher

Role = Literal["operator", "quality"]

MAX_USERS = 1000
MAX_NAME = 64
MIN_PASSWORD = 8
MAX_PASSWORD = 256
_MAX_FILE_BYTES = 1 << 20


class User(Struct, frozen=True):
    name: str
    role: Role
    password_hash: str


def key_of(name: str) -> str:
    """`Ana` and `ana` are one user, or the journal could not tell who was meant."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def new_user(name: str, role: Role, password: str) -> User:
    if not MIN_PASSWORD <= len(password) <= MAX_PASSWORD or not password.isprintable():
        raise InputError(f"a password must be {MIN_PASSWORD} to {MAX_PASSWORD} printable characters")
    return User(checked_name(name), role, _hasher().hash(_normal(password)))


def checked_name(name: str) -> str:
    if not (0 < len(name.strip()) <= MAX_NAME and name.isprintable()):
        raise InputError(f"a user's name must be 1 to {MAX_NAME} printable characters")
    return name.strip()


def has_password(user: User | None, password: str) -> bool:
    """It takes as long for a user who does not exist."""
    from argon2.exceptions import Argon2Error, InvalidHashError

    try:
        if user is None:
            _hasher().hash(_normal(password))
            return False
        return _hasher().verify(user.password_hash, _normal(password))
    except (Argon2Error, InvalidHashError):
        return False


def read_users(path: Path) -> dict[str, User]:
    """By `key_of` their names."""
    try:
        with path.open("rb") as stream:
            users = msgspec.json.decode(stream.read(_MAX_FILE_BYTES), type=list[User])
    except FileNotFoundError:
        return {}
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{path}: this is not a file that `inspector user add` wrote") from None
    return {key_of(user.name): user for user in users}


@contextlib.contextmanager
def changing_users(path: Path) -> Iterator[dict[str, User]]:
    """Change what this gives. The file is replaced whole, by one command at a time."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            users = read_users(path)
            yield users
            if len(users) > MAX_USERS:
                raise InputError(f"{path}: it already has the limit of {MAX_USERS} users")
            _replace(path, msgspec.json.format(msgspec.json.encode(list(users.values()))) + b"\n")
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _replace(path: Path, content: bytes) -> None:
    descriptor, partial = tempfile.mkstemp(dir=path.parent, prefix=path.name)
    try:
        with open(descriptor, "wb") as stream:
            if os.geteuid() == 0:
                # Made under sudo, it must still be the daemon's to read.
                owner = (path if path.exists() else path.parent).stat()
                os.fchown(descriptor, owner.st_uid, owner.st_gid)
            stream.write(content)
            stream.flush()
            os.fsync(descriptor)
        os.replace(partial, path)
    finally:
        Path(partial).unlink(missing_ok=True)


def _normal(password: str) -> str:
    """A terminal and a tablet may compose an accented letter differently."""
    return unicodedata.normalize("NFKC", password)


@cache
def _hasher() -> "PasswordHasher":
    from argon2 import PasswordHasher

    # The library's default of 64 MiB would double the daemon's memory at each sign-in.
    return PasswordHasher(time_cost=3, memory_cost=19 * 1024, parallelism=1)
