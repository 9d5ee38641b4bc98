"""Options that the offline commands share."""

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
        add_report(parser)


def add_report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", action=_ReportPath, metavar="FILE.html", help="also write a page with plots")


class _ReportPath(argparse.Action):
    """Checked before the work, which may be long. Only an earlier page may be replaced, never a file of data."""

    def __call__(self, parser: object, args: argparse.Namespace, text: object, option: str | None = None) -> None:
        path = Path(str(text))
        if not path.parent.is_dir():
            raise InputError(f"{path}: cannot write the report: there is no folder {path.parent}")
        if path.is_file() and path.stat().st_size and path.resolve().suffix.lower() not in (".html", ".htm"):
            raise InputError(f"--report would overwrite {path}; choose a name that ends in .html")
        args.report = path


def given_options(parser: argparse.ArgumentParser, args: argparse.Namespace) -> list[str]:
    """The options that bear on the result, as they could be typed again."""
    words: list[str] = []
    for action in parser._actions:
        value = getattr(args, action.dest, action.default)
        if not action.option_strings or value == action.default or action.dest in ("report", "json", "toml"):
            continue
        flag = action.option_strings[-1]
        if isinstance(value, list):
            words += [flag, *map(str, value)] if action.nargs else [word for each in value for word in (flag, each)]
        else:
            words += [flag] if value is True else [flag, str(value)]
    return words
