"""What makes a report fit to be filed: when it was made, by which version, of what and from what."""

import datetime
import hashlib
import shlex
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from inspector import __version__
from inspector.reports.document import Page


class Origin(NamedTuple):
    """A command's input file, and the options that bear on its result."""

    file: Path
    options: Sequence[str] = ()
    growing: bool = False
    """As a journal is, of which a checksum would prove nothing."""


def add_record(page: Page, origin: Origin, facts: Iterable[tuple[str, str]]) -> None:
    now = datetime.datetime.now().astimezone()
    rows = [("Date", now.isoformat(" ", "minutes")), *facts, ("Input", origin.file.name)]
    # A pipe cannot be read again.
    if origin.file.is_file() and not origin.growing:
        with origin.file.open("rb") as stream:
            rows.append(("Input's SHA-256", hashlib.file_digest(stream, "sha256").hexdigest()))
    rows += [("Options", shlex.join(origin.options) or "none"), ("Software", f"inspector {__version__}")]
    page.heading("Record")
    page.table(("", ""), rows, left=2)


def add_signatures(page: Page) -> None:
    page.heading("Sign-off")
    page.table(
        ("", "Name", "Date", "Signature"),
        [(role, "", "", "") for role in ("Made by", "Approved by")],
        left=4,
        form=True,
    )


def limits_in_words(lower: float | None, upper: float | None, unit: str | None) -> str:
    if lower is None and upper is None:
        return "none given"
    if lower is None or upper is None:
        words = f"at most {upper:.12g}" if lower is None else f"at least {lower:.12g}"
    else:
        words = f"{lower:.12g} to {upper:.12g}"
    return f"{words} {unit or ''}".strip()
