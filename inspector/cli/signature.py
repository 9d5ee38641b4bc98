"""Who says so, and why: the options of a command that is kept in the journal as a person's word."""

import argparse

MAX_TEXT = 1000


def add_signature(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--by", required=True, type=_text, metavar="NAME", help="who says so")
    parser.add_argument("--note", type=_text, help="why")
    parser.add_argument("--json", action="store_true", help="print JSON")


def _text(text: str) -> str:
    if not (0 < len(text.strip()) <= MAX_TEXT and text.isprintable()):
        raise argparse.ArgumentTypeError(f"must be 1 to {MAX_TEXT} printable characters")
    return text.strip()
