"""Switch a running line to another recipe, and wait until the daemon confirms it.

Open parts finish under the recipe that they began with. The choice is remembered over a restart.

Example:
  inspector changeover config/checkweigher.toml packing truffles
"""

import argparse
import asyncio

from inspector.cli.config_argument import add_config, read_config
from inspector.cli.dispatch import print_json
from inspector.errors import InputError
from inspector.reports.terminal import print_text
from inspector.service.mqtt.changeover import change_over


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("line", metavar="LINE")
    parser.add_argument("recipe", metavar="RECIPE")
    parser.add_argument("--timeout", type=float, default=10, metavar="SECONDS", help="how long to wait (default: 10)")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    config = read_config(args)
    for kind, name, defined in (("line", args.line, config.lines), ("recipe", args.recipe, config.recipes)):
        if name not in defined:
            raise InputError(f"{config.file} has no {kind} {name!r}; it has {', '.join(defined) or 'none'}")
    if not args.timeout > 0:
        raise InputError("--timeout must be above 0")
    confirmed = asyncio.run(change_over(config, args.line, args.recipe, args.timeout))
    if args.json:
        print_json({"line": args.line, **confirmed})
    else:
        print_text(f"Line {args.line} now runs {args.recipe} (version {confirmed.get('recipe_version')}).")
    return 0
