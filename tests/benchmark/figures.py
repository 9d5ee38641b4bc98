"""The measured figures, and how they stand against the targets."""

import operator
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

from tests.benchmark.consumers import DAEMON, NODE_RED

RATE = "readings/s"
CPU = "CPU us/reading"
VALUE_CPU = "CPU us/value"
LOAD_CPU = "generator CPU, % of a core"
BROKER_CPU = "broker CPU, % of a core"
RESIDENT = "resident MB"
PEAK = "peak resident MB"
P50, P99, WORST = "p50 ms", "p99 ms", "worst ms"
PAST_POLL = "p99 ms less the polling period"
READY = "ready s"
RESTART = "restart s"
IDLE = "idle CPU, % of a core"
ELAPSED = "elapsed s"
CPU_S = "CPU s"
BYTES = "bytes/part"
ADDED_CPU = "added CPU us/part/characteristic"
ADDED_BYTES = "added bytes/part/characteristic"
REFIT = "longest refit, CPU ms"
LEARNED_COUNTS = 1, 4

BATCHES = f"{DAEMON}, batches of 100"
SCANNER = f"{DAEMON}, a scan and a reading"
WATCHED = f"{DAEMON}, 200 lines, page and scrapes"
NOT_REPORTING = f"{DAEMON}, on that journal, with no report"
REPORTING = f"{DAEMON}, while the page's report is made"
FEW_LINES, MANY_LINES = f"{DAEMON}, 20 lines", f"{DAEMON}, 200 lines"

RATE_WANTED = {1: 1.2, 8: 0.8, 64: 0.25}
"""Against Node-RED's, by the number of characteristics."""
WIDE = 64, 640

_TESTS = {"at least": operator.ge, "at most": operator.le, "under": operator.lt, "over": operator.gt}


def recipe_case(consumer: str, characteristics: int) -> str:
    return consumer if characteristics == 1 else f"{consumer}, {characteristics} characteristics"


def wide_case(characteristics: int) -> str:
    return f"{DAEMON}, {characteristics} values a reading"


def journal_case(parts: int) -> str:
    return f"{DAEMON}, {parts:,} parts"


def learning_case(characteristics: int) -> str:
    return f"learning, {characteristics} characteristic{'s' * (characteristics > 1)}"


def plc_case(protocol: str) -> str:
    return f"{DAEMON}, 20 PLCs on {protocol}"


def replay_case(rows: int) -> str:
    return f"replay, {rows:,} rows"


def report_case(source: str, parts: int) -> str:
    return f"report, {source} of {parts:,} parts"


class Target(NamedTuple):
    name: str
    value: float
    wanted: str
    met: bool


class Figures:
    def __init__(self) -> None:
        self.rounds: dict[str, dict[str, list[float]]] = {}
        """By case and figure, one value a round."""

    def add(self, case: str, figures: dict[str, float]) -> None:
        for name, value in figures.items():
            self.rounds.setdefault(case, {}).setdefault(name, []).append(value)

    def rows(self) -> Iterator[tuple[str, ...]]:
        for case, figures in self.rounds.items():
            for position, (name, values) in enumerate(figures.items()):
                yield ("" if position else case, name, *(shown(pick(values)) for pick in (median, min, max)))

    def targets(self, sizes: tuple[int, int]) -> Iterator[Target]:
        """Those that the scenarios which ran can speak to, on medians."""
        small, large = map(journal_case, sizes)
        wanted: list[tuple[str, str, str | None, str, float]] = [
            *(
                (recipe_case(DAEMON, count), name, recipe_case(NODE_RED, count), test, bound)
                for count, ratio in RATE_WANTED.items()
                for name, test, bound in ((RATE, "at least", ratio), (RESIDENT, "at most", 0.6))
            ),
            (wide_case(WIDE[1]), VALUE_CPU, wide_case(WIDE[0]), "at most", 1.2),
            (DAEMON, P99, None, "under", 5),
            (WATCHED, P99, None, "under", 20),
            (DAEMON, PEAK, None, "at most", 100),
            (DAEMON, READY, None, "at most", 1.5),
            (DAEMON, IDLE, None, "under", 1),
            (replay_case(sizes[1]), ELAPSED, replay_case(sizes[0]), "at most", 12),
        ]
        for case in map(learning_case, LEARNED_COUNTS):
            wanted += [(case, ADDED_CPU, None, "at most", 250), (case, REFIT, None, "at most", 30)]
        for case in map(plc_case, ("Modbus TCP", "OPC UA")):
            wanted += [(case, PAST_POLL, None, "under", 20), (case, IDLE, None, "under", 10)]
        for case in (report_case(source, sizes[1]) for source in ("journal", "table")):
            wanted += [(case, ELAPSED, None, "under", 30), (case, PEAK, None, "under", 300)]
        wanted += [(REPORTING, P99, None, "under", 5)]
        for case, base in ((large, small), (MANY_LINES, FEW_LINES)):
            wanted += [(case, RATE, base, "over", 0.8)]
            wanted += [(case, name, base, "under", 1.2) for name in (RESIDENT, RESTART)]
        for case, name, other, test, bound in wanted:
            values = self.rounds.get(case, {}).get(name)
            divisors = self.rounds.get(other, {}).get(name) if other else [1.0]
            if values and divisors:
                value = median(values) / median(divisors)
                label = f"{name}: {case}" + (f" / {other.removeprefix(f'{DAEMON}, ')}" if other else "")
                yield Target(label, value, f"{test} {bound:g}", _TESTS[test](value, bound))


def shown(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
