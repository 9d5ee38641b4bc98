"""Lift a line's stops, on your word that the gauge was mended, or that its recipe, order of parts or clock is right.

The journal keeps your name. It works with the daemon running or stopped.

Example:
  inspector confirm config/shaft.toml line1 --by "shift lead" --note "anvil cleaned and zeroed"
"""

import argparse

from inspector.cli.config_argument import add_config, read_config
from inspector.cli.dispatch import print_json
from inspector.cli.signature import add_signature
from inspector.engine.commands import Confirm, Confirmed
from inspector.reports.terminal import print_text
from inspector.service.control import send_command
from inspector.service.logs import configure_logging


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("line", metavar="LINE")
    add_signature(parser)


def run(args: argparse.Namespace) -> int:
    configure_logging("error")
    reply = send_command(read_config(args), Confirm(args.line, args.by, args.note))
    assert isinstance(reply, Confirmed)
    if args.json:
        print_json({"line": args.line, "by": args.by, "lifted": reply.lifted, "standing": reply.standing})
        return 0
    print_text(f"Line {args.line}: confirmed by {args.by}.{'' if reply.lifted else ' There was nothing to lift.'}")
    for why in reply.lifted:
        print_text(f"Lifted: {why}")
    for why in reply.standing:
        print_text(f"Still stopped: {why}", "red")
    return 0
