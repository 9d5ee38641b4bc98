"""Write a commented inspector.toml that runs, and say what to type next.

On a terminal it asks how readings arrive, and for the gauge and the drawing. With --template it asks nothing.

Example:
  inspector init --template bench
"""

import argparse
import math
import re
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from inspector.cli.dispatch import print_json
from inspector.errors import InputError
from inspector.formats.config import load_config
from inspector.formats.config.recipes import MAX_CHARACTERISTICS
from inspector.formats.config.templates import TEMPLATES, Dimension, Drawing, template
from inspector.formats.numerals import meanings, plain
from inspector.formats.payloads import MAX_NAME
from inspector.reports.terminal import print_text

FILE_NAME = "inspector.toml"
_ANY_DRAWING = ("bench", "mqtt")
"""The wiring of the others names the characteristics, so they are edited in the file."""
_LARGEST = 1e12

_Answer = TypeVar("_Answer")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", type=Path, default=Path(), metavar="FOLDER", help="default: this one")
    kinds = "; ".join(f"{name}: {summary}" for name, summary in TEMPLATES.items())
    parser.add_argument("--template", choices=TEMPLATES, metavar="NAME", help=kinds)
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    file = args.folder / FILE_NAME
    if args.folder.suffix == ".toml":
        raise InputError(f"{args.folder}: give a folder, not a file; {FILE_NAME} is written into it")
    if file.exists():
        raise InputError(f"{file}: it exists already, and is never overwritten; give another folder")
    if args.template is None and not sys.stdin.isatty():
        raise InputError(f"there is no terminal to ask on; give --template with one of {', '.join(TEMPLATES)}")
    name = args.template or _ask_template()
    text = template(name, _ask_drawing() if args.template is None and name in _ANY_DRAWING else None)
    try:
        args.folder.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except OSError as error:
        raise InputError(f"{error.filename or file}: {error.strerror}") from None
    steps = _next_steps(name, file)
    if args.json:
        print_json({"file": str(file), "template": name, "next": [command for command, _ in steps]})
        return 0
    print_text(f"Wrote {file}. Its comments say what to change. Next:")
    for command, why in steps:
        print_text()
        print_text(f"  # {why}")
        print_text(f"  {command}", "bold")
    return 0


def _next_steps(name: str, file: Path) -> list[tuple[str, str]]:
    config, path = load_config(file), shlex.quote(str(file))
    (line,) = config.lines
    start = (f"inspector run {path}", f"start it, and open http://{config.http}/#/line/{line}")
    if name == "bench":
        return [(f"inspector user add {path} NAME --role quality", "name who may release a held part"), start]
    if name == "checkweigher":
        # `sim-line drive` names its parts, so the pusher would hear nothing of them.
        send = "mosquitto_pub -h 127.0.0.1 -t weigher/weight -m 250.3"
        return [start, (send, "in a second terminal, send a weight (Debian's package: mosquitto-clients)")]
    if (wiring := config.lines[line].wiring) and wiring.has_devices:
        return [start, (f"sim-line devices {path} --parts 20", "in a second terminal, try it on simulated devices")]
    return [start, (f"sim-line drive {path} --parts 20 --rate 1", "in a second terminal, try it on simulated parts")]


def _ask_template() -> str:
    names = list(TEMPLATES)
    _say("Where do the readings come from?")
    for number, name in enumerate(names, 1):
        _say(f"  {number}  {name:<13} {TEMPLATES[name]}")

    def chosen(text: str) -> str:
        choices = {str(number): name for number, name in enumerate(names, 1)} | {name: name for name in names}
        if text.lower() not in choices:
            raise ValueError(f"Give a number from 1 to {len(names)}.")
        return choices[text.lower()]

    return _ask("Which", chosen, "1")


def _ask_drawing() -> Drawing:
    product = _ask("The product's name", _name, "part")
    unit = _ask("The gauge's unit", _name, "mm")
    step = _ask("The step of its display", _positive, "0.001")
    _say("Repeatability is the standard deviation of readings of one part. Too small a figure passes bad parts.")
    repeatability = _ask("Its repeatability, as measured or from the data sheet", _positive)
    _say("Now the dimensions, in the order of measuring. A tolerance is like 0.05 for plus or minus, or +0.05 -0.02.")
    dimensions: dict[str, Dimension] = {}

    def new_name(text: str) -> str:
        if text in dimensions:
            raise ValueError("That name is taken.")
        return text if dimensions and not text else _name(text)

    while len(dimensions) < MAX_CHARACTERISTICS:
        name = _ask("The next one's name, or nothing to finish" if dimensions else "The first one's name", new_name)
        if not name:
            break
        dimensions[name] = Dimension(name, _ask("  Nominal", _number), _ask("  Tolerance", _deviations))
    return Drawing(product, unit, step, repeatability, tuple(dimensions.values()))


def _ask(question: str, read: Callable[[str], _Answer], default: str = "") -> _Answer:
    while True:
        _say(f"{question} [{default}]: " if default else f"{question}: ", end="")
        try:
            return read(input().strip() or default)
        except EOFError:
            raise InputError("the answers ended early, so nothing was written") from None
        except ValueError as error:
            _say(str(error))


def _say(text: str, end: str = "\n") -> None:
    print(text, end=end, file=sys.stderr, flush=True)


def _name(text: str) -> str:
    if not (0 < len(text) <= MAX_NAME and text.isprintable()):
        raise ValueError(f"Give 1 to {MAX_NAME} printable characters.")
    return text


def _number(text: str) -> float:
    """A drawing groups no thousands, so a comma is a decimal mark."""
    number = next(iter(meanings(text, grouped=False).values()), math.inf)
    if abs(number) > _LARGEST:
        raise ValueError("Give a number, like 10.5, with no unit.")
    return number


def _positive(text: str) -> float:
    if (number := _number(text)) <= 0:
        raise ValueError("It must be above 0.")
    return number


def _deviations(text: str) -> tuple[float, float]:
    text = plain(text)
    both = re.fullmatch(r"(?:±|\+/?-)? *([\d.,]+)", text)
    if both:
        return -_positive(both[1]), _positive(both[1])
    words = re.split(r"[ /;]+", re.sub(r"([+-]) +", r"\1", text))
    # Two numbers with no sign may be limits, or may be meant as minus and plus.
    if len(words) == 2 and all(word.startswith(("+", "-")) or _number(word) == 0 for word in words):
        low, high = sorted(map(_number, words))
        if low < high:
            return low, high
    raise ValueError("Give one number for plus or minus, or both deviations with their signs: +0.05 -0.02, or 0 -0.1.")
