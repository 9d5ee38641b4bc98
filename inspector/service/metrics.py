"""Prometheus metrics, worked out at each scrape from the lines' own figures. No label holds text from a payload.

The samples are written as text here: prometheus_client's objects cost several times as much, on the loop that decides.
"""

import asyncio
import contextlib
import math
import shutil
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import accumulate, groupby
from operator import attrgetter

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from inspector import __version__
from inspector.engine.edge import Heard
from inspector.engine.engine import Engine
from inspector.engine.line import Line
from inspector.service.health import Health
from inspector.service.links.edge.link import device_problems, links_of
from inspector.station.recipe import Recipe
from inspector.station.watch.report import GAUGE_FAULTS, WatchReport

DECISION_BUCKETS_S = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0)
READING_BUCKETS = (1, 2, 3, 4, 6, 10, 20)

_EVENTS = {
    "connections": ("mqtt_connections_total", "Connections made to a broker."),
    "sessions_lost": ("mqtt_sessions_lost_total", "Times that the broker had forgotten our session."),
    "evictions": ("mqtt_evictions_total", "Connections dropped as if another client had our id."),
    "refused_publishes": ("mqtt_refused_publishes_total", "Messages of ours that the broker refused."),
    "refused_subscriptions": ("mqtt_refused_subscriptions_total", "Subscriptions that the broker refused."),
    "sessions_ended": ("broker_sessions_ended_total", "Absent subscribers' sessions ended at the embedded broker."),
    "journal_errors": ("journal_errors_total", "Failed attempts to write the journal."),
    "refused_reloads": ("refused_reloads_total", "Reloads refused for a bad configuration."),
}
_HISTOGRAMS = {
    "decision_seconds": "From a message's arrival to its answer.",
    "readings_per_part": "Readings that a part took.",
}
_MEANINGS = {
    "build_info": "The running version.",
    "ready": "1 while /readyz answers 200.",
    "mqtt_connected": "1 while connected to a broker.",
    "journal_writable": "0 while the journal cannot be written.",
    "journal_bytes": "Size of the journal's main file.",
    "journal_free_bytes": "Free space on the journal's disk.",
    "journal_reusable_bytes": "Space that pruning has freed inside the journal's file.",
    "broker_store_bytes": "Size of the embedded broker's files.",
    "broker_store_limit_bytes": "The bound on that size.",
    "unconfirmed_verdicts": "Verdicts on disk that the broker has yet to take.",
    **dict(_EVENTS.values()),
    **_HISTOGRAMS,
    "parts_total": "Parts decided.",
    "retests_total": "Of the parts decided, those whose id had been decided before.",
    "clock_in_doubt": "1 after a jump of the wall clock, until a person confirms it.",
    "readings_total": "Readings that went into a mean.",
    "repeat_requests_total": "Further readings asked for, each request counted once.",
    "duplicates_total": "Readings that had been counted before.",
    "late_readings_total": "Readings that came after their part's verdict.",
    "refused_total": "Messages and readings that could not be used.",
    "open_parts": "Parts that wait for a reading.",
    "last_reading_timestamp_seconds": "When the last reading came; 0 if none since the start.",
    "device_up": "1 while a gauge, scanner or PLC that the daemon reaches itself is working.",
    "device_faults_total": "Times that it stopped working.",
    "line_contested": "1 while another node serves this line too.",
    "recipe_info": "The recipe that new parts follow.",
    "expected_false_accepts_total": "The summed risk of the accepts.",
    "expected_false_rejects_total": "The summed risk of the rejects.",
    "measurement_capability": "Cm of one reading: the tolerance over 4 u.",
    "process_off_model": "1 while first readings depart from the stated process.",
    "process_mean": "The process's estimated mean.",
    "process_sd": "The process's estimated standard deviation.",
    "process_cpk": "The process's estimated Cpk.",
    "learned_parts": "Parts that the process was learned from, since the last changeover.",
    "learned_level": "Where the line expects the next part.",
    "learned_sd": "The learned standard deviation of true values about that level, without strays.",
    "learned_stray_ratio": "The learned share of stray parts.",
    # promtool refuses the word "gauge" in a metric's name, where it reads as the metric's type.
    "instrument_fault": "1 while the gauge has this fault.",
    "accepts_stopped": "1 while the line accepts nothing.",
    "stop": "1 for each reason why the line accepts nothing.",
}
# A series that first appears at 1 has no increase, so a yield or an alert would miss the first of each of these.
_UNPROVEN = ("inconclusive", "inconsistent", "timeout", "no_more_readings", "gauge_fault", "no_recipe")
_USUAL_REFUSALS = {"bad_payload": 0, "failed_reading": 0}


class _Scrape:
    """The format wants each metric's samples together, though they are found line by line."""

    def __init__(self) -> None:
        self._samples: dict[str, list[str]] = {name: [] for name in _MEANINGS}

    def add(self, name: str, labels: str, value: float, suffix: str = "") -> None:
        number = "+Inf" if value == math.inf else value + 0
        self._samples[name].append(
            f"inspector_{name}{suffix}{{{labels}}} {number}\n" if labels else f"inspector_{name}{suffix} {number}\n"
        )

    def add_histogram(self, name: str, labels: str, bounds: tuple[float, ...], counts: list[int], total: float) -> None:
        start = f"inspector_{name}_bucket{{{labels}," if labels else f"inspector_{name}_bucket{{"
        buckets = zip(_bucket_labels(bounds), accumulate(counts), strict=True)
        self._samples[name] += [f"{start}{bound}}} {count}\n" for bound, count in buckets]
        self.add(name, labels, sum(counts), "_count")
        self.add(name, labels, total, "_sum")

    def families(self) -> Iterable[bytes]:
        for name, samples in self._samples.items():
            if samples:
                kind = "histogram" if name in _HISTOGRAMS else "counter" if name.endswith("_total") else "gauge"
                head = f"# HELP inspector_{name} {_MEANINGS[name]}\n# TYPE inspector_{name} {kind}\n"
                yield (head + "".join(samples)).encode()
                samples.clear()


class Metrics:
    def __init__(self, engine: Engine, health: Health) -> None:
        self._engine = engine
        self._health = health
        self._process = CollectorRegistry()
        ProcessCollector(registry=self._process)
        self._decisions = [0] * (len(DECISION_BUCKETS_S) + 1)
        self._decision_sum_s = 0.0

    def observe_decisions(self, messages: list[Heard], now_s: float) -> None:
        # Those of one read of the socket arrived together.
        for arrived_s, together in groupby(filter(attrgetter("origin"), messages), attrgetter("arrived_s")):
            took_s, count = now_s - arrived_s, len(list(together))
            self._decisions[bisect_left(DECISION_BUCKETS_S, took_s)] += count
            self._decision_sum_s += took_s * count

    async def render(self) -> bytes:
        """The text format. It gives way to readings after each line, so a scrape never holds one up for long."""
        scrape, pieces = _Scrape(), [generate_latest(self._process)]
        self._add_node(scrape)
        capabilities: dict[str, dict[str, float]] = {}
        for line in list(self._engine.lines.values()):
            await asyncio.sleep(0)
            recipe, at = line.station.recipe, _label("line", line.name)
            _add_traffic(scrape, at, line)
            _add_parts(scrape, at, line)
            _add_watch(scrape, at, line.station.watch.report(recipe))
            scrape.add("line_contested", at, line.name in self._health.contested)
            if recipe.version not in capabilities:
                capabilities[recipe.version] = _capabilities(recipe)
            _add_each(scrape, "measurement_capability", at, "characteristic", capabilities[recipe.version])
        for family in scrape.families():
            pieces.append(family)
            await asyncio.sleep(0)
        return b"".join(pieces)

    def _add_node(self, scrape: _Scrape) -> None:
        engine, health = self._engine, self._health
        scrape.add("build_info", f"{_label('node', engine.config.mqtt.node)},{_label('version', __version__)}", 1)
        scrape.add("ready", "", not (health.problems or health.stalled or device_problems(engine.lines.values())))
        scrape.add("mqtt_connected", "", health.connected)
        scrape.add("journal_writable", "", "journal" not in health.problems)
        scrape.add("clock_in_doubt", "", engine.calendar.doubt is not None)
        scrape.add("unconfirmed_verdicts", "", engine.outbox.unconfirmed)
        with contextlib.suppress(OSError):
            scrape.add("journal_bytes", "", engine.journal.path.stat().st_size)
            scrape.add("journal_free_bytes", "", shutil.disk_usage(engine.journal.path).free)
        scrape.add("journal_reusable_bytes", "", engine.journal.reusable_bytes)
        if health.store_bytes:
            scrape.add("broker_store_bytes", "", health.store_bytes[0])
            scrape.add("broker_store_limit_bytes", "", health.store_bytes[1])
        for event, (name, _) in _EVENTS.items():
            scrape.add(name, "", health.events[event])
        scrape.add_histogram("decision_seconds", "", DECISION_BUCKETS_S, self._decisions, self._decision_sum_s)
        _add_each(scrape, "refused_total", 'line=""', "cause", engine.refused)


def _add_traffic(scrape: _Scrape, at: str, line: Line) -> None:
    station, figures = line.station, line.figures
    counts = station.counts
    _add_each(scrape, "readings_total", at, "characteristic", dict.fromkeys(station.recipe.names, 0) | counts.readings)
    _add_each(scrape, "refused_total", at, "cause", _USUAL_REFUSALS | figures.refused)
    scrape.add("repeat_requests_total", at, counts.requests)
    scrape.add("duplicates_total", at, counts.duplicates)
    scrape.add("late_readings_total", at, counts.late)
    _add_each(scrape, "retests_total", at, "verdict", dict.fromkeys(("accept", "reject", "hold"), 0) | figures.retests)
    for link in links_of(line):
        scrape.add("device_up", f"{at},{_label('device', link.name)}", link.problem is None)
        scrape.add("device_faults_total", f"{at},{_label('device', link.name)}", link.faults)
    scrape.add("open_parts", at, len(station.open))
    scrape.add("last_reading_timestamp_seconds", at, (figures.last_reading_ms or 0) / 1000)


def _add_parts(scrape: _Scrape, at: str, line: Line) -> None:
    recipe, figures = line.station.recipe, line.figures
    labels = f'{at},{_label("recipe", recipe.name)},recipe_version="{recipe.version}",rule="{recipe.policy.rule}"'
    scrape.add("recipe_info", labels, 1)

    for (name, verdict, reason), count in ({(recipe.name, *end): 0 for end in _ends(line)} | figures.parts).items():
        scrape.add("parts_total", f'{at},{_label("recipe", name)},verdict="{verdict}",reason="{reason}"', count)

    basis = recipe.rule.risk_basis
    risks = {(recipe.name, basis, "accept"): 0.0, (recipe.name, basis, "reject"): 0.0} | figures.risk
    for (name, stated, verdict), risk in risks.items():
        if verdict != "hold":
            scrape.add(f"expected_false_{verdict}s_total", f'{at},{_label("recipe", name)},basis="{stated}"', risk)

    by_recipe: dict[str, list[tuple[int, int]]] = {recipe.name: []}
    for (name, readings), parts in figures.readings_per_part.items():
        by_recipe.setdefault(name, []).append((readings, parts))
    for name, taken in by_recipe.items():
        counts, total = [0] * (len(READING_BUCKETS) + 1), 0
        for readings, parts in taken:
            counts[bisect_left(READING_BUCKETS, readings)] += parts
            total += readings * parts
        scrape.add_histogram("readings_per_part", f"{at},{_label('recipe', name)}", READING_BUCKETS, counts, total)


def _ends(line: Line) -> list[tuple[str, str]]:
    """The verdicts and reasons that its parts can get."""
    policy = line.station.recipe.policy
    refusal = "hold" if policy.on_inconclusive == "hold" else "reject"
    ends = [("accept", "proven"), ("reject", "proven"), *((refusal, reason) for reason in _UNPROVEN)]
    if line.station.holds_retests:
        ends.append(("hold", "retest"))
    if policy.on_inconclusive == "likelier":
        ends.append(("accept", "inconclusive"))
    if policy.rule in ("guard-band", "optimal"):
        ends += [("accept", "rule"), ("reject", "rule")]
    return ends


def _add_watch(scrape: _Scrape, at: str, report: WatchReport) -> None:
    for name, process in report.process.items():
        labels = f"{at},{_label('characteristic', name)}"
        if process.state != "no_model":
            scrape.add("process_off_model", labels, process.state == "off_model")
        figures = {"process_mean": process.mean, "process_sd": process.sd, "process_cpk": process.cpk}
        if (learned := process.learned) is not None:
            figures |= {"learned_parts": learned.parts, "learned_level": learned.level}
            figures |= {"learned_sd": learned.sd, "learned_stray_ratio": learned.strays}
        for metric, value in figures.items():
            if value is not None:
                scrape.add(metric, labels, value)
    for name, gauge in report.gauges.items():
        for fault in GAUGE_FAULTS:
            scrape.add("instrument_fault", f'{at},{_label("gauge", name)},fault="{fault}"', fault in gauge.faults)
    for stop in report.stops:
        scrape.add("stop", f"{at},{_label('kind', stop.kind)},{_label('gauge', stop.gauge or '')}", 1)
    scrape.add("accepts_stopped", at, report.state == "stopped")


def _add_each(scrape: _Scrape, name: str, at: str, label: str, values: Mapping[str, float]) -> None:
    for text, value in values.items():
        scrape.add(name, f"{at},{_label(label, text)}", value)


def _capabilities(recipe: Recipe) -> dict[str, float]:
    found = {}
    for position, each in enumerate(recipe.characteristics):
        if each.lower is not None and each.upper is not None:
            u = recipe.rule.finding(position, [each.lower]).u
            found[each.name] = (each.upper - each.lower) / (4 * u) if u else math.inf
    return found


@lru_cache(maxsize=4096)
def _label(name: str, text: str) -> str:
    escaped = text.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")
    return f'{name}="{escaped}"'


@lru_cache
def _bucket_labels(bounds: tuple[float, ...]) -> list[str]:
    return [f'le="{bound}"' for bound in (*map(float, bounds), "+Inf")]
