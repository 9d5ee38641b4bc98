"""Check a configuration, and show each recipe's acceptance limits and measurement capability stage by stage.

Examples:
  inspector check config/shaft.toml
  inspector check config/checkweigher.toml --recipe truffles --statement
"""

import argparse
import time
from pathlib import Path

from msgspec.structs import asdict

from inspector.cli.dispatch import print_json
from inspector.formats.config import load_config
from inspector.formats.config.warnings import config_warnings
from inspector.reports.rule.check import print_recipe_check, recipe_warnings
from inspector.reports.rule.sentences import counted
from inspector.reports.terminal import print_heading, print_text, print_warning
from inspector.rules.capability import stage_limits
from inspector.station.recipe import Recipe
from inspector.station.watch.calendar import calibration_passed


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG")
    parser.add_argument("--recipe", metavar="R", help="show this recipe only")
    parser.add_argument("--statement", action="store_true", help="state the decision rule, for ISO/IEC 17025")
    parser.add_argument("--json", action="store_true", help="print JSON alone")


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config)
    config.build_rules()
    recipes = list(config.recipes.values()) if args.recipe is None else [config.pick_recipe(args.recipe)]
    warnings = config_warnings(config, args.recipe)
    if args.json:
        shown = {recipe.name: _as_json(recipe, args.statement) for recipe in recipes}
        print_json({"recipes": shown, "warnings": warnings})
    elif args.statement:
        for recipe in recipes:
            for line in _statement(recipe):
                (print_text if line.startswith(" ") else print_heading)(line)
            print_text()
    else:
        for recipe in recipes:
            print_recipe_check(recipe)
            for warning in _lapsed_calibrations(recipe):
                print_warning(warning)
        for line_settings in config.lines.values():
            if line_settings.wiring and (plc := line_settings.wiring.plc):
                print_text(f"Line {line_settings.name}: {plc.layout(config.recipes[line_settings.recipe].names)}")
        for warning in warnings:
            print_warning(warning)
        found = (len(config.gauges), "gauge"), (len(config.recipes), "recipe"), (len(config.lines), "line")
        print_text(f"{args.config} is valid: {', '.join(counted(*each) for each in found)}.")
    return 0


def _lapsed_calibrations(recipe: Recipe) -> list[str]:
    gauges = {one.gauge.name: one.gauge for one in recipe.characteristics}
    return [
        f"gauge {name}: calibration was due on {gauge.calibration_due}."
        + (" Its parts will not be accepted." if gauge.on_failed_check == "stop" else "")
        for name, gauge in gauges.items()
        if calibration_passed(gauge, time.time_ns() // 1_000_000)
    ]


def _statement(recipe: Recipe) -> list[str]:
    # Only the statement's global risk needs numpy and scipy.
    from inspector.reports.rule.statement import decision_rule_statement

    lines = [f"Decision rule of recipe {recipe.name}, version {recipe.version}"]
    for heading, paragraphs in decision_rule_statement(recipe):
        lines += ["", heading, *(f"  {paragraph}" for paragraph in paragraphs)]
    return lines


def _as_json(recipe: Recipe, statement: bool) -> dict[str, object]:
    characteristics: dict[str, dict[str, object]] = {
        one.name: {
            "gauge": one.gauge.name,
            "unit": one.gauge.unit,
            "nominal": one.nominal,
            "lower": one.lower,
            "upper": one.upper,
            "learns": one.learns,
            "stages": stage_limits(recipe.steady_rule, position),
        }
        for position, one in enumerate(recipe.characteristics)
    }
    for formula in recipe.formulas:
        inputs, propagation = recipe.computed(formula)
        stated = {key: value for key, value in asdict(formula).items() if key != "name"}
        used = [recipe.names[position] for position in inputs]
        characteristics[formula.name] = stated | {"inputs": used, "method": propagation.method, "stages": []}
    return {
        "recipe_version": recipe.version,
        "rule": recipe.policy.rule,
        "confidence": recipe.policy.confidence,
        "max_readings": recipe.policy.max_readings,
        "characteristics": characteristics,
        "warnings": recipe_warnings(recipe) + _lapsed_calibrations(recipe),
    } | ({"statement": "\n".join(_statement(recipe))} if statement else {})
