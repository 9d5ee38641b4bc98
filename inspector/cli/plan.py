"""Work out what a recipe will save and what will slip through, beside the other ways to inspect the same parts.

Rates are fractions of all parts. Every characteristic needs a stated `process`: one that the line learns can only
be tried, with `sim-line trial`.

Examples:
  inspector plan config/shaft.toml
  inspector plan config/shaft.toml --reading-time 2 --allowed-risk 0.005 --report plan.html
  inspector plan config/resistor.toml --rule optimal --max-readings 20
"""

import argparse
import itertools
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, get_args

from msgspec.structs import replace

from inspector.cli.bench_options import add_outputs, given_options
from inspector.cli.dispatch import print_json
from inspector.cli.table_options import print_note
from inspector.errors import InputError
from inspector.formats.config import load_config
from inspector.formats.numerals import typed_number
from inspector.reports.plan.summary import plan_json, print_plan
from inspector.reports.terminal import progress
from inspector.rules.build import MAX_READINGS
from inspector.rules.planning.plan import Pace, make_plan
from inspector.rules.planning.planner import Planner, usual_parts
from inspector.rules.planning.recommendation import Rate
from inspector.rules.terms import Costs, Process, RuleName
from inspector.station.recipe import Recipe

MAX_PARTS = 100_000_000

_Number = TypeVar("_Number", int, float)


def _between(kind: Callable[[str], _Number], least: float, most: float, words: str) -> Callable[[str], _Number]:
    def parse(text: str) -> _Number:
        try:
            if least <= (value := kind(text)) <= most:
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"must be {words}, not {text!r:.40}")

    return parse


def configure(parser: argparse.ArgumentParser) -> None:
    positive = _between(typed_number, 1e-100, 1e100, "a number above 0")
    unsigned = _between(typed_number, 0, 1e100, "a number, 0 or more")
    share = _between(typed_number, 1e-100, math.nextafter(1, 0), "a fraction above 0 and below 1, such as 0.001")
    parser.add_argument("config", type=Path, metavar="CONFIG")
    parser.add_argument("--recipe", metavar="R", help="may be left out where there is one")
    parser.add_argument("--reading-time", type=positive, metavar="S", help="seconds a reading: gives parts an hour")
    parser.add_argument("--handling-time", type=unsigned, metavar="S", help="seconds a part, besides its readings")
    add_outputs(parser)
    parser.set_defaults(parser=parser)

    risk = parser.add_argument_group("recommend the smallest max_readings that keeps to")
    risk.add_argument("--allowed-risk", type=share, metavar="P", help="false accepts and false rejects together")
    risk.add_argument("--allowed-false-accept", type=share, metavar="P")
    risk.add_argument("--allowed-false-reject", type=share, metavar="P")

    other = parser.add_argument_group("in place of the recipe's own settings")
    other.add_argument("--rule", choices=get_args(RuleName))
    readings = _between(int, 1, MAX_READINGS, f"a whole number from 1 to {MAX_READINGS}")
    other.add_argument("--max-readings", type=readings, metavar="N")
    confidence = _between(
        typed_number, math.nextafter(0.5, 1), math.nextafter(1, 0), "a fraction above 0.5 and below 1"
    )
    other.add_argument("--confidence", type=confidence, metavar="C")
    other.add_argument("--costs", type=unsigned, nargs=3, metavar=("FALSE_ACCEPT", "FALSE_REJECT", "READING"))
    mean = _between(typed_number, -1e100, 1e100, "a finite number")
    other.add_argument("--process-mean", type=mean, metavar="M", help="for a recipe with one characteristic")
    other.add_argument("--process-sd", type=positive, metavar="S")

    simulated = parser.add_argument_group("where the plan has to simulate")
    parts = _between(int, 1000, MAX_PARTS, f"a whole number from 1000 to {MAX_PARTS}")
    simulated.add_argument("--parts", type=parts, metavar="N", help="default: up to 200000")
    simulated.add_argument("--seed", type=_between(int, 0, 2**63 - 1, "a whole number, 0 or more"), default=1)


def run(args: argparse.Namespace) -> int:
    if args.handling_time is not None and args.reading_time is None:
        raise InputError("--handling-time needs --reading-time")
    recipe = _with_process(_with_policy(load_config(args.config).pick_recipe(args.recipe), args), args)
    pace = None if args.reading_time is None else Pace(args.reading_time, args.handling_time or 0.0)
    given: dict[Rate, float | None] = {
        "false_accept": args.allowed_false_accept,
        "false_reject": args.allowed_false_reject,
        "wrong": args.allowed_risk,
    }
    allowed = {rate: most for rate, most in given.items() if most is not None}
    parts = args.parts or usual_parts(recipe.policy, recipe.criteria)
    steps = itertools.count(1)
    with progress("Planning") as done:
        # The searches do not know their length, so the bar only ever nears its end.
        planner = Planner(recipe.criteria, parts, args.seed, lambda: done(1 - 0.9 ** next(steps)))
        plan = make_plan(planner, recipe.policy, pace, allowed)
        if args.report:
            from inspector.reports.plan.report import write_plan_report
            from inspector.reports.record import Origin

            write_plan_report(args.report, recipe, plan, planner, Origin(args.config, given_options(args.parser, args)))
    if args.json:
        print_json(plan_json(recipe, plan))
    else:
        print_plan(recipe, plan)
    if args.report:
        print(f"Wrote {args.report}", file=sys.stderr)
    return 0


def _with_policy(recipe: Recipe, args: argparse.Namespace) -> Recipe:
    if recipe.formulas:
        raise InputError(
            f"recipe {recipe.name} has the formula {recipe.formulas[0].name}, whose outcome a plan cannot work out "
            f"exactly. `sim-line trial {args.config}` counts it on simulated parts, beside the other rules"
        )
    policy = recipe.policy
    if args.rule and (args.rule == "guard-band") != (policy.rule == "guard-band"):
        policy = replace(policy, max_readings=1 if args.rule == "guard-band" else max(policy.max_readings, 6))
    if args.costs and 0 in args.costs[:2]:
        raise InputError("--costs: a false accept and a false reject must each cost more than 0")
    policy = replace(
        policy,
        rule=args.rule or policy.rule,
        max_readings=args.max_readings or policy.max_readings,
        confidence=args.confidence or policy.confidence,
        costs=Costs(*args.costs) if args.costs else policy.costs,
    )
    if policy.rule == "optimal" and policy.costs is None:
        raise InputError("--rule optimal needs costs: state them in the recipe, or give --costs 10 1 0.01")
    return Recipe(recipe.name, recipe.characteristics, policy, recipe.timeout_s)


def _with_process(recipe: Recipe, args: argparse.Namespace) -> Recipe:
    characteristics = recipe.characteristics
    if args.process_mean is not None or args.process_sd is not None:
        if len(characteristics) > 1:
            raise InputError(
                f"--process-mean and --process-sd suit one characteristic, and {recipe.name!r} has several"
            )
        stated = characteristics[0].process
        if stated is None and None in (args.process_mean, args.process_sd):
            raise InputError("the recipe states no process, so give both --process-mean and --process-sd")
        if recipe.learned:
            print_note("a plan cannot learn: this is for the process as given, were it stated in the recipe")
        given = {
            key: value for key, value in (("mean", args.process_mean), ("sd", args.process_sd)) if value is not None
        }
        process = Process(**given) if stated is None else replace(stated, **given)
        characteristics = (replace(characteristics[0], process=process, learns=False),)
    for one in characteristics:
        if one.learns:
            stated_way = " Or give --process-mean and --process-sd, to plan for a process that is stated."
            raise InputError(
                f"recipe {recipe.name} learns the process of {one.name}. A plan cannot work out what it will do, for "
                f"that depends on the parts that come and on their order. `sim-line trial {args.config}` counts it on "
                f"simulated parts, or with --true-values on your own history.{stated_way * (len(characteristics) == 1)}"
            )
        if one.process is None:
            other_way = ", or give --process-mean and --process-sd" if len(characteristics) == 1 else ""
            raise InputError(
                f"{args.config}: recipes.{recipe.name}.characteristics.{one.name}.process is missing. A plan needs "
                f"to know where the true values lie: add process = {{ mean = ..., sd = ... }}{other_way}"
            )
    return Recipe(recipe.name, characteristics, recipe.policy, recipe.timeout_s)
