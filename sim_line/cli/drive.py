"""Send simulated parts through the broker to a running daemon, answer its requests, and count its wrong verdicts.

The parts are dealt out among the configuration's lines. They enter the daemon's journal, metrics and watchdogs like any
others, with ids that begin with "sim-", so do not point this at a line in production. Ctrl-C ends it with the figures
so far.

Example:
  sim-line drive config/shaft.toml --parts 2000 --seed 1 --rate 50
"""

import argparse
import time

from msgspec.structs import asdict

from inspector.cli.config_argument import add_config, read_config
from inspector.cli.dispatch import print_json
from inspector.errors import InputError
from inspector.formats.config import Config
from inspector.reports.terminal import print_heading, print_text, print_warning, progress
from sim_line.cli.options import add_run_options, add_scenario_option, positive_number
from sim_line.drive import FIRST_PATIENCE_S, PATIENCE_S, Drive
from sim_line.interrupts import run_until_signal
from sim_line.scenario_file import check_names, read_scenario, rotation
from sim_line.summary import print_forecast, print_rates


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_run_options(parser, parts=1000)
    add_scenario_option(parser)
    parser.add_argument("--line", action="append", metavar="L", help="only this line; may be repeated")
    parser.add_argument(
        "--rate", type=positive_number, metavar="R", help="parts a second on each line (default: as fast as it goes)"
    )
    parser.add_argument(
        "--patience",
        type=positive_number,
        metavar="S",
        help=f"give up after S seconds with no answer (default: {FIRST_PATIENCE_S:g} at first, then {PATIENCE_S:g})",
    )


def run(args: argparse.Namespace) -> int:
    config, scenario = read_config(args), read_scenario(args.scenario)
    lines = _lines(config, args.line, args.node)
    check_names(scenario, list(config.recipes.values()))
    rotation(scenario, config.recipes, config.recipes[config.lines[lines[0]].recipe])
    drive = Drive(config, lines, scenario, args.parts, args.seed, rate=args.rate, patience_s=args.patience)
    started_s = time.monotonic()
    with progress(f"{args.parts:,} parts") as show:
        status = run_until_signal(lambda: drive.run(lambda decided: show(decided / args.parts)), drive.start_no_more)
    if drive.decided:
        _print(drive, args.seed, time.monotonic() - started_s, args.json)
    return status


def _lines(config: Config, named: list[str] | None, node: str | None) -> list[str]:
    for name in named or ():
        if name not in config.lines:
            raise InputError(f"{config.file} has no line {name!r}; there is {', '.join(config.lines) or 'none'}")
    lines = list(dict.fromkeys(named or (config.served if node else config.lines)))
    if not lines:
        raise InputError(f'{config.file}: lines: there is none to drive; add [lines.NAME] with recipe = "..."')
    return lines


def _print(drive: Drive, seed: int, seconds: float, as_json: bool) -> None:
    total = drive.total.figures()
    lines = {line.order.line: line.tally().figures() for line in drive.lines if line.decided}
    notes = list(dict.fromkeys(note for line in drive.lines for note in line.notes))
    if as_json:
        run = {"seed": seed, "run": drive.run_id, "seconds": seconds, "reconnections": drive.reconnections}
        print_json(asdict(total) | run | {"reasons": drive.reasons, "assumptions": notes, "lines": lines})
        return
    print_heading(f"{total.parts:,} simulated parts in {seconds:.1f} s (seed {seed}, ids sim-{drive.run_id}-N)")
    for note in notes:
        print_warning(note)
    print_text()
    print_rates(lines | {"all lines": total} if len(lines) > 1 else lines, "Line")
    print_forecast(total)
    print_text("Reasons: " + ", ".join(f"{reason} {count:,}" for reason, count in drive.reasons.most_common()))
