"""The CONFIG argument of the commands that belong to one node."""

import argparse
from pathlib import Path

from inspector.formats.config import Config, load_config
from inspector.formats.config.network import NODE_VARIABLE


def add_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG", help="the configuration file")
    parser.add_argument(
        "--node", help=f"this node's name (default: ${NODE_VARIABLE}, then mqtt.node, then the host name)"
    )


def read_config(args: argparse.Namespace) -> Config:
    return load_config(args.config, args.node)
