"""Which `nats-server` the embedded broker is."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import NamedTuple

import structlog

from inspector.errors import InputError, InspectorError
from inspector.formats.config import Config

NAME = "nats-server"
OLDEST = (2, 10, 0)
_TOO_OLD = (
    "and the embedded broker needs 2.10.0 or later: older ones cannot sync each message to disk (`sync_interval`), and"
    " refuse a topic with a dot in it"
)
_PATIENCE_S = 20

log = structlog.get_logger()


class Program(NamedTuple):
    path: str
    version: tuple[int, ...]
    """Empty if it would not say."""

    @property
    def release(self) -> str:
        return ".".join(map(str, self.version)) or "unknown"


def find_program(config: Config) -> Program:
    """The one that is named. Otherwise the PATH's, unless it is older than the third party's build that we install."""
    if named := config.broker.program:
        return _named(named, f"{config.file}: broker.program: {json.dumps(named)}")
    beside = shutil.which(NAME, path=os.pathsep.join([sysconfig.get_path("scripts"), str(Path(sys.argv[0]).parent)]))
    installed = _ask(beside) if beside else None
    least = max(OLDEST, installed.version if installed else ())
    passed_over = None
    # An empty or relative entry is the working folder, where anybody may have left a file.
    for folder in dict.fromkeys(filter(os.path.isabs, os.get_exec_path())):
        path = shutil.which(NAME, path=folder)
        if path and not (beside and os.path.samefile(path, beside)):
            if (found := _ask(path)).version >= least:
                return found
            passed_over = found
            log.info("an older nats-server is passed over", program=path, version=found.release)
    if installed and installed.version >= OLDEST:
        return installed
    unfit = installed or passed_over
    cause = f"{unfit.path} is version {unfit.release}, {_TOO_OLD}" if unfit else f"{NAME} is not installed"
    raise InspectorError(
        f"the embedded broker cannot start: {cause}. Put a newer {NAME} on the PATH, name one with `program` under"
        " [broker], or give the `url` of a broker under [mqtt]"
    )


def _named(named: str, place: str) -> Program:
    path = shutil.which(named)
    if path is None:
        raise InputError(f"{place} is not a program that can be run")
    program = _ask(path)
    # A wrapper may not say its version, and still start a server that does all that we need.
    if program.version and program.version < OLDEST:
        raise InputError(f"{place} is version {program.release}, {_TOO_OLD}")
    return program


def _ask(path: str) -> Program:
    try:
        said = subprocess.run([path, "--version"], stdin=subprocess.DEVNULL, capture_output=True, timeout=_PATIENCE_S)
    except (OSError, subprocess.TimeoutExpired):
        return Program(path, ())
    found = re.search(rb"nats-server:? v?(?:ersion )?(\d+)\.(\d+)\.(\d+)", said.stdout)
    return Program(path, tuple(map(int, found.groups())) if found else ())
