"""Inspect simulated parts in this process, count the wrong verdicts, and compare rules on the same parts.

Example:
  sim-line trial config/shaft.toml --parts 1000000 --seed 1
  sim-line trial config/shaft.toml --scenario config/scenarios/tool-wear.toml --report wear.html
  sim-line trial config/shaft.toml --true-values last-month.csv --parts 100000
"""

import argparse
from pathlib import Path

from msgspec.structs import asdict

from inspector.cli.bench_options import add_report
from inspector.cli.dispatch import print_json
from inspector.cli.table_parts import add_part_options
from inspector.formats.config import load_config
from inspector.reports.terminal import print_heading, print_text, print_warning, progress
from sim_line.cli.options import add_run_options, add_scenario_option
from sim_line.cli.true_values import with_true_values
from sim_line.parts import Production
from sim_line.process import assumptions
from sim_line.scenario_file import check_names, read_scenario, rotation
from sim_line.summary import own_label, print_episodes, print_forecast, print_rates
from sim_line.trial import MOST_STATION_PARTS, Trial, run_trial

USUAL_PARTS = 100_000


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG")
    parser.add_argument("--recipe", metavar="R", help="may be left out where there is one")
    add_run_options(parser, parts=USUAL_PARTS)
    parser.set_defaults(parts=None)
    add_scenario_option(parser)
    parser.add_argument(
        "--true-values",
        type=Path,
        metavar="FILE",
        help="a table of parts to take as the truth, in order: once, or again and again up to --parts",
    )
    add_report(parser)
    parser.add_argument("--no-compare", action="store_true", help="try the recipe's own rule only")
    parser.add_argument(
        "--engine",
        choices=("station", "arrays"),
        help=f"both give the same result (default: the station for up to {MOST_STATION_PARTS:,} parts, or to learn)",
    )
    add_part_options(parser)


def run(args: argparse.Namespace) -> int:
    config, scenario = load_config(args.config), read_scenario(args.scenario)
    name = args.recipe
    if name is None and scenario.changeover_parts:
        name = next((each for each in scenario.recipes if each in config.recipes), next(iter(config.recipes)))
    recipes = [config.pick_recipe(r.name) for r in rotation(scenario, config.recipes, config.pick_recipe(name))]
    check_names(scenario, recipes)
    if args.true_values:
        scenario = with_true_values(scenario, recipes[0], args)
    assumed = assumptions(recipes, scenario)
    production = Production(recipes, scenario, args.parts or scenario.series_parts or USUAL_PARTS, args.seed)
    with progress(f"{production.parts:,} parts") as show:
        rivals = () if args.no_compare and not args.report else None
        trial = run_trial(production, engine=args.engine, rivals=rivals, show=show)
    if args.report:
        _write_report(args.report, production, trial, assumed)
    own = trial.own.figures()
    others = {label: tally.figures() for label, tally in trial.rivals.items()}
    if args.json:
        setting = {"recipes": [recipe.name for recipe in recipes], "scenario": scenario.name, "seed": args.seed}
        alarms = {"alarm_count": trial.episodes.count, "alarms": trial.episodes.kept}
        print_json(
            asdict(own) | setting | alarms | {"engine": trial.engine, "assumptions": assumed, "alternatives": others}
        )
        return 0
    names = ", ".join(dict.fromkeys(recipe.name for recipe in recipes))
    print_heading(f"{names}: {own.parts:,} simulated parts, {own.counts['bad_parts']:,} of them bad (seed {args.seed})")
    if scenario.name or scenario.description:
        print_text(scenario.description or f"Scenario: {scenario.name}")
    for sentence in assumed:
        print_warning(sentence)
    print_text()
    print_rates({own_label(recipes): own} | others)
    print_forecast(own)
    print_episodes(trial.episodes)
    if args.report:
        print_text(f"Report: {args.report}")
    return 0


def _write_report(path: Path, production: Production, trial: Trial, assumed: list[str]) -> None:
    from inspector.reports.trial_report import TrialRow, write_trial_report

    rows = [
        TrialRow(
            label,
            tally.parts,
            tally.false_accepts,
            tally.false_rejects,
            tally.holds,
            tally.figures().mean_readings,
            tally.expected_false_accepts,
            tally.expected_false_rejects,
            tally.figures().cost,
        )
        for label, tally in ({own_label(production.recipes): trial.own} | trial.rivals).items()
    ]
    scenario = production.scenario
    premises = ([scenario.description] if scenario.description else []) + [f"{sentence}." for sentence in assumed]
    write_trial_report(
        path,
        production.recipes[0],
        rows,
        trial.episodes,
        seed=production.seed,
        scenario=scenario.name,
        premises=premises,
    )
