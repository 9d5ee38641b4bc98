"""Play a line's scale, scanner or PLC, so that `inspector run` has something to connect to.

It listens where the configuration says that the devices are: on a TCP port of this machine, or on a pty that it puts
at a serial port's path. Start the daemon before or after it. Ctrl-C ends it with the figures so far.

Example:
  sim-line devices inspector.toml --parts 20
"""

import argparse
import sys
from collections.abc import Sequence
from functools import partial

from inspector.cli.config_argument import add_config, read_config
from inspector.cli.dispatch import print_json
from inspector.errors import InputError
from inspector.reports.terminal import print_text
from sim_line.cli.options import add_run_options, add_scenario_option, positive_number
from sim_line.devices.play import VERDICTS, Part, Play
from sim_line.interrupts import run_until_signal
from sim_line.parts import Production
from sim_line.scenario_file import check_names, read_scenario

_STYLES = {"accept": "green", "reject": "red", "hold": "yellow", "none": "red"}


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_run_options(parser, parts=1000)
    add_scenario_option(parser)
    parser.add_argument("--line", metavar="L", help="which line, if several have devices")
    parser.add_argument(
        "--rate", type=positive_number, default=2.0, metavar="R", help="most parts a second (default 2)"
    )


def run(args: argparse.Namespace) -> int:
    config, scenario = read_config(args), read_scenario(args.scenario)
    wired = [name for name, line in config.lines.items() if line.wiring and line.wiring.has_devices]
    name = args.line or (wired[0] if len(wired) == 1 else None)
    if name not in wired:
        hint = f"give --line with one of {', '.join(wired)}" if wired else "no line has a `device` or a `plc`"
        raise InputError(f"{config.file}: {hint}")
    line = config.lines[name]
    recipe = config.recipes[line.recipe]
    check_names(scenario, [recipe])
    play = Play(
        config,
        line,
        Production([recipe], scenario, args.parts, args.seed),
        1 / args.rate,
        _quiet if args.json else partial(_show, recipe.names),
    )

    def ready() -> None:
        print(
            f"Playing the devices of line {name}. They wait for: inspector run {config.file}",
            file=sys.stderr,
            flush=True,
        )

    status = run_until_signal(lambda: play.run(ready), lambda: setattr(play, "stopping", True))
    counts = play.counts
    figures = {"parts": counts.total(), **{each: counts[each, True] + counts[each, False] for each in VERDICTS}}
    figures |= {"false_accepts": counts["accept", False], "false_rejects": counts["reject", True]}
    if args.json:
        print_json(figures)
    elif counts:
        print_text(
            "{parts:,} simulated parts: {accept:,} accepted ({false_accepts:,} of them bad), {reject:,} rejected"
            " ({false_rejects:,} of them good), {hold:,} held, {none:,} with no verdict.".format(**figures)
        )
    return status or int(figures["none"] > 0)


def _show(names: Sequence[str], part: Part) -> None:
    taken: dict[str, list[str]] = {}
    for position, value in part.readings:
        taken.setdefault(names[position], []).append(f"{value:.6g}")
    readings = ", ".join(f"{name} {' '.join(values)}" for name, values in taken.items()) or "no reading"
    verdict = "no verdict" if part.verdict == "none" else part.verdict
    print_text(f"part {part.id}: {readings}: {verdict} (truly {'good' if part.good else 'bad'})", _STYLES[part.verdict])
    sys.stdout.flush()


def _quiet(part: Part) -> None:
    pass
