"""Options that the bench commands (study, budget, conform, risk) share."""

import argparse
from pathlib import Path

from inspector.errors import InputError


def add_limits(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--lower", type=float, metavar="L", help="the lower tolerance limit")
    parser.add_argument("--upper", type=float, metavar="H", help="the upper tolerance limit")


def add_law(parser: argparse.ArgumentParser, names: str) -> None:
    parser.add_argument("--law", default="normal", metavar="NAME", help=f"of the error: normal (default), {names}")
    parser.add_argument("--ratio", type=float, metavar="G", help="trapezoidal: the ratio of its two uniforms, 0 to 1")
    parser.add_argument("--dof", type=float, metavar="N", help="t: its degrees of freedom; u is then its scale")


def add_outputs(parser: argparse.ArgumentParser, *, report: bool = True) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON alone")
    if report:
        parser.add_argument("--report", type=Path, metavar="FILE.html", help="also write a page with plots")


def spare_input(report: Path | None, source: Path) -> None:
    """Refuse a report that would replace the file it is made from."""
    if report and report.exists() and source.exists() and report.samefile(source):
        raise InputError(f"--report {report} would overwrite the input; choose another name")
