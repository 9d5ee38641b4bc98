"""Show each message that the lines would get, and how it is understood or why it is not.

It decides nothing, stores nothing and has its own connection, so it is safe beside a running daemon.
Use it to commission a gauge. Stop it with Ctrl-C.

Of a `device` it shows the raw bytes, and with `ask` it asks once a second. A running daemon keeps those to itself.
Of a PLC it shows each change, for Modbus in both word orders, and it writes nothing.

Example:
  inspector listen config/sources/kepware.toml --topic '#'
"""

import argparse
import asyncio
import itertools
import sys
import time

from inspector.cli.config_argument import add_config, read_config
from inspector.cli.dispatch import print_json
from inspector.errors import InputError, InspectorError
from inspector.formats.config import Config
from inspector.formats.config.sources import FILTER_RULE, is_filter
from inspector.formats.explain import Meaning
from inspector.formats.wiring import Wiring
from inspector.journal.lock import is_held
from inspector.reports.terminal import print_text
from inspector.service.links.listener import watch_all, watchers
from inspector.service.links.running import check_devices
from inspector.service.mqtt.listener import Heard, Listener
from inspector.station.instants import iso_time

_STYLES = {"reading": "green", "failed": "yellow", "refused": "red", "ignored": "dim"}
_SHOWN_CHARACTERS = 400


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--line", action="append", help="only this line; may be repeated")
    parser.add_argument("--topic", action="append", default=[], metavar="FILTER", help="show these topics as well")
    parser.add_argument("--rebirth", action="store_true", help="ask each Sparkplug node for its birth at the start")
    parser.add_argument("--count", type=int, metavar="N", help="stop after N messages")
    parser.add_argument("--seconds", type=float, metavar="S", help="stop after S seconds")
    parser.add_argument("--json", action="store_true", help="print one line of JSON a message")


def run(args: argparse.Namespace) -> int:
    config = read_config(args)
    lines = list(dict.fromkeys(args.line or config.lines))
    for name in lines:
        if name not in config.lines:
            raise InputError(f"{config.file} has no line {name!r}; it has {', '.join(config.lines) or 'none'}")
    if not lines and not args.topic:
        raise InputError(f"{config.file} has no [lines.NAME]; add one, or give --topic")
    for each in args.topic:
        if not is_filter(each):
            raise InputError(f"--topic must be {FILTER_RULE}, not {each!r}")
    for option in ("count", "seconds"):
        if getattr(args, option) is not None and not 0 < getattr(args, option) < 1e9:
            raise InputError(f"--{option} must be above 0 and below 1e9")
    asyncio.run(_listen(config, lines, args))
    return 0


async def _listen(config: Config, lines: list[str], args: argparse.Namespace) -> None:
    shown, enough, states = itertools.count(1), asyncio.Event(), dict[str, str]()

    def show(heard: Heard) -> bool:
        if not enough.is_set():
            (print_json if args.json else _print)(heard)
            sys.stdout.flush()
        if next(shown) == args.count:
            enough.set()
        return not enough.is_set()

    def show_bytes(device: str, text: str, size: int, meanings: list[Meaning]) -> None:
        try:
            show(Heard(iso_time(time.time_ns() // 1_000_000), device, text, size, meanings))
        except BrokenPipeError:
            enough.set()

    def tell(device: str, problem: str | None) -> None:
        if states.get(device) != (state := f"{device}: {problem}" if problem else f"Listening to {device}"):
            states[device] = state
            print(state, file=sys.stderr, flush=True)

    def ready(url: str, filters: list[str]) -> None:
        more = f" and {len(filters) - 12} more" if len(filters) > 12 else ""
        print(f"Listening at {url} to {', '.join(filters[:12])}{more}", file=sys.stderr, flush=True)

    async def hear_broker() -> None:
        try:
            await Listener(config, lines, args.topic, show).run(args.rebirth, args.seconds, ready)
        except InspectorError as error:
            if not devices:
                raise
            tell("MQTT", str(error))
            await enough.wait()

    settings, running = [config.lines[name] for name in lines], is_held(config.journal)
    check_devices(settings)
    devices = [each for line in settings for each in watchers(config, line, running, show_bytes, tell)]
    wirings = [line.wiring or Wiring() for line in settings]
    on_mqtt = args.topic or not devices or any(w.kept_filters or w.live_filters or not w.has_devices for w in wirings)
    await watch_all([*devices, *([hear_broker()] if on_mqtt else [])], enough, args.seconds if devices else None)


def _print(heard: Heard) -> None:
    payload = heard.payload[:_SHOWN_CHARACTERS]
    if heard.topic.startswith("spBv1.0/"):
        payload = f"({heard.size} bytes)"
    elif len(heard.payload) > _SHOWN_CHARACTERS:
        payload += f"... ({heard.size} bytes)"
    print_text(f"{heard.at[11:]} {heard.topic}  {payload}")
    for meaning in heard.understood:
        line = f"{meaning.line}: " if meaning.line else ""
        hint = " (--rebirth asks for one)" if meaning.cause == "sparkplug_unborn" else ""
        print_text(f"    {line}{meaning.kind}: {meaning.text}{hint}", _STYLES.get(meaning.kind, ""))
