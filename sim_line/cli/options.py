"""The options that the simulator's commands share."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path

from inspector.formats.numerals import typed_number
from sim_line.scenario_file import MOST_PARTS


def whole_number(least: int, most: int) -> Callable[[str], int]:
    """It may be written 1000000, 1_000_000 or 1e6."""

    def parse(text: str) -> int:
        try:
            value = int(text) if text.isdecimal() else float(text)
        except ValueError:
            value = math.nan
        if not least <= value <= most or value != int(value):
            raise argparse.ArgumentTypeError(f"must be a whole number from {least:,} to {most:,}, not {text!r:.40}")
        return int(value)

    return parse


def positive_number(text: str) -> float:
    try:
        value = typed_number(text)
    except ValueError:
        value = math.nan
    if not 1e-3 <= value <= 1e9:
        raise argparse.ArgumentTypeError(f"must be a number from 0.001 to 1e9, not {text!r:.40}")
    return value


def add_run_options(parser: argparse.ArgumentParser, parts: int) -> None:
    parser.add_argument(
        "--parts", type=whole_number(1, MOST_PARTS), default=parts, metavar="N", help=f"how many (default {parts:,})"
    )
    parser.add_argument(
        "--seed", type=whole_number(0, 2**64 - 1), default=1, metavar="S", help="the same seed gives the same parts"
    )
    parser.add_argument("--json", action="store_true", help="print JSON alone")


def add_scenario_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scenario", type=Path, metavar="FILE", help="how the line departs from its recipe")
