"""A password is named in the configuration, and read only by whoever connects."""

import os
import re
from pathlib import Path

from inspector.errors import InputError
from inspector.formats.settings import Section

MAX_PASSWORD = 16_000
"""Characters. At four bytes each it still fits MQTT's field, and a signed token fits it."""


def read_password_keys(section: Section) -> tuple[str | None, Path | None, str | None]:
    """`username`, `password_file` and `password_env`."""
    if "password" in section:
        raise section.error("password", "is not kept in this file; use `password_file` or `password_env`")
    username, file, variable = section.text("username"), section.path("password_file"), section.raw("password_env")
    if variable is not None and not (isinstance(variable, str) and re.fullmatch(r"[A-Za-z_][\w.-]*", variable)):
        raise section.error("password_env", 'must be the name of an environment variable, such as "MQTT_PASSWORD"')
    if file and variable:
        raise section.error("password_env", "cannot stand beside `password_file`")
    if (file or variable) and not username:
        raise section.missing("username", "a password needs one")
    return username, file, variable


def read_password(table: str, file: Path | None, variable: str | None) -> str | None:
    if variable is not None:
        password = os.environ.get(variable, "")
    elif file is not None:
        try:
            with file.open(encoding="utf-8-sig") as stream:
                password = stream.readline(MAX_PASSWORD + 1).rstrip("\r\n")
        except (OSError, UnicodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "not UTF-8 text"
            raise InputError(f"{table}.password_file: {file}: {cause}") from None
    else:
        return None
    if not password or not password.isprintable() or len(password) > MAX_PASSWORD:
        # The variable's name stays out: it may be the password, put there by mistake.
        place = "password_env: the variable is unset," if variable else "password_file: its first line is"
        raise InputError(f"{table}.{place} empty, not printable text or longer than {MAX_PASSWORD} characters")
    return password
