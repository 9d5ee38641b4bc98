"""Run the daemon: take readings over MQTT, ask for repeats, publish verdicts and metrics.

SIGTERM or Ctrl-C stops it cleanly, and SIGHUP reloads the configuration.

Example:
  inspector run config/shaft.toml
"""

import argparse

import uvloop

from inspector.cli.config_argument import add_config, read_config
from inspector.service.daemon import run_daemon
from inspector.service.logs import configure_logging


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser, "inspector.toml")
    parser.add_argument("--log-level", choices=("debug", "info", "warning", "error"), default="info")


def run(args: argparse.Namespace) -> int:
    configure_logging(args.log_level)
    uvloop.run(run_daemon(read_config(args)))
    return 0
