"""Run one command of a program, importing only that command's module.

A command module has a docstring (its help, ending in an example), `configure(parser)` and `run(args) -> int`.
"""

import argparse
import importlib
import io
import os
import re
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import msgspec

from inspector import __version__
from inspector.errors import InputError, InspectorError
from inspector.formats.numerals import NumeralError, typed_number


def number_option(text: str) -> float:
    """What `type=float` means in every command."""
    try:
        return typed_number(text)
    except NumeralError as error:
        raise argparse.ArgumentTypeError(f"{text!r:.40} {error}") from None


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.register("type", float, number_option)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")

    def _parse_optional(self, arg_string: str) -> None:
        # argparse takes -5 for a number but -5e-3 for an option, and so would call -5,4 a missing value.
        if re.match(r"-[.,]?\d", arg_string):
            return None
        try:
            float(arg_string)
        except ValueError:
            return super()._parse_optional(arg_string)  # type: ignore[return-value]
        return None


def print_json(value: object) -> None:
    """Print one line of JSON. An infinite number becomes null."""
    print(msgspec.json.encode(value).decode())


def discard_output() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def dispatch(program: str, package: str, commands: Mapping[str, str], example: str, argv: Sequence[str] | None) -> int:
    """Run the command that `argv` names and return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = _parse(program, package, commands, example, list(sys.argv[1:] if argv is None else argv))
        status: int = args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader left, as `head` does. Python would complain again while flushing at exit.
        discard_output()
        return 0
    except (InspectorError, OSError) as error:
        print(f"{program}: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    return status


def _parse(
    program: str, package: str, commands: Mapping[str, str], example: str, words: list[str]
) -> argparse.Namespace:
    layout = argparse.RawDescriptionHelpFormatter
    parser = _Parser(prog=program, epilog=f"Example:\n  {example}", formatter_class=layout)
    parser.add_argument("--version", action="version", version=f"{program} {__version__}")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in commands.items():
        command = choices.add_parser(name, help=summary, formatter_class=layout, allow_abbrev=False)
        if words[:1] == [name]:
            module = importlib.import_module(f"{package}.{name}")
            command.description = module.__doc__
            command.set_defaults(run=module.run)
            module.configure(command)
    return parser.parse_args(words or ["--help"])
