"""Show what a NATS broker on this machine keeps for its clients: the embedded one, or a server of a cluster.

With --keep it runs until stopped, and does for a cluster what the daemon does for its embedded broker: it ends the
sessions of subscribers that stay away for broker.session_days or crowd the store. It never ends a node's.

Example:
  inspector sessions config/shaft.toml
"""

import argparse
import asyncio
import contextlib
import signal
from pathlib import Path

from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from inspector.cli.config_argument import add_config, read_config
from inspector.cli.dispatch import print_json
from inspector.errors import InputError
from inspector.formats.config import Config
from inspector.formats.config.network import parse_address
from inspector.reports.terminal import print_table, print_text
from inspector.service.broker.jetstream import connect
from inspector.service.broker.server import store_folder
from inspector.service.broker.store import StoreKeeper, folder_bytes, waiting_since
from inspector.service.health import Health
from inspector.service.logs import configure_logging
from inspector.service.mqtt.reconnect import broker_addresses


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--store", type=Path, metavar="FOLDER", help="a cluster's NATS_STORE on this machine")
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--end", metavar="CLIENT", help="end this client's session, and drop what waits for it")
    action.add_argument("--keep", action="store_true", help="keep a cluster's store within its bound")
    parser.add_argument("--listen", metavar="HOST:PORT", help="with --keep, serve the store's metrics here")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    config = read_config(args)
    if bool(config.mqtt.addresses) != bool(args.store):
        raise InputError("--store names a cluster's folder: it is needed with `mqtt.url`, and only then")
    if args.keep and not args.store:
        raise InputError("--keep is for a cluster; the daemon keeps its embedded broker's store")
    if args.listen and not args.keep:
        raise InputError("--listen needs --keep")
    configure_logging("info" if args.keep else "error")
    folder, health = args.store or store_folder(config), Health()
    keeper = StoreKeeper(config, folder, health)
    if args.listen:
        _serve_metrics(args.listen, health)
    asyncio.run(_keep(config, folder, keeper) if args.keep else _show(config, folder, keeper, args.end, args.json))
    return 0


async def _show(config: Config, folder: Path, keeper: StoreKeeper, ending: str | None, as_json: bool) -> None:
    async with connect(folder, config.mqtt.username, config.mqtt.password()) as server:
        if ending is not None:
            session = next((each for each in await server.sessions() if each.client_id == ending), None)
            if session is None or session.connected:
                raise InputError(
                    f"--end: {ending!r} " + ("is connected; stop it first" if session else "has no session")
                )
            await keeper.end(server, session, broker_addresses(config), "on request")
        sessions = sorted(await server.sessions(), key=lambda each: -each.messages)
        rows = [
            {
                "client": each.client_id,
                "node": keeper.is_node(each),
                "connected": each.connected,
                "waiting": each.messages,
                "since": (since := await waiting_since(server, each)) and f"{since:%Y-%m-%dT%H:%M:%SZ}",
            }
            for each in sessions
        ]
    await keeper.learn_limit()
    size = folder_bytes(folder)
    if as_json:
        print_json({"store_bytes": size, "limit_bytes": keeper.limit_bytes, "sessions": rows})
        return
    words = {True: "yes", False: "no", None: ""}
    cells = [
        [words[cell] if cell is None or type(cell) is bool else str(cell) for cell in row.values()] for row in rows
    ]
    print_table(["client", "a node", "connected", "waiting", "since"], cells, left=3)
    print_text(f"The store takes {size / 1e6:,.1f} MB of its {keeper.limit_bytes / 1e6:,.0f} MB.")


async def _keep(config: Config, folder: Path, keeper: StoreKeeper) -> None:
    # A wrong folder or password is said at once.
    async with connect(folder, config.mqtt.username, config.mqtt.password()) as server:
        await server.usage()
    keeping = asyncio.create_task(keeper.run(config.mqtt.addresses))
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, keeping.cancel)
    with contextlib.suppress(asyncio.CancelledError):
        await keeping


def _serve_metrics(listen: str, health: Health) -> None:
    class Store(Collector):
        def collect(self) -> list[Metric]:
            ended = health.events["sessions_ended"]
            found: list[Metric] = [CounterMetricFamily("inspector_broker_sessions_ended", "Sessions ended.", ended)]
            if health.store_bytes:
                size, limit = health.store_bytes
                found.append(GaugeMetricFamily("inspector_broker_store_bytes", "Size of the broker's files.", size))
                found.append(GaugeMetricFamily("inspector_broker_store_limit_bytes", "The bound on that size.", limit))
            return found

    address = parse_address(f"mqtt://{listen}", default_port=False)
    if address is None:
        raise InputError('--listen must be a host and a port, such as "127.0.0.1:9596"')
    registry = CollectorRegistry()
    registry.register(Store())
    start_http_server(address.port, address.host, registry)
