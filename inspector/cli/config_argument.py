"""The CONFIG argument of the commands that belong to one node."""

import argparse
import os
from pathlib import Path

from inspector.formats.config import Config, load_config
from inspector.formats.config.network import NODE_VARIABLE


def add_config(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    about = f"the configuration file (default: {default})" if default else "the configuration file"
    parser.add_argument(
        "config", type=Path, nargs="?" if default else None, default=default, metavar="CONFIG", help=about
    )
    parser.add_argument(
        "--node", help=f"this node's name (default: ${NODE_VARIABLE}, then mqtt.node, then the host name)"
    )


def read_config(args: argparse.Namespace) -> Config:
    return load_config(args.config, args.node)


def journal_of(args: argparse.Namespace) -> Path:
    """The configuration's journal, or CONFIG itself where that is one, as a backup is."""
    return Path(args.config) if is_journal(args.config) else read_config(args).journal


def is_journal(path: Path) -> bool:
    # A pipe must be left unread.
    if os.path.isfile(path) and os.access(path, os.R_OK):
        with path.open("rb") as stream:
            return stream.read(16) == b"SQLite format 3\0"
    return False
