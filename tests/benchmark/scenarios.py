"""What is measured. Each scenario is one round, in which its cases take turns."""

import asyncio
import math
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tests.benchmark import figures as f
from tests.benchmark.consumers import DAEMON, Turn, turn
from tests.benchmark.learning import time_learning
from tests.benchmark.onlooker import looking_on
from tests.benchmark.plcs import POLL_S, time_plcs
from tests.benchmark.replay import time_replay
from tests.benchmark.report import asking_for_reports, grow_journal, time_report, write_table
from tests.benchmark.shafts import Product

ARRIVAL_RATE = 1000
BATCH_SIZE = 100
JOURNAL_LINES = 20


@dataclass
class Run:
    cache: Path
    scratch: Path
    consumers: tuple[str, ...]
    seconds: float
    """Of each measurement. Half as long again goes before it, to warm up."""
    sizes: tuple[int, int]
    """Parts in the small and the large journal, and rows in the two tables."""
    figures: f.Figures = field(default_factory=f.Figures)
    checked: int = 0
    """Verdicts, all of them right."""


def rate(run: Run) -> None:
    for count in f.RATE_WANTED:
        for consumer in run.consumers:
            with turn(consumer, run.cache, product=Product(count)) as current:
                run.figures.add(f.recipe_case(consumer, count), _highest_rate(run, current, current.load.saturate))


def wide(run: Run) -> None:
    for count in f.WIDE:
        with turn(DAEMON, run.cache, product=Product(count)) as current:
            figures = _highest_rate(run, current, current.load.saturate)
            run.figures.add(f.wide_case(count), figures | {f.VALUE_CPU: figures[f.CPU] / count})


def scanner(run: Run) -> None:
    with turn(DAEMON, run.cache, product=Product(scanned=True)) as current:
        run.figures.add(f.SCANNER, _highest_rate(run, current, current.load.saturate))


def batches(run: Run) -> None:
    with turn(DAEMON, run.cache, batches=True) as current:
        figures = _highest_rate(run, current, lambda s: current.load.saturate_in_batches(BATCH_SIZE, seconds=s))
        run.figures.add(f.BATCHES, figures)


def latency(run: Run) -> None:
    for consumer in run.consumers:
        with turn(consumer, run.cache) as current:
            run.figures.add(consumer, _latency(run, current))


def watched(run: Run) -> None:
    with turn(DAEMON, run.cache, lines=200) as current:
        # A line that has decided no part has little to scrape or show.
        current.load.saturate(run.seconds / 2)
        with looking_on(current.http_port):
            run.figures.add(f.WATCHED, _latency(run, current))


def idle(run: Run) -> None:
    with turn(DAEMON, run.cache) as (program, load, _, _):
        load.pace(ARRIVAL_RATE, 0.2)
        time.sleep(run.seconds / 2)
        start, cpu_s = time.perf_counter(), program.cpu_s()
        time.sleep(run.seconds)
        share = (program.cpu_s() - cpu_s) / (time.perf_counter() - start)
        run.figures.add(DAEMON, {f.READY: program.ready_s, f.IDLE: 100 * share})
        run.checked += load.verdicts


def lines(run: Run) -> None:
    for case, count in ((f.FEW_LINES, 20), (f.MANY_LINES, 200)):
        with tempfile.TemporaryDirectory(dir=run.scratch) as folder:
            run.figures.add(case, _load_and_restart(run, count, Path(folder)))


def journal(run: Run) -> None:
    for parts in run.sizes:
        filled = run.scratch / f"journal-{parts}"
        if not filled.exists():
            _fill(run, filled, parts)
        # On a copy, or each round would find the journal larger than the last did.
        with tempfile.TemporaryDirectory(dir=run.scratch) as folder:
            shutil.copytree(filled, folder, dirs_exist_ok=True)
            for file in Path(folder).iterdir():
                with file.open("rb") as stream:
                    os.fsync(stream.fileno())
            run.figures.add(f.journal_case(parts), _load_and_restart(run, JOURNAL_LINES, Path(folder)))


def plcs(run: Run) -> None:
    for protocol, poll_s in POLL_S.items():
        share, latencies = asyncio.run(time_plcs(protocol, run.cache, run.seconds))
        figures = _percentiles(latencies)
        run.figures.add(
            f.plc_case(protocol), figures | {f.PAST_POLL: figures[f.P99] - 1000 * poll_s, f.IDLE: 100 * share}
        )
        run.checked += len(latencies)


def replay(run: Run) -> None:
    for rows in run.sizes:
        seconds, peak_mb = time_replay(run.scratch, rows)
        run.figures.add(f.replay_case(rows), {f.ELAPSED: seconds, f.PEAK: peak_mb})


def report(run: Run) -> None:
    parts = run.sizes[1]
    with tempfile.TemporaryDirectory(dir=run.scratch) as scratch:
        folder = Path(scratch)
        with turn(DAEMON, run.cache, batches=True, journal=folder) as (_, load, _, _):
            load.saturate_in_batches(BATCH_SIZE, parts=parts // 20)
        grow_journal(folder / "inspector.db", parts)
        run.figures.add(f.report_case("journal", parts), time_report(folder, parts, folder / "inspector.db"))
        with turn(DAEMON, run.cache, journal=folder) as current:
            run.figures.add(f.NOT_REPORTING, _latency(run, current))
        with turn(DAEMON, run.cache, journal=folder) as current, asking_for_reports(current.http_port):
            run.figures.add(f.REPORTING, _latency(run, current))


def report_table(run: Run) -> None:
    parts, table = run.sizes[1], run.scratch / "parts.csv"
    write_table(table, parts)
    figures = time_report(run.scratch, parts, "config/shaft.toml", "--table", table)
    run.figures.add(f.report_case("table", parts), figures)


def learning(run: Run) -> None:
    for characteristics in f.LEARNED_COUNTS:
        run.figures.add(f.learning_case(characteristics), time_learning(run.scratch, characteristics))


_NAMED = replay, report, report_table
ONLY_WHEN_NAMED = [each.__name__ for each in _NAMED]
SCENARIOS = {
    each.__name__: each
    for each in (rate, wide, scanner, batches, latency, watched, idle, lines, journal, learning, plcs, *_NAMED)
}


def _highest_rate(run: Run, current: Turn, saturate: Callable[[float], None]) -> dict[str, float]:
    program, load, _, broker = current
    saturate(run.seconds / 2)
    broker_cpu_s = broker.cpu_s()
    before, cpu_s, own_cpu_s, start = load.answered, program.cpu_s(), time.process_time(), time.perf_counter()
    saturate(run.seconds)
    elapsed, readings = time.perf_counter() - start, load.answered - before
    run.checked += load.verdicts
    return {
        f.RATE: readings / elapsed,
        f.CPU: (program.cpu_s() - cpu_s) / readings * 1e6,
        f.LOAD_CPU: 100 * (time.process_time() - own_cpu_s) / elapsed,
        f.BROKER_CPU: 100 * (broker.cpu_s() - broker_cpu_s) / elapsed,
        f.RESIDENT: program.memory_mb("VmRSS"),
        f.PEAK: program.memory_mb("VmHWM"),
    }


def _latency(run: Run, current: Turn) -> dict[str, float]:
    current.load.pace(ARRIVAL_RATE, run.seconds / 2)
    latencies = current.load.pace(ARRIVAL_RATE, run.seconds)
    run.checked += current.load.verdicts
    return _percentiles(latencies)


def _percentiles(latencies: Sequence[float]) -> dict[str, float]:
    ordered = sorted(latencies)
    shares = {f.P50: 0.5, f.P99: 0.99, f.WORST: 1.0}
    return {name: 1000 * ordered[math.ceil(share * len(ordered)) - 1] for name, share in shares.items()}


def _load_and_restart(run: Run, line_count: int, folder: Path) -> dict[str, float]:
    with turn(DAEMON, run.cache, lines=line_count, journal=folder) as current:
        figures = _highest_rate(run, current, current.load.saturate)
    with turn(DAEMON, run.cache, lines=line_count, journal=folder) as current:
        return {f.RATE: figures[f.RATE], f.RESIDENT: figures[f.RESIDENT], f.RESTART: current.program.ready_s}


def _fill(run: Run, folder: Path, parts: int) -> None:
    """Through the daemon, so that the journal holds what it would in a plant."""
    folder.mkdir()
    with turn(DAEMON, run.cache, lines=JOURNAL_LINES, batches=True, journal=folder) as (_, load, _, _):
        load.saturate_in_batches(BATCH_SIZE, parts=parts)
    run.checked += load.verdicts
    size = sum(file.stat().st_size for file in folder.iterdir())
    run.figures.add(f.journal_case(parts), {f.BYTES: size / load.verdicts})
