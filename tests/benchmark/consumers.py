"""One turn: a new broker, one of the three consumers, and the gauges that feed it."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from tests.benchmark import node_red, shafts
from tests.benchmark.load import Load
from tests.benchmark.onlooker import get
from tests.benchmark.programs import Program, free_port, mosquitto, running
from tests.benchmark.wire import BenchmarkError

DAEMON, NODE_RED, ECHO = "inspector", "Node-RED", "echo"

_METHODS: dict[str, shafts.Method] = {DAEMON: "sequential", NODE_RED: "threshold", ECHO: "echo"}


class Turn(NamedTuple):
    program: Program
    load: Load
    http_port: int
    broker: Program


@contextmanager
def turn(
    consumer: str,
    cache: Path,
    *,
    lines: int = 1,
    batches: bool = False,
    journal: Path | None = None,
    product: shafts.Product = shafts.SHAFT,
) -> Iterator[Turn]:
    """`journal` is a folder for a journal that outlives the turn."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="turn-", dir=cache)))
        port = free_port()
        broker = stack.enter_context(mosquitto(folder, port))
        load = stack.enter_context(closing(Load(port, _METHODS[consumer], lines, product)))
        http_port = free_port()

        def ready() -> bool:
            if consumer != DAEMON:
                return load.probe()
            try:
                return get(http_port, "/readyz") == 200
            except ConnectionError:
                return False

        command: list[str | Path]
        if consumer == DAEMON:
            config = folder / "config.toml"
            config.write_text(_config(port, http_port, (journal or folder) / "inspector.db", lines, batches, product))
            command = [sys.executable, "-m", "inspector", "run", config]
        elif consumer == NODE_RED:
            command = node_red.command(cache, folder, port, product)
        else:
            command = [sys.executable, "-m", "tests.benchmark.echo", str(port)]
        program = stack.enter_context(running(command, folder / f"{consumer}.log", ready))
        try:
            yield Turn(program, load, http_port, broker)
        except BenchmarkError as error:
            raise BenchmarkError(f"{consumer}: {error}\n{program.log_tail()}") from None


def _config(port: int, http_port: int, journal: Path, lines: int, batches: bool, product: shafts.Product) -> str:
    """Everything else is left at its default, the journal's full sync included."""
    line = f'recipe = "shaft"\nbatch_answers = {str(batches).lower()}\n'
    if product.scanned:
        line += 'sources = [{ topic = "plant/lineN/gauge", value = "value" }]\n'
        line += 'part = { from = "scanner", topic = "plant/lineN/scanner" }\n'
    characteristics = "".join(
        f'characteristics.{name} = {{ gauge = "micrometer", lower = {product.limits[0]}, upper = {product.limits[1]},'
        f" process = {{ mean = {shafts.PROCESS_MEAN}, sd = {shafts.PROCESS_SD} }} }}\n"
        for name in product.names
    )
    return f"""
[mqtt]
url = "mqtt://127.0.0.1:{port}"
node = "benchmark"

[http]
listen = "127.0.0.1:{http_port}"

[journal]
path = '''{journal}'''

[gauges.micrometer]
unit = "mm"
repeatability = {shafts.REPEATABILITY}

[recipes.shaft]
confidence = {shafts.CONFIDENCE}
max_readings = {product.max_readings}
{characteristics}
""" + "".join(f"[lines.lineN]\n{line}".replace("lineN", f"line{number}") for number in range(lines))
