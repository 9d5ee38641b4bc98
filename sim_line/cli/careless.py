"""Try a configuration against a simulated careless plant, which knows what part each reading really came from.

Scans come late, ids come round, pollers send copies, gauges freeze, the power fails. An accept must still rest only on
separate readings of that part, under the recipe in force, with no stop standing. Accepts that the line's wiring makes
impossible to notice are counted apart. It runs in virtual time, and touches no broker, device or journal of yours.

The exit status is 1 if a seed breaks the invariant. The same seed gives the same run.

Example:
  sim-line careless config/sources/umh.toml
  sim-line careless --seeds 1000
"""

import argparse
import shlex
from functools import partial
from pathlib import Path

from inspector.errors import InputError
from inspector.formats.config import load_config
from inspector.reports.terminal import print_warning
from sim_line.cli.seeds import add_seed_options, report
from sim_line.faults.plant.careless import CarelessWorks
from sim_line.faults.run import LINES_FILE, beyond_the_plant, run_lines


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "config", type=Path, nargs="?", metavar="CONFIG", help="the configuration (default: a line of each kind)"
    )
    parser.add_argument("--line", action="append", metavar="L", help="only this line; may be repeated")
    add_seed_options(parser)


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config or LINES_FILE)
    lines = list(dict.fromkeys(args.line or config.lines))
    if unknown := [name for name in lines if name not in config.lines]:
        raise InputError(f"there is no line {unknown[0]!r}; there are {', '.join(config.lines) or 'none'}")
    reasons = {name: why for name in lines if (why := beyond_the_plant(config, name))}
    problems = [f"line {name} cannot be simulated: {why}" for name, why in reasons.items()]
    if not (lines := [name for name in lines if name not in reasons]):
        raise InputError(f"{config.file}: {problems[0] if problems else 'it has no line'}")
    for problem in problems:
        print_warning(problem)
    words = [*([str(args.config)] if args.config else []), *(f"--line={name}" for name in args.line or ())]
    return report(args, partial(run_lines, CarelessWorks, config, lines), shlex.join(["sim-line", "careless", *words]))
