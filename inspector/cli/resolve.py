"""Record who released or scrapped a held part. It is kept beside the verdict, which stays as it was.

Example:
  inspector resolve config/checkweigher.toml 0195568a-3c58-7d41-9b0e-5f2c7a1e84d3 accept --by "shift lead"
"""

import argparse
import time

from inspector.cli.config_argument import add_config, read_config
from inspector.cli.dispatch import print_json
from inspector.journal.reader import record_resolution
from inspector.journal.records import Resolution
from inspector.reports.terminal import print_text
from inspector.station.instants import iso_time

MAX_TEXT = 1000


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("id", metavar="ID", help="the id of the hold verdict")
    parser.add_argument("decision", choices=("accept", "reject"), help="release the part, or scrap it")
    parser.add_argument("--by", required=True, type=_text, metavar="NAME", help="who decided")
    parser.add_argument("--note", type=_text, help="why")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    resolution = Resolution(args.decision, args.by, iso_time(time.time_ns() // 1_000_000), args.note)
    verdict = record_resolution(read_config(args).journal, args.id, resolution)
    if args.json:
        print_json({"id": verdict.id, "line": verdict.line, "part": verdict.part, "resolution": resolution})
    else:
        done = "released" if args.decision == "accept" else "scrapped"
        print_text(f"Part {verdict.part} on {verdict.line}: {done} by {args.by}.")
    return 0


def _text(text: str) -> str:
    if not (0 < len(text.strip()) <= MAX_TEXT and text.isprintable()):
        raise argparse.ArgumentTypeError(f"must be 1 to {MAX_TEXT} printable characters")
    return text.strip()
