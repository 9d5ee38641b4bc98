"""A line's sources and outputs as a whole: the mistakes that no single table shows."""

import re
from collections.abc import Collection, Mapping, Sequence

from msgspec.structs import replace

from inspector.formats import topics
from inspector.formats.config.devices import read_plc, with_devices
from inspector.formats.config.outputs import read_outputs
from inspector.formats.config.sources import read_part, read_source, turn_of
from inspector.formats.config.sparkplug import read_device, with_twins
from inspector.formats.settings import Section
from inspector.formats.sources.gauges import Source
from inspector.formats.sparkplug.device import Device
from inspector.formats.wiring import Wiring, is_native
from inspector.station.messages import SOLE
from inspector.station.presence import Arrivals
from inspector.station.recipe import Recipe
from inspector.station.turns import Turn
from inspector.station.units import convert

MAX_SOURCES = 256


def read_wiring(name: str, line: Section, recipe: Recipe, recipes: Mapping[str, Recipe]) -> Wiring | None:
    """None for a line that speaks only on the native topics."""
    # A changeover may bring any recipe to the line.
    characteristics = dict.fromkeys(each for known in (recipe, *recipes.values()) for each in known.names)
    typed = line.choice("entry", ("page",), "") == "page"
    arrivals, cue = read_part(line.section("part"), typed) if line.raw("part") is not None else (None, None)
    if typed and arrivals is None:
        arrivals = Arrivals("scanner")
    numbered = arrivals is not None and arrivals.origin != "scanner"
    source_tables, device_tables = line.array("sources"), line.array("sparkplug")
    if len(source_tables) + len(device_tables) > MAX_SOURCES:
        raise line.error("sources", f"there are more than the limit of {MAX_SOURCES}")
    wiring = Wiring(
        tuple(read_source(table, characteristics) for table in source_tables),
        arrivals,
        cue,
        read_outputs(line, name, numbered),
        with_twins([read_device(table, characteristics, numbered) for table in device_tables]),
        line.number_or("late_after_s", 1.0, least=0.1, most=60),
        line.number_or("recover_s", 0, least=0, most=3600),
    )
    plc = read_plc(line.section("plc"), recipe, recipes) if line.raw("plc") is not None else None
    wiring = with_devices(wiring, line, source_tables, plc)
    arrivals = wiring.arrivals
    named = [source.names_part for source in wiring.sources] + [device.part is not None for device in wiring.devices]
    inputs: tuple[Source | Device, ...] = (*wiring.sources, *wiring.devices)
    turns = _turns(source_tables + device_tables, inputs, characteristics, typed)
    if turns:
        wiring = replace(wiring, turns=turns, arrivals=_prompting(arrivals))
    if arrivals is not None and arrivals.origin == "each":
        for turn in (turn for turn in turns if sum(name in recipe.positions for name in turn.names) > 1):
            raise line.error("part", f'from = "each" gives one reading a part, and {turn.names[0]} is one of several')
    by_key = {turn.key: turn.names for turn in turns}
    for table, each, names_part in zip(source_tables + device_tables, inputs, named, strict=True):
        if not names_part and arrivals is None:
            ways = f'`part` or `part_level` here, or [{line.name}.part] with a `from`, such as "scanner"'
            raise table.error("", f"nothing says which part a reading is of: set {ways}")
        if SOLE in each.values and len(recipe.names) > 1:
            raise table.missing("characteristic", f"recipe {recipe.name} has {', '.join(recipe.names)}")
        names = [name for key in each.values for name in by_key.get(key, (key,))]
        _check_unit(table, each.scaling.unit, [recipe.positions.get(name) for name in names], recipe)
    if cue is not None and cue.metric is not None and not wiring.devices:
        raise line.error("part.metric", f"needs [{line.name}.sparkplug], the device that the metric is of")
    if arrivals is not None and not arrivals.announced and all(named) and not typed:
        raise line.error("part", f'from = "{arrivals.origin}" needs a source whose readings carry no part id')
    for table, source in zip(source_tables, wiring.sources, strict=True):
        if arrivals is not None and arrivals.shared_clock and not source.names_part and source.layout.time is None:
            raise table.missing("time", f"where the reading's own time is, since {line.name}.part has shared_clock")
    return None if wiring == Wiring(late_after_s=wiring.late_after_s, recover_s=wiring.recover_s) else wiring


def _turns(
    tables: Sequence[Section], inputs: Sequence[Source | Device], characteristics: Collection[str], typed: bool
) -> tuple[Turn, ...]:
    """The gauges that measure in turn. The page has all the characteristics that no source gives."""
    turns: dict[str, Turn] = {}
    for table in tables:
        turn = turn_of(table, characteristics)
        if turn is not None and len(turn.names) > 1:
            for name in turn.names:
                if turns.setdefault(name, turn) != turn:
                    raise table.error("characteristic", f"{name} is in two different lists, so its turn is not known")
    given = {name for each in inputs for name in each.values} | turns.keys()
    page = [Turn(tuple(name for name in characteristics if name not in given), typed=True)] if typed else []
    return (*dict.fromkeys(turns.values()), *page)


def _prompting(arrivals: Arrivals | None) -> Arrivals | None:
    """Whoever measures in turn must hear at once what comes first."""
    return replace(arrivals, ask_first=True) if arrivals and arrivals.announced else arrivals


def check_loops(lines: Mapping[str, tuple[Section, Wiring]], prefix: str) -> None:
    """Refuse an output that would come back as input: a verdict's 1 would be the next part's reading."""
    filters = {each: name for name, (_, wiring) in lines.items() for each in wiring.kept_filters + wiring.live_filters}
    wild = [each for each in filters if "+" in each or "#" in each]
    for section, wiring in lines.values():
        for each in wiring.kept_filters + wiring.live_filters:
            if is_native(prefix, each):
                raise section.error("sources", f"{each} is one of the native topics, which are never read as a source")
        for output in wiring.outputs:
            key = "request" if "request" in output.shapes else "verdict"
            if is_native(prefix, output.topic):
                raise section.error(key, f"{output.topic} is one of the native topics; choose another")
            pattern = "/".join("+" if re.search(r"\{\w+\}", level) else level for level in output.topic.split("/"))
            for each in filters if "+" in pattern else [pattern] if pattern in filters else wild:
                if topics.overlap(each, pattern):
                    problem = f"{output.topic} would be read back by line {filters[each]}, which listens on {each}"
                    raise section.error(key, problem)


def _check_unit(section: Section, unit: str | None, positions: list[int | None], recipe: Recipe) -> None:
    for gauge in (recipe.characteristics[position].gauge for position in positions if position is not None):
        if unit is not None and gauge.unit is not None and convert(1.0, unit, gauge.unit) is None:
            raise section.error(
                "unit", f"{unit!r} cannot be converted to {gauge.unit!r}, the unit of gauge {gauge.name}"
            )
