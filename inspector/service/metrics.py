"""Prometheus metrics, worked out at each scrape from the lines' own figures. No label holds text from a payload."""

import asyncio
import contextlib
import shutil
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import get_args

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from inspector import __version__
from inspector.rules.terms import Outcome
from inspector.service.engine import Engine
from inspector.service.health import Health
from inspector.service.line import Line
from inspector.service.traffic import Delivery
from inspector.station.watch_report import GAUGE_FAULTS

DECISION_BUCKETS_S = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0)
READING_BUCKETS = (1, 2, 3, 4, 6, 10, 20)

_EVENTS = {
    "connections": ("mqtt_connections", "Connections made to a broker."),
    "sessions_lost": ("mqtt_sessions_lost", "Times that the broker had forgotten our session."),
    "evictions": ("mqtt_evictions", "Connections dropped as if another client had our id."),
    "refused_publishes": ("mqtt_refused_publishes", "Messages of ours that the broker refused."),
    "refused_subscriptions": ("mqtt_refused_subscriptions", "Subscriptions that the broker refused."),
    "journal_errors": ("journal_errors", "Failed attempts to write the journal."),
    "refused_reloads": ("refused_reloads", "Reloads refused for a bad configuration."),
}
# A series that first appears at 1 has no increase, so an alert would miss the first of each of these.
_USUAL_ENDS = (("accept", "proven"), ("reject", "proven"))
_FAULTY_ENDS = ("timeout", "inconsistent", "gauge_fault")


class _Given(Collector):
    def __init__(self, families: Iterable[Metric]) -> None:
        self._families = families

    def collect(self) -> Iterable[Metric]:
        return self._families


class Metrics:
    def __init__(self, engine: Engine, health: Health) -> None:
        self._engine = engine
        self._health = health
        self._process = ProcessCollector(registry=None)
        self._decisions = [0] * (len(DECISION_BUCKETS_S) + 1)
        self._decision_sum_s = 0.0

    def observe_decisions(self, deliveries: list[Delivery], now_s: float) -> None:
        for delivery in deliveries:
            took_s = now_s - delivery.arrived_s
            self._decisions[bisect_left(DECISION_BUCKETS_S, took_s)] += 1
            self._decision_sum_s += took_s

    async def render(self) -> bytes:
        """The text format. It gives way to readings after each line, so a scrape never holds one up for long."""
        heads: dict[bytes, list[bytes]] = {}

        def add(families: Iterable[Metric]) -> None:
            for family in generate_latest(_Given(families)).split(b"\n# HELP "):
                name, kind, *samples = family.removeprefix(b"# HELP ").rstrip(b"\n").split(b"\n", 2)
                heads.setdefault(b"# HELP %s\n%s" % (name, kind), []).extend(samples)

        add(self._node_families())
        for line in list(self._engine.lines.values()):
            await asyncio.sleep(0)
            add(_line_families(line, self._health))
        if self._engine.refused:
            add([_refused("", self._engine.refused)])
        return b"".join(b"\n".join([head, *samples, b""]) for head, samples in heads.items())

    def _node_families(self) -> Iterator[Metric]:
        engine, health = self._engine, self._health
        yield from self._process.collect()
        labels = {"version": __version__, "node": engine.config.mqtt.node}
        yield _gauge("build_info", "The running version.", [(labels, 1)])
        yield _gauge("mqtt_connected", "1 while connected to a broker.", [({}, health.connected)])
        yield _gauge("ready", "1 while /readyz answers 200.", [({}, not health.problems)])
        yield _gauge(
            "journal_writable", "0 while the journal cannot be written.", [({}, "journal" not in health.problems)]
        )
        yield _gauge(
            "unconfirmed_verdicts",
            "Verdicts on disk that the broker has yet to take.",
            [({}, engine.outbox.unconfirmed)],
        )
        with contextlib.suppress(OSError):
            path = engine.journal.path
            yield _gauge("journal_bytes", "Size of the journal's main file.", [({}, path.stat().st_size)])
            yield _gauge(
                "journal_free_bytes", "Free space on the journal's disk.", [({}, shutil.disk_usage(path).free)]
            )
        for event, (name, meaning) in _EVENTS.items():
            yield _counter(name, meaning, [({}, health.events[event])])
        buckets = _buckets(DECISION_BUCKETS_S, self._decisions)
        yield HistogramMetricFamily(
            "inspector_decision_seconds", "From a message's arrival to its answer.", buckets, self._decision_sum_s
        )


def _line_families(line: Line, health: Health) -> Iterator[Metric]:
    station, figures = line.station, line.figures
    recipe, counts, at = station.recipe, station.counts, {"line": line.name}

    unproven: Outcome = "hold" if recipe.policy.on_inconclusive == "hold" else "reject"
    ends = (*_USUAL_ENDS, *((unproven, reason) for reason in _FAULTY_ENDS))
    parts = dict.fromkeys(((recipe.name, *end) for end in ends), 0) | dict(figures.parts)
    rows = [(at | {"recipe": r, "verdict": v, "reason": why}, count) for (r, v, why), count in parts.items()]
    yield _counter("parts", "Parts decided.", rows)
    readings = dict.fromkeys(recipe.names, 0) | dict(counts.readings)
    rows = [(at | {"characteristic": name}, count) for name, count in readings.items()]
    yield _counter("readings", "Readings that went into a mean.", rows)
    yield _counter("repeat_requests", "Further readings asked for, each request counted once.", [(at, counts.requests)])
    yield _counter("duplicates", "Readings that had been counted before.", [(at, counts.duplicates)])
    yield _counter("late_readings", "Readings that came after their part's verdict.", [(at, counts.late)])
    yield _refused(line.name, {"bad_payload": 0, "failed_reading": 0} | dict(figures.refused))
    yield _gauge("open_parts", "Parts that wait for a reading.", [(at, len(station.open))])
    last_s = (figures.last_reading_ms or 0) / 1000
    yield _gauge(
        "last_reading_timestamp_seconds", "When the last reading came; 0 if none since the start.", [(at, last_s)]
    )
    yield _gauge("line_contested", "1 while another node serves this line too.", [(at, line.name in health.contested)])
    labels = at | {"recipe": recipe.name, "recipe_version": recipe.version, "rule": recipe.policy.rule}
    yield _gauge("recipe_info", "The recipe that new parts follow.", [(labels, 1)])

    by_recipe: dict[str, Counter[int]] = {recipe.name: Counter()}
    for (name, count), number in figures.readings_per_part.items():
        by_recipe.setdefault(name, Counter())[count] = number
    histogram = HistogramMetricFamily(
        "inspector_readings_per_part", "Readings that a part took.", labels=["line", "recipe"]
    )
    for name, taken in by_recipe.items():
        filled = [0] * (len(READING_BUCKETS) + 1)
        for count, number in taken.items():
            filled[bisect_left(READING_BUCKETS, count)] += number
        total = sum(count * number for count, number in taken.items())
        histogram.add_metric([line.name, name], _buckets(READING_BUCKETS, filled), total)
    yield histogram

    risk = {(recipe.name, recipe.rule.risk_basis, each): 0.0 for each in get_args(Outcome)} | dict(figures.risk)
    for verdict in ("accept", "reject"):
        sums = [(at | {"recipe": r, "basis": basis}, total) for (r, basis, v), total in risk.items() if v == verdict]
        yield _counter(f"expected_false_{verdict}s", f"The summed risk of the {verdict}s.", sums)
    capabilities = []
    for position, each in enumerate(recipe.characteristics):
        if each.lower is not None and each.upper is not None:
            u = recipe.rule.finding(position, [each.lower]).u
            capabilities.append(
                (at | {"characteristic": each.name}, (each.upper - each.lower) / (4 * u) if u else float("inf"))
            )
    yield _gauge("measurement_capability", "Cm of one reading: the tolerance over 4 u.", capabilities)
    yield from _watch_families(line)


def _watch_families(line: Line) -> Iterator[Metric]:
    report, at = line.station.watch.report(line.station.recipe), {"line": line.name}
    processes = [(at | {"characteristic": name}, each) for name, each in report.process.items()]
    rows = [(labels, each.state == "off_model") for labels, each in processes if each.state != "no_model"]
    yield _gauge("process_off_model", "1 while first readings depart from the stated process.", rows)
    for field, meaning in (("mean", "mean"), ("sd", "standard deviation"), ("cpk", "Cpk")):
        estimates = [(labels, getattr(each, field)) for labels, each in processes if getattr(each, field) is not None]
        yield _gauge(f"process_{field}", f"The process's estimated {meaning}.", estimates)
    faults = [
        (at | {"gauge": name, "fault": fault}, fault in each.faults)
        for name, each in report.gauges.items()
        for fault in GAUGE_FAULTS
    ]
    # promtool refuses the word "gauge" in a metric's name, where it reads as the metric's type.
    yield _gauge("instrument_fault", "1 while the gauge has this fault.", faults)
    yield _gauge("accepts_stopped", "1 while a gauge's state stops accepts.", [(at, report.state == "stopped")])


_Rows = Iterable[tuple[dict[str, str], float]]


def _gauge(name: str, meaning: str, rows: _Rows) -> Metric:
    family = GaugeMetricFamily(f"inspector_{name}", meaning, labels=[])
    for labels, value in rows:
        family.add_sample(family.name, labels, float(value))
    return family


def _counter(name: str, meaning: str, rows: _Rows) -> Metric:
    family = CounterMetricFamily(f"inspector_{name}", meaning, labels=[])
    for labels, value in rows:
        family.add_sample(f"{family.name}_total", labels, value)
    return family


def _refused(line: str, causes: dict[str, int]) -> Metric:
    rows = [({"line": line, "cause": cause}, count) for cause, count in causes.items()]
    return _counter("refused", "Messages and readings that could not be used.", rows)


def _buckets(bounds: Iterable[float], counts: list[int]) -> list[tuple[str, float]]:
    return list(zip([*(str(float(bound)) for bound in bounds), "+Inf"], accumulate(counts), strict=True))
