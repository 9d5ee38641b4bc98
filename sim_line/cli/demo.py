"""Start the embedded broker, the daemon and a simulated line of shafts, and show what measuring again saves.

The line is a poor one on purpose, so that a few thousand parts hold enough bad ones to tell the rules apart.
It needs no configuration, uses free ports on this machine alone, and leaves nothing behind.

Example:
  sim-line demo
  sim-line demo --keep-running
"""

import argparse
import sys
import time

from msgspec.structs import asdict

from inspector.cli.dispatch import print_json
from inspector.reports.terminal import print_heading, print_table, print_text, progress
from inspector.rules.build import build_rule
from inspector.rules.planning.alternatives import alternatives
from inspector.rules.planning.exact import exact_performance
from inspector.rules.planning.performance import Performance
from inspector.station.recipe import Recipe
from sim_line.cli.options import add_run_options
from sim_line.demo_plant import DemoPlant, demo_plant
from sim_line.drive import Drive
from sim_line.interrupts import run_until_signal
from sim_line.parts import Production
from sim_line.scenario import Scenario
from sim_line.scenario_file import MOST_PARTS
from sim_line.tally import Figures
from sim_line.trial import run_trial

PARTS = 4000
LAST_START_S = 18.0
"""Without --parts, a slow machine makes fewer parts, so that the demo still ends within 30 s."""
IDLE_RATE = 5.0

_OWN = "sequential"
_RIVALS = {"go/no-go": "Go/no-go", "one reading": "One reading, 95% sure", "fixed": "Always six readings"}


def configure(parser: argparse.ArgumentParser) -> None:
    add_run_options(parser, parts=PARTS)
    parser.set_defaults(parts=None)
    parser.add_argument("--keep-running", action="store_true", help="leave it all up to look at, until Ctrl-C")


def run(args: argparse.Namespace) -> int:
    shown = False

    async def demo() -> None:
        nonlocal shown
        started_s = time.monotonic()
        async with demo_plant() as plant:
            if not args.json:
                _print_setting(plant)
            # First, so that a slow machine pays for it in parts and not in time.
            expected = _long_run(plant.config.pick_recipe(None))
            drive = await _inspect(plant, args.parts, args.seed, started_s)
            _print_result(plant, drive, expected, args.seed, args.json)
            if args.keep_running:
                if not args.json:
                    print_text(f"Still running, at {IDLE_RATE:g} parts a second: {plant.page} (Ctrl-C stops it)")
                sys.stdout.flush()
                shown = True
                idle = Drive(
                    plant.config, list(plant.config.lines), Scenario(), MOST_PARTS, args.seed + 1, rate=IDLE_RATE
                )
                await idle.run(lambda _: plant.check())

    status = run_until_signal(demo)
    # With --keep-running, a signal is the ordinary way out.
    return 0 if shown else status


async def _inspect(plant: DemoPlant, parts: int | None, seed: int, started_s: float) -> Drive:
    wanted = parts or PARTS
    drive = Drive(plant.config, list(plant.config.lines), Scenario(), wanted, seed, patience_s=60)
    with progress(f"Inspecting {wanted:,} parts") as show:

        def look(decided: int) -> None:
            plant.check()
            show(decided / wanted)
            if parts is None and decided and time.monotonic() - started_s > LAST_START_S:
                drive.start_no_more()

        await drive.run(look)
    return drive


def _long_run(recipe: Recipe) -> dict[str, Performance]:
    policies = alternatives(recipe.policy, recipe.criteria)
    return {label: exact_performance(build_rule(policies[label], recipe.criteria)) for label in (_OWN, *_RIVALS)}


def _print_setting(plant: DemoPlant) -> None:
    print_heading("A simulated line: shafts of 10 +- 0.05 mm, and a micrometer with u = 0.0125 mm")
    print_text(f"Page     {plant.page}")
    print_text(f"Metrics  {plant.page}metrics")
    print_text(f"Broker   {plant.broker}")
    print_text()
    sys.stdout.flush()


def _print_result(plant: DemoPlant, drive: Drive, expected: dict[str, Performance], seed: int, as_json: bool) -> None:
    live = drive.total.figures()
    # The seed gives the same parts and readings again, for the rules that the daemon did not run.
    production = Production([plant.config.pick_recipe(None)], Scenario(), live.parts, seed)
    rivals = {
        label: tally.figures() for label, tally in run_trial(production, engine="arrays", rivals=_RIVALS).rivals.items()
    }
    if as_json:
        print_json(asdict(live) | {"seed": seed, "page": plant.page, "broker": plant.broker, "alternatives": rivals})
        return
    rows = [_row("inspector", live, expected[_OWN])]
    rows += [_row(title, rivals[label], expected[label]) for label, title in _RIVALS.items()]
    print_table(
        ("Rule", "Bad accepted", "Good rejected", "Readings a part"),
        rows,
        title=f"{live.parts:,} parts, {live.counts['bad_parts']:,} of them bad. In brackets: the long-run average",
    )
    print_table(
        ("Against", "Bad accepted", "Good rejected"),
        [[title, *_trade(expected[_OWN], expected[label])] for label, title in _RIVALS.items()],
        title="What inspector gains and pays, in the long run",
    )
    print_text("inspector ran live, over MQTT, and measured again only while in doubt. The other")
    print_text("rules are worked out on the same parts. One part in ten is bad here, so that a")
    print_text("short run shows the difference; a better process needs fewer repeats.")
    print_text("For your own line, see docs/guides/trial.md.")


def _row(title: str, figures: Figures, expected: Performance) -> list[str]:
    accepted, rejected = figures.counts["false_accept"], figures.counts["false_reject"]
    return [
        title,
        f"{accepted:,} ({expected.false_accept * figures.parts:,.1f})",
        f"{rejected:,} ({expected.false_reject * figures.parts:,.0f})",
        f"{figures.mean_readings:.2f}",
    ]


def _trade(own: Performance, other: Performance) -> list[str]:
    ratios = own.false_accept / other.false_accept, own.false_reject / other.false_reject
    return [f"{abs(ratio - 1):.0%} {'more' if ratio > 1 else 'fewer'}" for ratio in ratios]
