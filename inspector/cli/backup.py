"""Copy the journal to one file, whole and consistent, also while the daemon runs.

Example:
  inspector backup config/shaft.toml shaft-2026-03-02.db
"""

import argparse
from pathlib import Path

from inspector.cli.config_argument import add_config, read_config
from inspector.cli.dispatch import print_json
from inspector.journal.reader import Archive


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("file", type=Path, metavar="FILE", help="the copy; it must not exist yet")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    with Archive(read_config(args).journal) as archive:
        archive.copy_to(args.file)
    size = args.file.stat().st_size
    if args.json:
        print_json({"file": str(args.file), "bytes": size})
    else:
        print(f"Wrote {args.file} ({size:,} bytes).")
    return 0
