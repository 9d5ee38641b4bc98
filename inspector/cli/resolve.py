"""Record who released or scrapped a held part. It is kept beside the verdict, which stays as it was.

Name the part by its id if it has one unresolved hold, and otherwise by the id of the verdict.

Example:
  inspector resolve config/checkweigher.toml A17 accept --by "shift lead"
"""

import argparse
from pathlib import Path

from inspector.cli.config_argument import add_config, read_config
from inspector.cli.dispatch import print_json
from inspector.cli.signature import add_signature
from inspector.engine.commands import Resolve, Resolved
from inspector.errors import InputError
from inspector.journal.holds import unresolved_holds
from inspector.journal.reader import Archive
from inspector.reports.terminal import print_text
from inspector.service.control import send_command
from inspector.station.messages import Verdict

MOST_LISTED = 20


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("id", metavar="ID", help="the part's id, or the id of its hold verdict")
    parser.add_argument("decision", choices=("accept", "reject"), help="release the part, or scrap it")
    add_signature(parser)


def run(args: argparse.Namespace) -> int:
    config = read_config(args)
    verdict = _meant(config.journal, args.id)
    reply = send_command(config, Resolve(verdict.line, verdict.part, verdict.id, args.decision, args.by, args.note))
    assert isinstance(reply, Resolved)
    if args.json:
        print_json({"id": verdict.id, "line": verdict.line, "part": verdict.part, "resolution": reply.resolution})
    else:
        done = "released" if args.decision == "accept" else "scrapped"
        print_text(f"Part {verdict.part} on {verdict.line}: {done} by {args.by}.")
    return 0


def _meant(journal: Path, text: str) -> Verdict:
    """If it is no unresolved hold, the journal's writer says what it is instead."""
    holds = [verdict for verdict, _ in unresolved_holds(journal, text.strip(), None, MOST_LISTED + 1)]
    if len(holds) > 1:
        rows = [f"  {each.id}  {each.line}, attempt {each.attempt}, {each.decided_at}" for each in holds[:MOST_LISTED]]
        rows += ["  and older ones"] * (len(holds) > MOST_LISTED)
        raise InputError("\n".join([f"part {text!r} has several unresolved holds; give the id of one:", *rows]))
    if holds:
        return holds[0]
    with Archive(journal) as archive:
        decided = [each.verdict for _, each in archive.of_part(text.strip()) if each.verdict]
        verdict = decided[-1] if decided else archive.verdict(text.strip())
    if verdict is None:
        hint = "`inspector export --verdict hold` lists the held parts"
        raise InputError(f"{journal}: no verdict has the id {text!r}, and no decided part; {hint}")
    return verdict
