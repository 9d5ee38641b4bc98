"""Have the running daemon read its configuration again, as SIGHUP does, and say how that went.

A file that is refused ends this command with the cause, and the daemon goes on with the old configuration.

Example:
  inspector reload config/shaft.toml
"""

import argparse
from pathlib import Path

from inspector.cli.dispatch import print_json
from inspector.formats.config import load_config
from inspector.journal.lock import journal_held_by
from inspector.service.control import send_reload


def configure(parser: argparse.ArgumentParser) -> None:
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument("config", type=Path, metavar="CONFIG", nargs="?", help="the daemon's configuration file")
    which.add_argument("--pid", type=int, help="the daemon's process, in place of CONFIG")
    parser.add_argument("--node", help="the node's name, if the daemon was given one")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    reply = send_reload(load_config(args.config, args.node).journal if args.config else journal_held_by(args.pid))
    if args.json:
        print_json({"lines": reply.lines, "at_restart": reply.at_restart})
        return 0
    print(f"Reloaded, with {reply.lines} line{'s' * (reply.lines != 1)}.")
    for section in reply.at_restart:
        print(f"The change to [{section}] takes effect only at a restart.")
    return 0
