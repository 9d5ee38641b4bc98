"""Record who released or scrapped a held part. It is kept beside the verdict, which stays as it was.

Example:
  inspector resolve config/checkweigher.toml 0195568a-3c58-7d41-9b0e-5f2c7a1e84d3 accept --by "shift lead"
"""

import argparse

from inspector.cli.config_argument import add_config, read_config
from inspector.cli.dispatch import print_json
from inspector.cli.signature import add_signature
from inspector.engine.commands import Resolve, Resolved
from inspector.errors import InputError
from inspector.journal.reader import Archive
from inspector.reports.terminal import print_text
from inspector.service.control import send_command


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("id", metavar="ID", help="the id of the hold verdict")
    parser.add_argument("decision", choices=("accept", "reject"), help="release the part, or scrap it")
    add_signature(parser)


def run(args: argparse.Namespace) -> int:
    config = read_config(args)
    with Archive(config.journal) as archive:
        verdict = archive.verdict(args.id)
    if verdict is None:
        raise InputError(
            f"{config.journal}: no verdict has the id {args.id!r}; `inspector export --verdict hold` lists them"
        )
    reply = send_command(config, Resolve(verdict.line, verdict.part, verdict.id, args.decision, args.by, args.note))
    assert isinstance(reply, Resolved)
    if args.json:
        print_json({"id": verdict.id, "line": verdict.line, "part": verdict.part, "resolution": reply.resolution})
    else:
        done = "released" if args.decision == "accept" else "scrapped"
        print_text(f"Part {verdict.part} on {verdict.line}: {done} by {args.by}.")
    return 0
