"""`[[lines.NAME.sources]]` and `[lines.NAME.part]`."""

import re
from collections.abc import Collection, Iterator

from inspector.formats.config.devices import read_gauge_device, read_scanner
from inspector.formats.config.scaling import read_scaling
from inspector.formats.settings import Section
from inspector.formats.sources.cues import NO_READ, OFF, ON, Cue
from inspector.formats.sources.frames import FRAME_FORMATS, FrameFormat, Weight
from inspector.formats.sources.gauges import FORMATS, Source
from inspector.formats.sources.paths import JsonPath, key_path, parse_path, spelled
from inspector.formats.sources.quality import Quality
from inspector.formats.sources.records import Layout
from inspector.formats.sources.scaling import GOOD_QUALITY
from inspector.station.messages import SOLE
from inspector.station.presence import Arrivals, Origin
from inspector.station.turns import Turn

MAX_TOPIC_BYTES = 1024
FILTER_RULE = f"a topic filter of at most {MAX_TOPIC_BYTES} bytes, in which + fills a level and # the last"
_ORIGINS: tuple[Origin, ...] = ("scanner", "signal", "reading", "each")
_FROM = '"scanner", "signal" (we number each part), "reading" (a hand-fed station) or "each" (one reading a part)'
_WEIGHTS: tuple[Weight, ...] = ("net", "gross")
_PREFIX = re.compile(r"[\w.-]{1,64}")


def read_source(section: Section, characteristics: Collection[str]) -> Source:
    device = read_gauge_device(section)
    topic = device.port.name if device else read_filter(section)
    guess = "regex" if "pattern" in section else "json" if "value" in section or "values" in section else None
    if guess is None and "format" not in section:
        raise section.missing("format", f"one of {', '.join(FORMATS)}; or `value`, the path to a number in JSON")
    kind = section.choice("format", FORMATS, guess or "json")
    level = section.integer("part_level", 0, least=-64, most=64)
    if "part_level" in section:
        _check_level(section, topic, level)
    scaling = read_scaling(section)
    same_number = section.flag("same_number")
    if kind in FRAME_FORMATS:
        values = {characteristic_of(section, characteristics): key_path("value")}
        channel, weight = _frame_choices(section, FRAME_FORMATS[kind])
        rework = section.flag("rework")
        section.close()
        return Source(
            topic,
            kind,
            values,
            Layout(),
            scaling,
            None,
            level or None,
            channel=channel,
            weight=weight,
            same_number=same_number,
            rework=rework,
            device=device,
        )

    pattern = _pattern(section) if kind == "regex" else None
    fields = _Fields(section, pattern)
    values = fields.values(characteristics)
    source = Source(
        topic,
        kind,
        values,
        fields.layout(),
        scaling,
        fields.path("part"),
        level or None,
        _quality(section, fields.path("quality"), "good", "quality_absent"),
        fields.errors(values),
        fields.path("unit", "unit_path"),
        fields.path("seq"),
        fields.path("attempt"),
        fields.tags(),
        same_number=same_number,
        rework=fields.rework(),
        device=device,
    )
    section.close()
    if source.part and level:
        raise section.error("part_level", "cannot stand beside a part id in the payload")
    for key in ("seq", "attempt"):
        if getattr(source, key) and not source.names_part:
            raise section.error(key, "needs a part id in the same message; to tell readings apart, use `time`")
    return source


def _frame_choices(section: Section, kind: FrameFormat) -> tuple[int | None, Weight | None]:
    if kind.counts and "scale" not in section:
        raise section.missing("scale", "the size of one count, which depends on the head; 0.0001 for 0.1 um in mm")
    channel = section.integer("channel", -1, least=kind.channels[0], most=kind.channels[-1]) if kind.channels else -1
    weight = section.choice("weight", _WEIGHTS, "net") if kind.weighs else None
    return None if channel < 0 else channel, weight if "weight" in section else None


def read_part(section: Section, typed: bool) -> tuple[Arrivals, Cue | None]:
    """Where `typed`, the page can be the only scanner."""
    if "from" not in section:
        raise section.missing("from", _FROM)
    origin = section.choice("from", _ORIGINS, "scanner")
    prefix = "" if origin == "scanner" else section.text("prefix") or ""
    if prefix and not _PREFIX.fullmatch(prefix):
        raise section.wrong("prefix", "1 to 64 letters, digits, '_', '-' or '.'")
    if origin in ("reading", "each"):
        section.close()
        return Arrivals(origin, prefix), None
    arrivals = Arrivals(
        origin,
        prefix,
        section.flag("on_change"),
        section.flag("ends_at_off", True),
        section.flag("ask_first"),
        section.number_or("settle_s", 0, least=0, most=3600),
        section.number_or("valid_s", 600, above=0, most=30 * 86_400),
        section.flag("shared_clock"),
    )
    scans = origin == "scanner"
    if typed and scans and not any(key in section for key in ("topic", "metric", "device")):
        section.close()
        return arrivals, None
    on, off = (ON, OFF) if scans else (read_words(section, "on", ON), read_words(section, "off", OFF))
    if both := on & off:
        raise section.error("on" if "on" in section else "off", f"{min(both)!r} is both `on` and `off`; set both lists")
    no_read = read_words(section, "no_read", NO_READ) if scans else NO_READ
    device, metric = read_scanner(section), section.text("metric")
    topic, path, layout, quality, tags = None, None, Layout(), None, {}
    rework: JsonPath | bool = False
    if metric is None:
        topic = None if device else read_filter(section)
        pattern = _pattern(section) if "pattern" in section else None
        fields = _Fields(section, pattern)
        path, layout = fields.path("part" if scans else "signal", "path"), fields.layout()
        quality, tags = _quality(section, fields.path("quality"), "quality_absent"), fields.tags()
        rework = fields.rework() if scans else False
        if arrivals.shared_clock and layout.time is None:
            raise section.error("shared_clock", "needs `time`, which says where the arrival's own time is")
        if path is None and pattern is not None:
            raise section.error("pattern", f"needs a group like (?P<{'part' if scans else 'signal'}>...)")
        if path is None and (layout != Layout() or quality or tags or not isinstance(rework, bool)):
            raise section.missing("path", "where the message holds the part id or the signal")
    section.close()
    return arrivals, Cue(scans, topic, metric, path, layout, on, off, no_read, quality, tags, rework, device)


def read_filter(section: Section) -> str:
    topic = section.text("topic")
    if topic is None:
        raise section.missing("topic", "the topic to listen on, in which + and # may stand for levels; or `device`")
    if not is_filter(topic):
        raise section.wrong("topic", FILTER_RULE)
    if topic.startswith(("$share/", "$queue/")):
        raise section.error("topic", "cannot be a shared subscription, which would split a part's readings")
    return topic


def is_filter(topic: str) -> bool:
    *levels, last = topic.split("/")
    misplaced = "#" in levels or any(mark in level and level != mark for level in (*levels, last) for mark in "+#")
    return not misplaced and topic.isprintable() and 0 < len(topic.encode()) <= MAX_TOPIC_BYTES


def _quality(section: Section, path: JsonPath | None, *needing: str) -> Quality | None:
    """The keys in `needing` are a mistake where there is no path."""
    good = read_words(section, "good", GOOD_QUALITY)
    absent = section.choice("quality_absent", ("good", "bad"), "bad")
    for key in needing:
        if key in section and path is None:
            raise section.missing("quality", f"where to find the value that `{key}` is about")
    return None if path is None else Quality(path, good, absent == "good")


def read_words(section: Section, key: str, default: frozenset[str]) -> frozenset[str]:
    stated = section.raw(key)
    if stated is None:
        return default
    words = stated if isinstance(stated, list) else [stated]
    if not words or not all(isinstance(word, str | int | float) for word in words):
        raise section.wrong(key, "a word, a number or a boolean, or a list of them")
    return frozenset(spelled(word).lower() for word in words)


def characteristic_of(section: Section, characteristics: Collection[str]) -> str:
    """The name that a source's values come by."""
    turn = turn_of(section, characteristics)
    return SOLE if turn is None else turn.key


def turn_of(section: Section, characteristics: Collection[str]) -> Turn | None:
    stated = section.raw("characteristic")
    if stated is None:
        return None
    names = stated if isinstance(stated, list) else [stated]
    if not names or not all(isinstance(name, str) and name in characteristics for name in names):
        several = "or a list of them, which one gauge measures in turn"
        raise section.wrong("characteristic", f"one of {', '.join(characteristics)}; {several}")
    if len(set(names)) < len(names):
        raise section.wrong("characteristic", "a list that has each once")
    return Turn(tuple(names))


def value_places(section: Section, characteristics: Collection[str]) -> Iterator[tuple[str, Section, str]]:
    """Each characteristic that `value` or `values` gives, with the table and key that say where it is."""
    if "values" in section:
        table = section.section("values")
        for key in ("value", "characteristic"):
            if key in section:
                raise section.error(key, "cannot stand beside `values`")
        for name in table:
            if name not in characteristics:
                raise table.error(name, f"is not a characteristic; the recipes have {', '.join(characteristics)}")
            yield name, table, name
    elif section.text("value") is not None:
        yield characteristic_of(section, characteristics), section, "value"


def _check_level(section: Section, topic: str, level: int) -> None:
    levels = topic.split("/")
    in_tail = levels[-1] == "#" and (level < 0 or level >= len(levels))
    if not in_tail and (level == 0 or abs(level) > len(levels) or levels[level - (level > 0)] != "+"):
        raise section.wrong("part_level", f"a level of {topic} that is + or #, counted from 1, or from -1 at the end")


def _pattern(section: Section) -> re.Pattern[str]:
    text = section.text("pattern")
    if text is None:
        raise section.missing("pattern", "a regular expression with a group like (?P<value>...)")
    try:
        return re.compile(text, re.MULTILINE)
    except (re.error, RecursionError, OverflowError) as error:
        raise section.error("pattern", f"not a regular expression: {error}") from None


class _Fields:
    """Where a record's fields are: in JSON at the paths that the settings give, in a pattern at its named groups."""

    def __init__(self, section: Section, pattern: re.Pattern[str] | None) -> None:
        self._section = section
        self._pattern = pattern
        self._groups = set(pattern.groupindex) if pattern else set()

    def path(self, group: str, key: str | None = None) -> JsonPath | None:
        if self._pattern is not None:
            return key_path(group) if group in self._groups else None
        return self._parse(self._section, key or group) if self._section.text(key or group) else None

    def values(self, characteristics: Collection[str]) -> dict[str, JsonPath]:
        section = self._section
        if self._pattern is None:
            values = {name: self._parse(table, key) for name, table, key in value_places(section, characteristics)}
            if not values:
                raise section.missing("value", 'the path to the number, like "fields.bore"; or `values`')
            return values
        known = {"value", "part", "time", "quality", "error", "unit", "seq", "attempt", "rework", *characteristics}
        for group in self._groups - known:
            if not group.startswith("tag_"):
                raise section.error("pattern", f"the group {group!r} is none of {', '.join(sorted(known))}, tag_NAME")
        if "value" in self._groups:
            return {characteristic_of(section, characteristics): key_path("value")}
        if values := {name: key_path(name) for name in characteristics if name in self._groups}:
            return values
        raise section.error("pattern", "needs a group like (?P<value>...), or groups named after characteristics")

    def errors(self, values: dict[str, JsonPath]) -> dict[str, JsonPath]:
        """By characteristic, from one path for all or a table like `values`."""
        if self._pattern is not None or not isinstance(self._section.raw("error"), dict):
            path = None if self._pattern and "error" in values else self.path("error")
            return {} if path is None else dict.fromkeys(values, path)
        table = self._section.section("error")
        for name in table:
            if name not in values:
                raise table.error(name, "is not one of this source's `values`")
        return {name: self._parse(table, name) for name in table}

    def tags(self) -> dict[str, JsonPath]:
        if self._pattern is not None:
            return {group[4:]: key_path(group) for group in sorted(self._groups) if group.startswith("tag_")}
        table = self._section.section("tags")
        return {name: self._parse(table, name) for name in table}

    def rework(self) -> JsonPath | bool:
        stated = self._section.raw("rework")
        return stated if isinstance(stated, bool) else self.path("rework") or False

    def layout(self) -> Layout:
        each = None if self._pattern else self.path("each")
        layout = Layout(each, self._pattern, self.path("time"), self._section.number("max_age_s", above=0))
        if layout.max_age_s is not None and layout.time is None:
            raise self._section.error("max_age_s", "needs `time`, which says where the message's own time is")
        return layout

    @staticmethod
    def _parse(section: Section, key: str) -> JsonPath:
        try:
            return parse_path(section.text(key) or "")
        except ValueError as error:
            raise section.error(key, f'{error}; a path is like "fields.bore" or "values[id=Bore].v"') from None
